"""Find where totals, a legend or notes begin below the data."""

import re
from collections.abc import Sequence

from shs.tables.header import NO_VALUE, Header, Row, has_words, is_remark
from shs.tables.numbers import is_number

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean)\s*:?", re.IGNORECASE)
_STATISTIC = re.compile(r"min(imum)?|max(imum)?|median|count|avg|std(ev)?|eof|end", re.IGNORECASE)
_CALENDAR_WORD = re.compile(
    r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[-/., ]*", re.IGNORECASE
)
_VALUE = re.compile(r"[-+−.,]*\d(?!\d*[).:] +[^\W\d])")  # but not a numbered note
_WORD = re.compile(r"[a-z]{3,}")


def footer_start(header: Header, head: Sequence[Row], tail: Sequence[Row]) -> int:
    """The place among the last rows at which the notes begin, or their count if there are none.

    Only what follows the last row of data is a note. A row that may be mistyped data stays, to be refused.
    """
    places = header.required_places
    example = next((row for row in (*head, *tail) if _is_value(_cell(row, places[0]))), None)
    if example is None:
        return len(tail)
    shape = _Shape(example, [place for place in places if _is_value(_cell(example, place))])
    last = next((at for at in reversed(range(len(tail))) if shape.is_data(tail[at])), len(tail))
    is_apart = False
    for at, row in enumerate(tail[last + 1 :], last + 1):
        if not any(row) or is_remark(row, header):
            is_apart = True
        elif shape.begins_notes(row, is_apart):
            return at
        else:
            is_apart = False
    return len(tail)


class _Shape:
    """What a row of data looks like, going by an example. `places` are its wanted cells that hold a time or number."""

    def __init__(self, example: Row, places: Sequence[int]) -> None:
        self.example, self.places = example, places

    def is_data(self, row: Row) -> bool:
        key, *others = (_cell(row, place) for place in self.places)
        if not _is_value(key) or self._is_summary(row) or self._is_sentence(row) or self._is_labelled(row):
            return False
        if _is_date(usual := self.example[self.places[0]]) and not is_number(usual):
            return _is_date(key)
        return all(_is_value(cell) or cell.lower() in NO_VALUE for cell in others)

    def begins_notes(self, row: Row, after_blank: bool) -> bool:
        if self._is_summary(row) or (after_blank and self._is_sentence(row)):
            return True
        if self._is_labelled(row):
            return after_blank or _is_date(self.example[0])
        first = next(filter(None, row), "")
        if not has_words(row) or _is_value(first) or _is_value(_cell(row, self.places[0])):
            return False
        is_prose = bool(re.search("[ :]", first) or _STATISTIC.fullmatch(first))
        is_prose &= len(self.places) > 1 or _is_value(self.example[0])  # or else the data begin with words too
        return after_blank or len(row) != len(self.example) or is_prose

    def _is_summary(self, row: Row) -> bool:
        is_summary, is_usual = (_SUMMARY.fullmatch(next(filter(None, each), "")) for each in (row, self.example))
        return bool(is_summary and not is_usual)

    def _is_sentence(self, row: Row) -> bool:
        """Whether a lone cell has small letters, where the data have several cells and begin with none."""
        cells, usual = (list(filter(None, each)) for each in (row, self.example))
        return len(cells) == 1 < len(usual) and cells[0] != cells[0].upper() and usual[0] == usual[0].upper()

    def _is_labelled(self, row: Row) -> bool:
        """Whether the one wanted value follows words, where the data have a time or a number."""
        has_label = _is_value(self.example[0]) and has_words(row[:1]) and not _is_value(row[0])
        return has_label and len(self.places) == 1 and _is_value(_cell(row, self.places[0]))


def _cell(row: Row, place: int) -> str:
    return row[place] if place < len(row) else ""


def _is_value(cell: str) -> bool:
    """Whether this may be a time or a number, with its unit. A sentence that starts with a digit is not."""
    text = _CALENDAR_WORD.sub("", cell[:200])
    return bool(_VALUE.match(text)) and len(_WORD.findall(text)) < 2


def _is_date(cell: str) -> bool:
    return bool(re.search(r"\d:\d\d|\d[-/.]\w+[-/.]\d|\d{8}", cell[:200]))
