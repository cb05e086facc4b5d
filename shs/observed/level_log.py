"""Read the record of a buffer's level, and of its losses if there is one."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from shs.errors import Caveat, InputError
from shs.observed.monitor import ROUND_OFF, check_number
from shs.observed.result import checked_horizon
from shs.simulation.machine import Floats
from shs.tables.memory import Tabular
from shs.tables.settings import check_choice

if TYPE_CHECKING:
    from shs.tables.table import Table

_LOSS_COLUMNS = ("losses", "lost", "loss")  # a queue's are used without being asked for


@dataclass(frozen=True)
class LevelLog:
    """The level of a `fluid` is linear between rows. That of a `queue` holds until the next row."""

    times: Floats
    levels: Floats
    lost: Floats | None  # since the row before
    kind: str
    capacity: float
    margin: float
    warnings: tuple[Caveat, ...]

    @property
    def counts_from_losses(self) -> bool:
        """A queue can be full and lose nothing, and then one more place would change nothing."""
        return self.kind == "queue" and self.lost is not None

    def fills(self) -> NDArray[np.bool_]:
        if self.lost is not None and self.counts_from_losses:
            return self.lost > 0
        return self.levels >= self.capacity - self.margin

    def until(self, horizon: float) -> "LevelLog":
        if horizon == self.times[-1]:
            return self
        rows = int(np.searchsorted(self.times, horizon))
        share = (horizon - self.times[rows - 1]) / (self.times[rows] - self.times[rows - 1]) * (self.kind == "fluid")
        last = self.levels[rows - 1] + share * (self.levels[rows] - self.levels[rows - 1])
        lost = None if self.lost is None else np.append(self.lost[:rows], share * self.lost[rows])
        times, levels = np.append(self.times[:rows], horizon), np.append(self.levels[:rows], last)
        return replace(self, times=times, levels=levels, lost=lost)


def read_level_log(
    file: Tabular,
    capacity: float,
    *,
    time: str = "time",
    level: str = "level",
    losses: str | None = None,
    losses_are: str | None = None,
    kind: str | None = None,
    margin: float | None = None,
    horizon: float | None = None,
    time_unit: str = "s",
    **settings: object,
) -> LevelLog:
    from shs.tables.table import Table

    check_number("capacity", capacity, positive=True)
    margin = ROUND_OFF * capacity if margin is None else margin
    if not 0 <= margin < capacity / 2:
        raise InputError(f"margin must be at least 0 and less than half the capacity, not {margin}.")
    check_choice("kind", kind or "fluid", ("fluid", "queue"))
    check_choice("losses_are", losses_are or "per_row", ("per_row", "cumulative"))
    named, usual = ([losses], ()) if losses else ([], _LOSS_COLUMNS)
    table = Table(file, time=time, values=[level], sparse=named, optional=usual, time_unit=time_unit, settings=settings)
    horizon = checked_horizon(table, horizon)
    levels, doubts = table.numbers(level), list[Caveat]()
    _check_range(table, levels, capacity, margin)
    found = next((name for name in (*named, *usual) if name in table), None)
    kind = kind or _kind(levels, capacity, bool(found), doubts)
    lost = None
    if found and (losses or kind == "queue"):
        lost = _losses(table, found, levels >= capacity - margin, losses_are, doubts)
    return LevelLog(table.times, levels, lost, kind, capacity, margin, (*table.warnings, *doubts)).until(horizon)


def _check_range(table: "Table", levels: Floats, capacity: float, margin: float) -> None:
    outside = (levels < -margin) | (levels > capacity + margin)
    if outside.any():
        row = int(outside.argmax())
        cause = "below 0" if levels[row] < 0 else f"above the capacity {capacity:.9g}"
        raise InputError(
            f"{table.where(row)}: the level {levels[row]:.9g} is {cause}. The log ranges from {levels.min():.9g} "
            f"to {levels.max():.9g}. Check capacity, or set margin if the sensor is inexact."
        )


def _kind(levels: Floats, capacity: float, has_losses: bool, doubts: list[Caveat]) -> str:
    if capacity % 1 or (levels % 1).any():
        return "fluid"
    steps = np.abs(np.diff(levels))
    if has_losses or (steps > 1).sum() <= (steps == 1).sum() / 10:
        return "queue"
    message = (
        "The levels are whole numbers but do not move one at a time. They were read as a fluid, linear between rows. "
        "If each holds until the next row, set kind to queue: that changes the workload, and no gradient."
    )
    doubts.append(Caveat("ambiguous_kind", message))
    return "fluid"


def _losses(table: "Table", name: str, full: NDArray[np.bool_], form: str | None, doubts: list[Caveat]) -> Floats:
    """The losses of each row, from a column that has either these or their running total."""
    column = table.sparse_numbers(name)
    if (column < 0).any():
        raise InputError(f"{table.where(int((column < 0).argmax()))}: the losses in column '{name}' are below 0.")
    steps = np.diff(column, prepend=column[0])
    only_when_full = (full | np.append(False, full[:-1]))[column > 0]
    if form is None:
        form = "cumulative" if (steps >= 0).all() else "per_row"
        if only_when_full.all() and (column > 0).sum() <= 1:
            form = "per_row"
        elif only_when_full.all() if form == "cumulative" else only_when_full.sum() < len(only_when_full) / 2:
            message = (
                f"Column '{name}' may hold each row's losses or their running total, and was read as {form}. "
                "Set losses_are to per_row or cumulative."
            )
            doubts.append(Caveat("ambiguous_losses", message))
    if form == "per_row":
        return np.nan_to_num(column)
    column = table.numbers(name)
    steps = np.diff(column, prepend=column[0])
    return np.where(steps < 0, column, steps)  # a counter that falls has restarted from 0
