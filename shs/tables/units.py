"""A unit or a percent sign after each value."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from shs.errors import InputError
from shs.tables.cells import Cells
from shs.tables.header import shown

_SIGN = r"[\pL\p{Sc}%‰°]"
_UNIT = rf"(?: 1/| */| *){_SIGN}(?:{_SIGN}(?:\^?-?[123])?|[ /.·⋅*_]|\^?-?[123](?:[ /.·⋅*]|$))*"
_WITH_UNIT = rf"^(?P<number>[-+]?[.,]?\d(?:[\d.,'’]| \d{{3}})*(?:[eE][-+]?\d+)?)(?P<unit>(?:{_UNIT})?)$"
_PART_OF_A_NUMBER = r"^(?:[dDeE]-?\d|(?i:mil|mio|bil|bn|tri|thousand|million|billion)\b|k$)"
_PREFIXES = {
    **{"": 1, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12},
    **{"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40},
}
_BASES = ("W", "Wh", "VA", "var", "V", "A", "J", "Hz", "Pa", "bar", "g", "m", "l", "L", "B", "b", "bit", "bps", "s")
_SECONDS = {
    "sec": 1,
    "second": 1,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "d": 86400,
    "day": 86400,
}
_SIZES = {
    **{prefix + base: (base, size) for prefix, size in _PREFIXES.items() for base in _BASES},
    **{name: ("s", size) for name, size in _SECONDS.items()},
}


def split_units(column: pa.ChunkedArray) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """Each cell without its unit, and the unit, which is empty where there is none."""
    column = pc.replace_substring(pc.utf8_normalize(column, "NFKC"), "−", "-")
    found = pc.extract_regex(column, _WITH_UNIT)
    units = pc.utf8_trim_whitespace(pc.struct_field(found, "unit").fill_null(""))
    is_unit = pc.and_not(pc.not_equal(units, ""), pc.match_substring_regex(units, _PART_OF_A_NUMBER))
    return pc.if_else(is_unit, pc.struct_field(found, "number"), column), pc.if_else(is_unit, units, "")


def unit_factors(
    cells: Cells, name: str, units: pa.ChunkedArray, values: NDArray[np.float64], target: str | None
) -> NDArray[np.float64]:
    """What converts each value to `target`. Without one, all rows must have the same unit."""
    distinct = units.unique()
    kinds, labels = np.asarray(pc.index_in(units, distinct)), distinct.to_pylist()
    has_unit = np.asarray(pc.not_equal(units, ""))
    first = int(has_unit.argmax())
    if not has_unit.any():
        raise InputError(f"{cells.quote(name, 0)} has no unit to convert to '{shown(str(target))}'. Use scale.")
    usual = labels[kinds[first]]
    factors = np.array([_ratio(label, target or usual) for label in labels])[kinds]
    # A zero needs no unit, unless the one unit may be a slip of the hand.
    factors[~has_unit & (np.isnan(values) | ((values == 0) & (has_unit.sum() > 1)))] = 1
    wrong = np.isnan(factors) if target else factors != 1
    if not wrong.any():
        return factors
    row = int(wrong.argmax())
    if not has_unit[row]:
        raise InputError(
            f"{cells.quote(name, first)} is not a number, or else has a unit that other rows lack, such as "
            f"{cells.where(row)}. Give every row a unit, or none."
        )
    if target:
        raise InputError(f"{cells.quote(name, row)} cannot be converted to '{shown(target)}'.")
    remedy = "" if np.isnan(factors).any() else f" In a trace, set unit to the one that you want, such as {usual}."
    raise InputError(
        f"{cells.quote(name, row)} has another unit than the rows above, which are in '{shown(usual)}'. "
        f"Give all rows in one unit.{remedy}"
    )


def is_duration(unit: str) -> bool:
    return _size(unit)[0] == "s"


def _ratio(unit: str, target: str) -> float:
    (base, size), (target_base, target_size) = _size(unit), _size(target)
    return size / target_size if base == target_base else np.nan


def _size(unit: str) -> tuple[str, float]:
    """A unit as a multiple of a base, such as kB/s of B/s. One that is not known is its own base."""
    above, slash, below = unicodedata.normalize("NFKC", unit).partition("/")
    above = above if above in _SIZES else re.sub(r"(?<=[a-z]{2})s$", "", above)
    base, size = _SIZES.get(above, (above, 1))
    per, per_size = _SIZES.get(below, (below, 1))
    return base + slash + per, size / per_size
