"""A model's kernel, from memory, from the cache on disk, or newly generated and compiled."""

import contextlib
import dataclasses
import functools
import hashlib
import json
import math
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

from shs.engine import native
from shs.engine.layout import Layout
from shs.engine.structure import Structure
from shs.errors import InputError

Array = NDArray[Any]
DEFAULT_TOLERANCE = 1e-9
_LOADED: dict[str, "Kernel"] = {}
_LOCK = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Kernel:
    """`run(path, thetas, tables, results)` works on the path's record until its status is no longer RUNNING."""

    source: str
    layout: Layout
    run: Callable[[Array, Array, Array, Array], None]


def taylor_order(tolerance: float) -> int:
    return max(6, math.ceil(1 - math.log(tolerance) / 2))


def cache_folder() -> Path:
    return Path(os.environ.get("SHS_CACHE_DIR") or platformdirs.user_cache_dir("shs")) / "kernels"


@functools.cache
def _generator_version() -> str:
    """Any change to the engine's source, or to the machine, makes new kernels."""
    digest = hashlib.sha256(native.host().encode())
    for file in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _generate(structure: Structure, order: int, gradients: bool) -> tuple[str, Layout, Callable[..., None]]:
    from shs.engine.codegen.module import generate

    try:
        source, layout = generate(structure, order, gradients)
        code = compile(source, "<kernel>", "exec")
    except RecursionError:
        model = structure.model
        raise InputError(f"{model.file or model.name}: an expression is too long to compile. Split it up.") from None
    namespace: dict[str, Any] = {"__name__": "shs_kernel"}
    exec(code, namespace)
    return source, layout, namespace["run"]


def uncompiled_kernel(structure: Structure, order: int, gradients: bool) -> Kernel:
    """The same source run by Python itself: a check on the compiler, and quicker for one short path."""
    source, layout, function = _generate(structure, order, gradients)

    def run(*arrays: Array) -> None:
        with np.errstate(all="ignore"):
            function(*(array.reshape(-1) for array in arrays))

    return Kernel(source, layout, run)


def compiled_kernel(structure: Structure, order: int, gradients: bool) -> Kernel:
    key = hashlib.sha256(f"{_generator_version()} {structure.digest()} {order} {gradients}".encode()).hexdigest()[:40]
    with _LOCK:
        if key not in _LOADED:
            file = cache_folder() / f"{key}.kernel"
            stored = _read(file)
            if stored is None:
                stored = _compile(structure, order, gradients)
                _write(file, stored)
            _LOADED[key] = _load(stored)
        return _LOADED[key]


def _compile(structure: Structure, order: int, gradients: bool) -> bytes:
    """A line of JSON, and then the object code."""
    source, layout, function = _generate(structure, order, gradients)
    code, entry = native.compile_object(function, layout.dtype)
    return json.dumps({"source": source, "layout": dataclasses.asdict(layout), "entry": entry}).encode() + b"\n" + code


def _load(stored: bytes) -> Kernel:
    line, _, code = stored.partition(b"\n")
    header = json.loads(line)
    entry = native.load_object(code, header["entry"])

    def run(*arrays: Array) -> None:
        if entry(*(array.ctypes.data for array in arrays)) > 0:
            raise RuntimeError("the kernel raised an exception")

    return Kernel(header["source"], Layout(**header["layout"]), run)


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
