"""Intervals as times, such as 08:00-09:00. The start counts."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import pairwise

import pyarrow as pa
import pyarrow.compute as pc

from shs.errors import Caveat, InputError
from shs.tables.cells import Cells

_TO = r"(?P<mark> *(?:--?|[–—−~/]|\.\.|to|bis|until) *)"
_CLOCK = r"\d{1,6}(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?| ?[ap]m)"
_ZONE = r"(?: *\(?[a-z]{1,5}(?:/[a-z]{1,5})?\)?)?(?: ?[-+]\d\d?(?::?\d\d)?)??"
_DAY = r"(?:(?:\d{1,4}|[a-z]{3,9})[-/. ]+(?:\d\d?|[a-z]{3,9})[-/., ]+\d{1,4}|\d{8}(?:[t:_ ]?\d{2,6}z?)?)"
_LENGTH = r"pt?\d[\d.ymwdths]*"
_CLOCKS = re.compile(
    rf"(?P<day>.*?)(?P<start>{_CLOCK})(?P<zone>{_ZONE}){_TO}"
    rf"(?:(?P<end_day>[^:]*?\d[t_, ]+)?(?P<end>{_CLOCK})(?P<end_zone>{_ZONE})|{_LENGTH})"
)
_DAYS = re.compile(rf"(?P<start>{_DAY}){_TO}(?:{_DAY}|{_LENGTH})")
_NUMBERS = re.compile(rf"(?P<day>{_DAY}[t ]+)?(?P<start>\d+(?:\.\d+)?) ?[-–] ?(?P<end>\d+(?:\.\d+)?)")
_HOUR_MINUTE = re.compile(r"\d\d?:\d\d")
_DAY_MINUTES = 1440
_BLOCKS, _BLOCK_ROWS = 10, 50


def interval_starts(cells: Cells, name: str) -> pa.ChunkedArray:
    """The column with each interval cut down to its start. Runs of rows from all over it show if it has any."""
    column = cells.columns[name]
    firsts = range(0, len(column), max(_BLOCK_ROWS, len(column) // _BLOCKS))
    sample = [_plain(cell) for first in firsts for cell in column[first : first + _BLOCK_ROWS].to_pylist()]
    start_of = _reading(cells, name, sample)
    if start_of is None:
        return column
    distinct = column.unique()
    starts = pa.array([start_of(_plain(cell)) for cell in distinct.to_pylist()], pa.string())
    starts = pc.take(starts, pc.index_in(column, distinct))
    if starts.null_count:
        row = pc.index(starts.is_null(), True).as_py()
        raise InputError(f"{cells.quote(name, row)} is not an interval, as other rows are. Correct this row.")
    return starts


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell[:120]).lower()


def _reading(cells: Cells, name: str, sample: Sequence[str]) -> Callable[[str], str | None] | None:
    """The function that gives a cell's start, if the cells are intervals."""
    clocks = [found for found in map(_CLOCKS.fullmatch, sample) if found and not _is_offset(found)]
    doubtful = list(filter(_may_be_offset, clocks))
    if 2 * len(clocks) > len(sample) and (2 * len(doubtful) < len(clocks) or _ends_advance(cells, name, doubtful)):
        return _clock_start
    if 2 * sum(bool(_DAYS.fullmatch(cell)) for cell in sample) > len(sample):
        return lambda cell: found["start"] if (found := _DAYS.fullmatch(cell)) else None
    numbers = list(filter(None, map(_NUMBERS.fullmatch, sample)))
    steps = [pair for pair in pairwise(numbers) if pair[0]["start"] != pair[1]["start"]]
    if 2 * sum(_adjoin(one, other) or _adjoin(other, one) for one, other in steps) <= len(steps):
        return None
    starts = [found["start"] for found in numbers]
    are_clocks = all(re.fullmatch(r"[0-2]\d\.?[0-5]\d", start) for start in starts) and any(
        re.search("^0|(15|30|45)$", start) for start in starts
    )
    return lambda cell: _number_start(cell, are_clocks)


def _may_be_offset(found: re.Match[str]) -> bool:
    is_bare = not found["end_day"] and not found["end_zone"] and _HOUR_MINUTE.fullmatch(found["end"] or "")
    return bool(is_bare) and found["mark"] in ("-", " -")


def _is_offset(found: re.Match[str]) -> bool:
    """The two ends of an interval are written alike, so 08:00:00-09:00 is none."""
    return _may_be_offset(found) and not _HOUR_MINUTE.fullmatch(found["start"] + found["zone"])


def _ends_advance(cells: Cells, name: str, clocks: Sequence[re.Match[str]]) -> bool:
    """The end of an interval advances with its start from row to row. An offset changes only now and then."""
    spans = [(_minutes(found["start"]), _minutes(found["end"])) for found in clocks]
    if any(end > 12 * 60 for _, end in spans):  # no zone is that far west
        return True
    steps = [(one, other) for one, other in pairwise(spans) if one[0] != other[0]]
    if 2 * sum(_follow(*step) for step in steps) > len(steps):
        return True
    changes = sum(one[1] != other[1] for one, other in pairwise(spans))
    if changes > max(1, len(spans) / 3) and all(start < end for start, end in spans):
        message = (
            f"{cells.quote(name, 0)} may be an interval or a time with an offset, and was read as the latter. "
            "If it is an interval, put spaces around the dash."
        )
        cells.warnings.append(Caveat("ambiguous_times", message))
    return False


def _follow(one: tuple[int, int], other: tuple[int, int]) -> bool:
    """Whether two spans of minutes are equally long, touch, or lie one after the other."""
    (start, end), (next_start, next_end) = sorted((one, other))
    equally_long = (end - start - next_end + next_start) % _DAY_MINUTES == 0
    touch = end == next_start or (next_end - start) % _DAY_MINUTES == 0
    return end != next_end and (equally_long or touch or start < end <= next_start < next_end)


def _minutes(clock: str) -> int:
    hours, minutes = clock.split(":")
    return 60 * int(hours) + int(minutes)


def _clock_start(cell: str) -> str | None:
    """A zone, am or pm that is written once holds for both ends."""
    found = _CLOCKS.fullmatch(cell)
    if not found or _is_offset(found):
        return None
    start, end = found["start"], found["end"] or ""
    if end.endswith("m") and not start.endswith("m"):
        first, last = (int(re.split(r"\D", clock)[0]) % 12 for clock in (start, end))
        start += "pm" if end.endswith("pm") == (first <= last) else "am"
    zone = (found["zone"] or found["end_zone"] or "").strip("() ")
    clock = re.sub(r"^(\d+) ?(?=[ap]m)", r"\1:00", start)
    return f"{found['day']}{clock} {'' if '/' in zone else zone}".strip()  # CET/CEST does not say which


def _adjoin(one: re.Match[str], other: re.Match[str]) -> bool:
    """As 8-9 and 9-10 do, and 0-9 and 10-19, and 0800-0859 and 0900-0959."""
    gap = float(other["start"]) - float(one["end"])
    return one["end"] != other["end"] and (gap in (0, 1, -24, -2400) or (gap == 41 and one["end"].endswith("59")))


def _number_start(cell: str, is_clock: bool) -> str | None:
    found = _NUMBERS.fullmatch(cell)
    if not found:
        return None
    start = found["start"]
    return (found["day"] or "") + (f"{start[:2]}:{start[-2:]}" if is_clock else start)
