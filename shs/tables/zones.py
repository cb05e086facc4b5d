"""From the time on a local clock to universal time."""

import datetime as dt
import re
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from shs.errors import InputError
from shs.tables.cells import Cells
from shs.tables.numbers import matches

NANOSECONDS = 10**9
_HOURS_AHEAD = {
    **dict.fromkeys(("", "z", "utc", "gmt", "wet"), 0),
    **{"west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
    **{"akdt": -8, "akst": -9, "mez": 1, "mesz": 2},
}


def to_utc(
    cells: Cells, name: str, local: NDArray[np.int64], parts: dict[str, pa.ChunkedArray], timezone: str | None
) -> NDArray[np.int64]:
    """Apply each row's own zone or offset, and `timezone` to the rows that have none."""
    zoned = matches(parts["zone"], ".") | matches(parts["sign"], ".")
    universal = local - _minutes_ahead(cells, name, parts) * 60 * NANOSECONDS if zoned.any() else local
    if timezone and not zoned.all():
        return np.where(zoned, universal, _from_zone(cells, name, local, timezone, zoned))
    if zoned.any() and not zoned.all():
        row = int(zoned.argmin())
        raise InputError(
            f"{cells.quote(name, row)} has no time zone, as other rows do. "
            "Set timezone to the one in which such rows were written, such as UTC or Europe/Berlin."
        )
    return universal


def _minutes_ahead(cells: Cells, name: str, parts: dict[str, pa.ChunkedArray]) -> NDArray[np.int64]:
    hours, minutes = (
        np.asarray(pc.cast(pc.utf8_lpad(parts[part], 1, "0"), pa.int64())) for part in ("zone_hour", "zone_minute")
    )
    offset = (hours * 60 + minutes) * np.where(matches(parts["sign"], "-"), -1, 1)
    if len(parts["zone"].unique()) == 1:
        return offset  # one zone throughout does not change the time between rows
    known = pc.index_in(parts["zone"], pa.array(_HOURS_AHEAD))
    if known.null_count:
        row = int(np.asarray(known.is_null()).argmax())
        raise InputError(f"{cells.quote(name, row)} has an unknown time zone. Write it as an offset, such as +02:00.")
    named = 60 * np.array(list(_HOURS_AHEAD.values()))[np.asarray(known)]
    return np.where(matches(parts["sign"], "."), offset, named)


def _from_zone(
    cells: Cells, name: str, local: NDArray[np.int64], timezone: str, exempt: NDArray[np.bool_]
) -> NDArray[np.int64]:
    early, late = local - _offsets(_zone(timezone), local)
    skipped = (late < early) & ~exempt
    if skipped.any():
        raise InputError(f"{cells.quote(name, int(skipped.argmax()))} does not exist in {timezone}: clocks skip it.")
    direction = 1 if local[0] <= local[-1] else -1
    is_late = _second_passes(local[::direction], (late - early)[::direction])[::direction]
    return np.where(is_late, late, early)


def _second_passes(local: NDArray[np.int64], repeated_after: NDArray[np.int64]) -> NDArray[np.bool_]:
    """When clocks go back an hour comes twice. Its second pass starts where the local time falls.

    In hourly rows it only stands still, so that the hour has twice as many rows as the one before or after it.
    """
    is_late = np.zeros(len(local), bool)
    twice = np.flatnonzero(repeated_after > 0)
    apart = (np.diff(twice) > 1) | (np.abs(np.diff(local[twice])) > repeated_after[twice[1:]])
    for run in filter(len, np.split(twice, np.flatnonzero(apart) + 1)):
        steps, half = np.diff(local[run]), len(run) / 2
        if (steps < 0).any():
            is_late[run[(steps < 0).argmax() + 1 :]] = True
        elif not steps.any():
            around = local[max(0, run[0] - len(run)) : run[-1] + len(run) + 1] - local[run[0]]
            if any((around == side * repeated_after[run[0]]).sum() == half for side in (-1, 1)):
                is_late[run[int(half) :]] = True
    return is_late


def _zone(name: str) -> dt.tzinfo:
    """Python's zones, unlike Arrow's, keep summer time after 2037 and need no download on Windows."""
    try:
        if fixed := re.fullmatch(r"([-+])(\d\d):?([0-5]\d)?", name):
            return dt.timezone(int(f"{fixed[1]}1") * dt.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown timezone '{name}'. Examples are UTC and Europe/Berlin.") from None


def _offsets(zone: dt.tzinfo, local: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each local time's offset by the rule before a change of clocks, and by that after it, in nanoseconds.

    The zone is asked about each day, and about single seconds only on the days of a change.
    """

    def at(seconds: NDArray[np.int64]) -> NDArray[np.int64]:
        times = seconds.astype("M8[s]").tolist()
        offsets = [[zone.utcoffset(time.replace(fold=fold)) for time in times] for fold in (0, 1)]
        return np.array(offsets, "m8[ns]").astype(np.int64)

    encoded = pa.array(local // (86400 * NANOSECONDS)).dictionary_encode()
    days, day_of_row = np.asarray(encoded.dictionary), np.asarray(encoded.indices)
    at_ends = np.concatenate([at(days * 86400), at(days * 86400 + 86399)])
    offsets = at_ends[:2, day_of_row]
    changing = (np.ptp(at_ends, axis=0) > 0)[day_of_row]
    seconds, second_of_row = np.unique(local[changing] // NANOSECONDS, return_inverse=True)
    offsets[:, changing] = at(seconds)[:, second_of_row]
    return offsets
