"""Runs a block of paths: side by side in the lanes of the processor's vectors, or else one after the other."""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shs.engine import status
from shs.engine.kernel import LANES
from shs.engine.network.layout import CACHE_LINE
from shs.errors import RunError, ShsError
from shs.simulation.fields import Fields
from shs.simulation.machine import TURN, Floats, Machine, Note, Paths, Program, Trials, copies, notes_of
from shs.simulation.stalls import StallWatch

Block = tuple[Floats, int, dict[int, Note]]  # the results of some paths, their number of events, and their notes

FEWEST_IN_LANES = min(LANES, 8)  # fewer paths run one after the other
_MOST_ABANDONED = 0.25  # if a sprint leaves a larger share of its paths undone, the model gets no more sprints


def run_block(program: Program, paths: Paths, thetas: Floats, wide: bool, stop: threading.Event | None = None) -> Block:
    """The result does not depend on `wide`. Any failure is met again by a path that runs alone, and tells why."""
    suits_lanes = wide and len(paths) >= FEWEST_IN_LANES and not program.was_stiff
    block = _run_in_lanes(program, paths, thetas, stop) if suits_lanes else None
    if block is None:
        return _run_alone(program, paths, thetas, stop)
    results, events, notes = block
    abandoned = np.flatnonzero(np.isnan(results[:, 0])).tolist()
    is_search = isinstance(paths, Trials) and len(thetas) > 1  # for jumps, where events nearly coincide
    if len(abandoned) > _MOST_ABANDONED * len(paths) and not is_search:
        program.stop_sprinting()
        return run_block(program, paths, thetas, wide, stop)
    if abandoned and isinstance(paths, Trials):
        results[abandoned], own_events, _ = _run_alone(program, paths[abandoned], share_of(thetas, abandoned), stop)
        return results, events + own_events, notes
    for row in abandoned:
        own = slice(row, row + 1)
        results[own], own_events, own_notes = _run_alone(program, paths[own], share_of(thetas, own), stop)
        events, notes = events + own_events, earliest([notes, own_notes])
    return results, events, notes


def share_of(thetas: Floats, rows: slice | list[int]) -> Floats:
    """From one row for all paths, or one for each."""
    return thetas[rows] if len(thetas) > 1 else thetas


def _run_alone(program: Program, paths: Paths, thetas: Floats, stop: threading.Event | None) -> Block:
    machine = Machine(program, paths, thetas, program.was_stiff)
    while True:
        try:
            machine.run(stop)
            break
        except ShsError:
            if not isinstance(paths, Trials):
                raise
            if not machine.pass_over():
                break
    program.was_stiff = bool(machine.s.is_stiff)
    return machine.results, int(machine.s.events), notes_of(machine.memory)


def earliest(found: Iterable[dict[int, Note]]) -> dict[int, Note]:
    """Of each kind of note, that of the first path."""
    return dict(sorted((item for notes in found for item in notes.items()), key=lambda item: -item[1].path))


def _run_in_lanes(program: Program, paths: Paths, thetas: Floats, stop: threading.Event | None) -> Block | None:
    """Each lane takes every `LANES`-th path. None if one of them fails, stalls or is stiff, or the run is stopped."""
    kernel, machine = program.wide_kernel(), Machine(program, paths, thetas)
    records = copies(machine.memory, LANES)
    records["row"] = np.arange(LANES) % len(paths)  # a spare lane repeats a path
    records["path"] += records["row"] * records["path_step"]
    words = records.view(np.int64).reshape(LANES, -1)
    memory = _aligned(words.T)
    lanes = [records[lane : lane + 1] for lane in range(LANES)]
    watches = [(StallWatch(program.layout, program.pace), Fields(record)) for record in lanes]
    while watches:
        kernel.run(memory, machine.thetas, program.tables, machine.results, TURN)
        words[:] = memory.T
        if records["is_stiff"].any():
            return None
        if outgrown := [s for _, s in watches if s.status == status.OUTGROWN]:
            program.enlarge(outgrown[0])
            return _run_in_lanes(program, paths, thetas, stop)
        if records["status"].max() > status.DONE or (stop and stop.is_set()):
            return None
        watches = [(watch, s) for watch, s in watches if s.status == status.RUNNING]
        try:
            for watch, s in watches:
                watch.check(s, TURN)
        except RunError:
            return None
    return machine.results, int(records["events"][: len(paths)].sum()), earliest([notes_of(record) for record in lanes])


def _aligned(words: NDArray[Any]) -> NDArray[Any]:
    """A copy that begins at a cache line, so that no vector lies across two."""
    room = np.empty(words.nbytes + CACHE_LINE, np.uint8)
    first = -room.ctypes.data % CACHE_LINE
    copy = room[first : first + words.nbytes].view(words.dtype).reshape(words.shape)
    copy[:] = words
    return copy
