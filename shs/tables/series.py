"""The times and values of a trace."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shs.errors import Caveat, InputError
from shs.tables.memory import Tabular


@dataclass(frozen=True)
class Series:
    times: NDArray[np.float64] | None  # from 0 and never falling; equal times are kept
    values: NDArray[np.float64] | None
    warnings: tuple[Caveat, ...]


def read_series(
    file: Tabular,
    *,
    time: str | None = None,
    value: str | None = None,
    time_unit: str = "s",
    scale: float = 1.0,
    unit: str | None = None,
    order_by: str | None = None,
    **settings: object,
) -> Series:
    """Read a column of times, one of values, or both, oldest row first.

    Values with no `time` come in the order of the rows, or in that of the times in the column `order_by`.
    Values that are written with units are converted to `unit`, if that is given.
    """
    from shs.tables.table import Table  # Arrow is slow to import, and most models have no trace

    if not time and not value:
        raise InputError("name a column of times, a column of values, or both.")
    columns = [value] if value else []
    table = Table(file, time=time or order_by, values=columns, time_unit=time_unit, settings=settings)
    values = table.numbers(value, unit) * scale if value else None
    if time:
        table.warn_of_long_gaps(are_arrivals=not value)
    return Series(table.times if time else None, values, table.warnings)
