"""Drives a kernel: fills the record of a path, calls it in short turns, and watches that it makes progress."""

import functools
import hashlib
import itertools
import threading
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shs.engine import status
from shs.engine.kernel import Kernel, compiled_kernel, taylor_order, uncompiled_kernel, widened
from shs.engine.layout import NEW_PATH, NEW_WINDOW, RESUME, is_fixed
from shs.engine.network.layout import CACHE_LINE, NetworkLayout, derivatives_in, forget_derivatives, used_bytes
from shs.engine.structure import Derivatives, Structure
from shs.model import Model
from shs.simulation.failures import failure
from shs.simulation.fields import Fields
from shs.simulation.stalls import StallWatch

Floats = NDArray[np.float64]

TURN = 100_000  # passes through the event loop in one call; Ctrl-C is seen between calls
_UNCOMPILED_PACE = 0.005  # Python is slower, so it gets shorter turns and less patience
_STIFF_TURN = 5_000  # an implicit step takes far longer
_CROWD = 1e-12
_GROWTH = 4  # of the room for pending firings


class Program:
    """A kernel with one model's numbers. It pickles without the kernel, which the receiver loads for itself."""

    def __init__(
        self,
        model: Model,
        seed: int,
        tolerance: float,
        warmup: float,
        gradients: Derivatives,
        compiled: bool = True,
        windows: int = 1,
    ) -> None:
        self.settings = model, seed, tolerance, warmup, gradients, compiled, windows
        self.model, self.structure, self.compiled = model, Structure(model), compiled
        self.pace = 1.0 if compiled else _UNCOMPILED_PACE
        started = time.perf_counter()
        make = compiled_kernel if compiled else uncompiled_kernel
        self._make = functools.partial(
            make, self.structure, taylor_order(tolerance), bool(model.parameters) and gradients
        )
        self.kernel: Kernel = self._make()
        self.layout = layout = self.kernel.layout
        self.width = windows * layout.width
        self.compile_seconds = time.perf_counter() - started
        self.is_network = isinstance(layout, NetworkLayout)
        self._sprints = layout.can_sprint
        self._wide: dict[bool, Kernel] = {}
        self._stiff: tuple[Kernel, NDArray[Any]] | None = None
        self.was_stiff = False  # the last path that ended; the next are likely to be so too
        self._lock = threading.Lock()
        self.tables = np.concatenate([*self.structure.tables, [0.0]])
        self.blank = layout.blank()
        s = self.blank[0]
        s.horizon, s.warmup, s.tolerance, s.timer_margin = model.horizon, warmup, tolerance, _CROWD
        s.most_events, s.windows, s.halves_noise = np.inf, windows, model.halves_noise
        s.first_unit = 1.0 if layout.polynomial else model.horizon
        rows = [len(table) for table in self.structure.tables]
        numbers: dict[str, list[Any]] = {
            "c": [*self.structure.constants.values()],
            "table_rows": rows,
            "table_start": [*itertools.accumulate(rows[:-1], initial=0)],
        }
        for name, values in numbers.items():
            if len(values):
                s[name][: len(values)] = values
        for stream, name in enumerate(layout.streams):
            s.key[stream] = int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:8], "little")

    def wide_kernel(self) -> Kernel:
        """The kernel that runs paths side by side, compiled when first asked for."""
        with self._lock:
            if self._sprints not in self._wide:
                started = time.perf_counter()
                self._wide[self._sprints] = widened(self.kernel, self._sprints)
                self.compile_seconds += time.perf_counter() - started
            return self._wide[self._sprints]

    def form(self, stiff: bool) -> tuple[Kernel, NDArray[Any]]:
        """A kernel of one lane, and its blank record. The one with implicit steps is compiled when first asked for."""
        if not stiff:
            return self.kernel, self.blank
        with self._lock:
            room = int(self.blank[0].room)
            if self._stiff is None or self._stiff[1][0].room != room:
                started = time.perf_counter()
                kernel = self._make(stiff=True)
                layout = replace(kernel.layout, sizes=kernel.layout.sizes | {"room": room})
                self._stiff = kernel, moved(self.blank, layout.blank())
                self.compile_seconds += time.perf_counter() - started
            return self._stiff

    def enlarge(self, s: Any) -> None:
        """For a path that has outgrown its record. Those that start later get the larger one too."""
        with self._lock:
            if np.max(s.heap_size) >= (room := int(self.blank[0].room)) > 0:
                larger = replace(self.layout, sizes=self.layout.sizes | {"room": _GROWTH * room})
                self.blank = moved(self.blank, larger.blank())

    def stop_sprinting(self) -> None:
        with self._lock:
            self._sprints = False

    def __reduce__(self) -> tuple[type["Program"], tuple[object, ...]]:
        return Program, self.settings


@dataclass(frozen=True)
class Note:
    """The first tie, or the first grazing."""

    path: int
    time: float
    guard: int
    event: int


@dataclass(frozen=True)
class Trials:
    """Paths in any order, at a θ that the model may not bear. One that fails, or has too many events, gives NaN."""

    numbers: NDArray[np.int64]
    most_events: float = np.inf
    are_pooled: bool = False
    """They share their θ, and give the metrics across paths. Otherwise those columns hold mere stand-ins."""

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: slice | list[int]) -> "Trials":
        return replace(self, numbers=self.numbers[rows])


Paths = range | Trials


def copies(memory: NDArray[Any], count: int) -> NDArray[Any]:
    """Of an array of one record, by its bytes: numpy would copy field by field."""
    if (used := used_bytes(memory)) < memory.nbytes:
        room = np.zeros(count * memory.nbytes + CACHE_LINE, np.uint8)
        copy = room[-room.ctypes.data % CACHE_LINE :][: count * memory.nbytes]
        copy.reshape(count, -1)[:, :used] = memory.view(np.uint8)[:used]
        return copy.view(memory.dtype)
    return np.frombuffer(bytearray(memory.tobytes() * count), memory.dtype)


def moved(memory: NDArray[Any], blank: NDArray[Any]) -> NDArray[Any]:
    """A record's content in a copy of a larger one."""
    larger = copies(blank, 1)
    for name in memory.dtype.names or ():
        if name != "room" and not is_fixed(memory.dtype[name]):
            larger[name][tuple(map(slice, memory[name].shape))] = memory[name]
    return larger


def notes_of(memory: NDArray[Any]) -> dict[int, Note]:
    """Those in an array of one record."""
    return {kind: Note(*rest) for kind, (seen, *rest) in enumerate(memory["notes"][0].tolist()) if seen}


class Machine:
    """Some paths in the course of being run. `thetas` has one row, or one for each path.

    With `stiff` it starts on the kernel that has implicit steps. That saves time, and changes no number.
    """

    def __init__(self, program: Program, paths: Paths, thetas: Floats, stiff: bool = False) -> None:
        self.program = program
        self.kernel, blank = program.form(stiff)
        self.memory = copies(blank, 1)
        self.s = s = Fields(self.memory)
        self.results = np.empty((len(paths), program.width))
        s.phase, s.rows = NEW_PATH, len(paths)
        if isinstance(paths, Trials):
            thetas = np.broadcast_to(thetas if thetas.size else 0.0, (len(paths), len(s.theta)))  # it is never empty
            thetas = np.column_stack([thetas, paths.numbers])
            s.theta_stride, s.most_events = thetas.shape[1], paths.most_events
        else:
            s.path, s.path_step, s.theta_stride = paths.start, paths.step, thetas.shape[1] if len(thetas) > 1 else 0
        self.thetas = np.ascontiguousarray(np.append(thetas, 0.0))
        self._watch = StallWatch(program.layout, program.pace)

    def open_window(self, until: float) -> None:
        """Let the one path go on to `until`, with metrics that begin now and no warm-up."""
        s = self.s
        if s.status == status.DONE:
            s.status, s.phase, s.path, s.row = status.RUNNING, NEW_WINDOW, s.path - s.path_step, 0
        s.horizon, s.warmup, s.windows = until, 0.0, 1

    def turn(self, passes: int | None = None) -> bool:
        """Run for a while, and say whether all is done."""
        s = self.s
        if passes is None:
            passes = max(int((_STIFF_TURN if s.has_radau else TURN) * self.program.pace) // self.kernel.layout.cost, 1)
        opening = s.phase != RESUME  # that takes a pass of its own
        self.kernel.run(self.memory, self.thetas, self.program.tables, self.results, passes + opening)
        if s.status == status.OUTGROWN:
            self.program.enlarge(s)
            self.kernel, blank = self.program.form(s.has_radau or s.is_stiff)
            self._house(moved(self.memory, blank))
            s.status = status.RUNNING
        elif s.status == status.RUNNING:
            self._watch.check(s, passes)
        elif s.status != status.DONE:
            raise failure(self.program.structure, self.program.layout, s)
        return bool(s.status == status.DONE)

    def derivative(self, state: int) -> Floats:
        """x′ at the end of a window, with an entry for each parameter."""
        s, row = self.s, np.zeros(len(self.program.model.parameters))
        if not self.program.is_network:
            return np.resize(s.dx[state], len(row))
        _, parameters, values = derivatives_in(s, np.array([len(s.theta) + len(s.c) + state]))
        row[parameters] = values
        return row

    def forget_derivatives(self) -> None:
        s = self.s
        if self.program.is_network:
            forget_derivatives(s)
        else:
            s.dx[:] = s.ddue[:] = s.tau[:] = s.pending[:, :, s.entry_values :] = s.time_moves = 0

    def _house(self, memory: NDArray[Any]) -> None:
        self.memory = memory
        self.s.move_to(memory)

    def pass_over(self) -> bool:
        """Leave NaN for the trial that has failed, and say whether another follows."""
        row, self.results[self.s.row] = self.s.row + 1, np.nan
        kept = {name: getattr(self.s, name) for name in ("rows", "theta_stride", "most_events")}
        self._house(copies(self.program.form(self.s.has_radau)[1], 1))
        for name, value in (kept | {"row": row, "phase": NEW_PATH}).items():
            setattr(self.s, name, value)
        return row < len(self.results)

    def run(self, stop: threading.Event | None = None) -> None:
        while not ((stop and stop.is_set()) or self.turn()):
            pass
