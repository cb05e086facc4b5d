"""A typical weather year takes each month from another year. It is read as one year."""

import numpy as np
from numpy.typing import NDArray

from shs.errors import Caveat
from shs.tables.cells import Cells
from shs.tables.zones import NANOSECONDS

Stamps = NDArray[np.int64]

_HOUR = 3600 * NANOSECONDS
_DAY = 24 * _HOUR
# A first year, and a shift. Most such files have no 29 February, even if their February is from a leap year. East of
# Greenwich, 1 March then begins on that day in universal time, and the shift moves it off. Other files have the day.
_CALENDARS = ((2001, 0), (2001, 14 * _HOUR), (2004, 0), (2003, 0))


def as_one_year(cells: Cells, name: str, stamps: Stamps, may_be_shuffled: bool) -> Stamps:
    """If the year jumps between months while the day and the clock run on, the stamps without those jumps."""
    if int(stamps.max()) - int(stamps.min()) < 300 * _DAY:
        return stamps
    steps = np.diff(stamps)
    seams = np.abs(steps) > 300 * _DAY
    if not 0 < seams.sum() <= min(12, len(steps) / 2):
        return stamps
    direction = 1 if steps[~seams].sum() >= 0 else -1
    only_forwards = (direction * steps[seams] > 0).all()
    if only_forwards and seams.sum() == 1:  # as likely a record with a year missing
        return stamps
    for first_year, shift in _CALENDARS:
        folded = _folded(stamps[::direction] + shift, first_year)
        if _runs_on(stamps[::direction], folded, seams[::direction]):
            if only_forwards or may_be_shuffled:
                message = (
                    f"{cells.quote(name, int(seams.argmax()) + 1)} goes on from the row above, but in another year. "
                    "The rows were read as one typical year, whose months come from different years."
                )
                cells.warnings.append(Caveat("typical_year", message))
            return folded[::direction]
    return stamps


def _folded(stamps: Stamps, first_year: int) -> Stamps:
    """Each stamp at its place in its month, in one year, or in the next once December has passed."""
    months = stamps.view("M8[ns]").astype("M8[M]")
    of_year = months.astype(np.int64) % 12
    year = first_year - 1970 + np.append(0, np.cumsum(np.diff(of_year) < -6)).clip(max=2)
    return stamps - _start(months) + _start((12 * year + of_year).astype("M8[M]"))


def _start(months: NDArray[np.datetime64]) -> Stamps:
    return months.astype("M8[ns]").view(np.int64)


def _runs_on(stamps: Stamps, folded: Stamps, seams: NDArray[np.bool_]) -> bool:
    """Whether the folded stamps rise through at most a year, with a usual step at each seam, where a month begins."""
    steps, before = np.diff(folded), np.diff(stamps)
    if folded[-1] - folded[0] > 367 * _DAY or ((steps <= 0) & (before != 0)).any():
        return False
    earliest, latest = (ends[seams].view("M8[ns]").astype("M8[M]") for ends in (folded[:-1] - _DAY, folded[1:] + _DAY))
    usual = steps[~seams & (steps > 0)]
    longest = 2 * max(_DAY, int(usual.min()) if len(usual) else 0)
    return bool((earliest != latest).all() and steps[seams].max() <= longest)
