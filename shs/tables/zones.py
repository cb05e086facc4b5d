"""From the time on a local clock to universal time."""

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
        raise InputError(f"{cells.quote(name, row)} has no time zone, as other rows do. Set timezone, such as UTC.")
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
    stamps = pa.array(local, pa.timestamp("ns"))
    try:
        early, late = (
            np.asarray(pc.cast(pc.assume_timezone(stamps, timezone, ambiguous=side, nonexistent=side), pa.int64()))
            for side in ("earliest", "latest")
        )
    except pa.ArrowInvalid:
        raise InputError(f"unknown timezone '{timezone}'. Examples are UTC and Europe/Berlin.") from None
    skipped = (late - early == 1) & ~exempt  # Arrow gives the two instants on either side of a skipped hour
    if skipped.any():
        raise InputError(f"{cells.quote(name, int(skipped.argmax()))} does not exist in {timezone}: clocks skip it.")
    # When clocks go back an hour comes twice. Its second pass starts where the local time stops rising.
    chosen = early.copy()
    forwards = 1 if local[0] <= local[-1] else -1
    rows = np.arange(len(local))[::forwards]
    for position in np.flatnonzero((early != late)[rows]):
        row, before = rows[position], rows[position - 1]
        if position and early[row] <= chosen[before] and (local[row] != local[before] or chosen[before] == late[row]):
            chosen[row] = late[row]
    return chosen
