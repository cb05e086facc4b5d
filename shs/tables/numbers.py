"""Numbers, with a decimal point or a decimal comma and any grouping of thousands."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from shs.errors import Caveat, InputError
from shs.tables.cells import Cells
from shs.tables.header import NO_VALUE
from shs.tables.units import split_units, unit_factors


def _number_pattern(decimal_mark: str, other_mark: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{other_mark} '’]\d{{3}})+)"
    return rf"^[-+]?({whole}([{decimal_mark}]\d*)?|[{decimal_mark}]\d+)([eE][-+]?\d+)?$"


_PATTERNS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
NUMERIC = r"\pN|(?i)^[-+]?inf|∞"  # anything else is a word, such as a gauge's 'Ice'
_GROUPING = {"point": "[, '’]", "comma": "[. '’]"}


def matches(column: pa.ChunkedArray, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(column, pattern))


def is_missing(column: pa.ChunkedArray) -> NDArray[np.bool_]:
    if len(column) and pc.min(pc.binary_length(column)).as_py() > max(map(len, NO_VALUE)):  # as dates are
        return np.zeros(len(column), bool)
    return np.asarray(pc.is_in(pc.ascii_lower(column), pa.array(NO_VALUE)))


def is_number(cell: str) -> bool:
    return any(re.match(pattern, " ".join(cell.replace("−", "-").split())) for pattern in _PATTERNS.values())


def read_numbers(cells: Cells, name: str, decimal: str | None, unit: str | None = None) -> NDArray[np.float64]:
    """A column's values, with NaN where one is missing. Those that have a unit are converted to `unit`, if given."""
    column = cells.columns[name]
    if unit is None and _point_is_usual(cells, decimal):
        with suppress(pa.ArrowInvalid):  # as programs write them, quickly
            pc.cast(column[:9], pa.float64())
            if np.isfinite(values := np.array(pc.cast(column, pa.float64()), dtype=float)).all():
                return values
    try:
        values, has_units = _floats(cells, name, decimal), unit is not None
    except InputError:  # raised again below, unless units are the cause
        has_units = True
    if has_units:
        bare, units = split_units(column)
        values = _floats(replace(cells, columns={name: bare}), name, decimal)
        with np.errstate(over="ignore"):
            values = values * unit_factors(cells, name, units, values, unit)
    if np.isinf(values).any():
        raise InputError(f"{cells.quote(name, int(np.isinf(values).argmax()))} is too large a number.")
    return values


def _floats(cells: Cells, name: str, decimal: str | None) -> NDArray[np.float64]:
    return np.array(pc.cast(plain_numbers(cells, name, decimal), pa.float64()), dtype=float)


def plain_numbers(cells: Cells, name: str, decimal: str | None) -> pa.ChunkedArray:
    """A column's numbers spelt as programs spell them, with null where one is missing."""
    column = cells.columns[name]
    if _point_is_usual(cells, decimal) and matches(column, r"^-?\d+(\.\d+)?([eE][-+]?\d+)?$").all():
        return column
    column = pc.replace_substring(pc.utf8_normalize(column, "NFKC"), "−", "-")
    missing = is_missing(column)
    fits = {mark: matches(column, pattern) | missing for mark, pattern in _PATTERNS.items()}
    decimal = decimal or _decimal_mark(cells, name, fits)
    if not fits[decimal].all():
        row = int(fits[decimal].argmin())
        elsewhere = f" with a decimal {decimal}" * any(fit[row] for fit in fits.values())
        is_word = not matches(column[row : row + 1], NUMERIC)[0]
        remedy = ", or set missing if that stands for no value" * is_word
        raise InputError(f"{cells.quote(name, row)} is not a number{elsewhere}. Correct this row{remedy}.")
    column = pc.replace_substring(pc.replace_substring_regex(column, _GROUPING[decimal] + r"|^\+", ""), ",", ".")
    return pc.if_else(pa.array(missing), None, column)


def _point_is_usual(cells: Cells, decimal: str | None) -> bool:
    return decimal == "point" or (decimal is None and cells.delimiter != ";")


def _decimal_mark(cells: Cells, name: str, fits: dict[str, NDArray[np.bool_]]) -> str:
    """The mark that fits the column best. Only numbers like 1.234 and 1,234 fit both and differ."""
    if not (fits["point"].all() and fits["comma"].all()):
        return max(fits, key=lambda mark: fits[mark].sum())
    points, commas = (matches(cells.columns[name], mark) for mark in (r"\.", ","))
    marked = points | commas
    usual = commas if cells.delimiter == ";" else points
    if not marked.any():
        return "point"
    if (marked == usual).all():
        return "comma" if cells.delimiter == ";" else "point"
    if shown_elsewhere := _mark_in_sample(cells):
        return shown_elsewhere
    doubt = (
        f"{cells.quote(name, int(marked.argmax()))} may have a decimal mark or a mark between thousands, "
        "and no row shows which. Set decimal to point or comma."
    )
    if not points.all():
        raise InputError(doubt)
    cells.warnings.append(Caveat("ambiguous_numbers", f"{doubt} It was read as a decimal point."))
    return "point"


def _mark_in_sample(cells: Cells) -> str | None:
    """The decimal mark that the file's other columns use, if they agree."""
    marks = set()
    for cell in {cell for row in cells.sample for cell in row}:
        fitting = [mark for mark, pattern in _PATTERNS.items() if re.match(pattern, cell)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks.pop() if len(marks) == 1 else None
