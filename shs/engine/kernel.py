"""A model's kernel, from memory, from the cache on disk, or newly generated and compiled."""

import contextlib
import dataclasses
import functools
import gc
import hashlib
import json
import linecache
import math
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

from shs.engine import native
from shs.engine.layout import Layout
from shs.engine.network import sizes
from shs.engine.network.layout import NetworkLayout
from shs.engine.stages import stage
from shs.engine.structure import Derivatives, Structure
from shs.errors import InputError
from shs.model import Model, functions

Array = NDArray[Any]
DEFAULT_TOLERANCE = 1e-9
LANES = native.lanes()
_LOADED: dict[str, "Kernel"] = {}
_LOCK = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Kernel:
    """`run(paths, thetas, tables, results, passes)` takes its paths through the event loop at most `passes` times."""

    source: str
    layout: Layout
    run: Callable[[Array, Array, Array, Array, int], None]


def taylor_order(tolerance: float) -> int:
    return max(6, math.ceil(1 - math.log(tolerance) / 2))


def cache_folder() -> Path:
    return Path(os.environ.get("SHS_CACHE_DIR") or platformdirs.user_cache_dir("shs")) / "kernels"


@functools.cache
def _generator_version() -> str:
    """Any change to the engine's source, or to the machine, makes new kernels."""
    digest = hashlib.sha256(native.host().encode())
    for file in (*sorted(Path(__file__).parent.rglob("*.py")), Path(functions.__file__)):
        digest.update(file.read_bytes())
    return digest.hexdigest()


@contextlib.contextmanager
def _within_limits(model: Model) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError(f"{model.file or model.name}: an expression is too long to compile. Split it up.") from None


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes many objects that last, and Python's search for garbage would go over them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _generate(structure: Structure, order: int, gradients: Derivatives, stiff: bool) -> tuple[str, Layout]:
    from shs.engine.codegen.module import generate

    return generate(structure, order, gradients, stiff)


def _entry_of(source: str) -> FunctionType:
    """The source is registered as if it were a file, for the compiler and for tracebacks."""
    file = f"<kernel {hashlib.sha256(source.encode()).hexdigest()[:16]}>"
    linecache.cache[file] = len(source), None, [f"{line}\n" for line in source.split("\n")], file
    namespace: dict[str, Any] = {"__name__": "shs_kernel"}
    exec(compile(source, file, "exec"), namespace)
    return namespace["run"]


def uncompiled_kernel(structure: Structure, order: int, gradients: Derivatives, stiff: bool = False) -> Kernel:
    """The same source run by Python itself: a check on the compiler, and quicker for one short path."""
    with _within_limits(structure.model):
        source, layout = _generate(structure, order, gradients, stiff)
        function = _entry_of(source)

    def run(memory: Array, thetas: Array, tables: Array, results: Array, passes: int) -> None:
        with np.errstate(all="ignore"):
            function(memory[0], thetas, tables, results.reshape(-1), passes)

    return Kernel(source, layout, run)


def compiled_kernel(structure: Structure, order: int, gradients: Derivatives, stiff: bool = False) -> Kernel:
    """A kernel of one lane. If `stiff`, it takes implicit steps where the other would pause and ask for them."""
    with _within_limits(structure.model):
        name = f"{structure.digest()} {order} {gradients} {stiff} {sizes.FEWEST_EVENTS}"
        return _cached(name, lambda: _generate(structure, order, gradients, stiff), 1)


def widened(kernel: Kernel, is_sprint: bool) -> Kernel:
    """The same kernel with `LANES` lanes. It gives each path the same numbers, to the last bit."""
    return _cached(f"{kernel.source} {kernel.layout}", lambda: (kernel.source, kernel.layout), LANES, is_sprint)


def _cached(name: str, generate: Callable[[], tuple[str, Layout]], lanes: int, is_sprint: bool = False) -> Kernel:
    key = hashlib.sha256(f"{_generator_version()} {lanes} {is_sprint} {name}".encode()).hexdigest()[:40]
    with _LOCK:
        if key not in _LOADED:
            file = cache_folder() / f"{key}.kernel"
            stored = _read(file)
            if stored is None:
                with _without_collection():
                    stored = _compile(*generate(), lanes, is_sprint)
                _write(file, stored)
            _LOADED[key] = _load(stored)
        return _LOADED[key]


def _compile(source: str, layout: Layout, lanes: int, is_sprint: bool) -> bytes:
    """A line of JSON, and then the object code."""
    from shs.engine.compiler.translator import translate

    with stage("translating the kernel"):
        module = str(translate(_entry_of(source), layout.blank(lanes, is_sprint)[0, ...]))
    fields = {field.name: getattr(layout, field.name) for field in dataclasses.fields(layout)}
    is_network = isinstance(layout, NetworkLayout)
    header = {"source": source, "layout": fields, "is_network": is_network}
    with stage("making machine code"):
        return json.dumps(header).encode() + b"\n" + native.compile_object(module, lanes, is_network)


def _load(stored: bytes) -> Kernel:
    line, _, code = stored.partition(b"\n")
    header, entry = json.loads(line), native.load_object(code)

    def run(memory: Array, thetas: Array, tables: Array, results: Array, passes: int) -> None:
        entry(memory.ctypes.data, thetas.ctypes.data, tables.ctypes.data, results.ctypes.data, passes)

    return Kernel(header["source"], (NetworkLayout if header["is_network"] else Layout)(**header["layout"]), run)


def _read(file: Path) -> bytes | None:
    """None for a file that is missing or damaged. It begins with the hash of the rest."""
    with contextlib.suppress(OSError):
        content = file.read_bytes()
        if content[:32] == hashlib.sha256(content[32:]).digest():
            return content[32:]
    return None


def _write(file: Path, stored: bytes) -> None:
    """Atomically, so that processes may fill the cache at once. A cache that cannot be written only costs time."""
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as temporary:
            temporary.write(hashlib.sha256(stored).digest() + stored)
        Path(temporary.name).replace(file)
