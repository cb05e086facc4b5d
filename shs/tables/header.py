"""Find the row that names the columns, and tell the rows around it from data."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from shs.errors import InputError, suggestion

Row = Sequence[str]

_DASHES = ("-", "--", "–", "—")
_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!")
NO_VALUE = ("", "?", "na", "n/a", "nan", "nat", "null", "none", "<na>", *_DASHES, *_ERRORS)
_DATA = re.compile(r"^[-+−.,]*\d(?!/\D)|\d{4}|\d:\d\d")  # but not the units 1/s and m3
_UNIT_SUFFIX = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_WIDTH_AND_TYPE = re.compile(r"\d{0,4}[sdnm]", re.IGNORECASE)


@dataclass(frozen=True)
class Wanted:
    """The names of the columns to read."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.required + self.optional


@dataclass(frozen=True)
class Header:
    index: int  # among the file's rows, of the last that belongs to it
    cells: Row
    places: dict[str, list[int]]  # for each name that was found, the columns that have it
    required_places: Sequence[int] = ()

    def positions(self, file: str) -> dict[str, int]:
        for name, places in self.places.items():
            if len(places) > 1:
                numbers = " and ".join(str(place + 1) for place in places)
                raise InputError(f"{file}: columns {numbers} both match the name '{name}'. Rename one of them.")
        return {name: places[0] for name, places in self.places.items()}


def find_header(rows: Sequence[Row], wanted: Wanted) -> Header | None:
    """The last row above the data that has all the required names. A title may have them too."""
    found = None
    for index, row in enumerate(rows):
        if found and _gives_widths(row, rows[index + 1 : index + 2], found):
            return replace(found, index=index)
        if found and any(map(looks_like_data, _required_cells(row, found))):
            break
        places = places_of(row, wanted.names)
        if all(name in places for name in wanted.required):
            found = Header(index, row, places, [places[name][0] for name in wanted.required])
    return found


def no_header(file: str, readings: Sequence[Sequence[Row]], wanted: Wanted) -> InputError:
    """Say which column is absent, going by the row that looks most like a header in any reading of the file."""
    rows = [row for reading in readings for row in reading if any(row)]
    if not rows:
        return InputError(f"{file} is empty.")
    labels = [row for row in rows if not any(map(looks_like_data, row)) or places_of(row, wanted.required)]
    if not labels:
        return InputError(f"{file} has no row of column names. Add one that has: {', '.join(wanted.required)}.")
    best = max(labels, key=lambda row: (len(places_of(row, wanted.required)), sum(map(bool, row))))
    absent = next(name for name in wanted.required if name not in places_of(best, wanted.names))
    names = [shown(cell) for cell in best if cell]
    remedy = "" if absent.isascii() else " If the file's letters are garbled, set encoding."
    return InputError(f"{file} has no column '{absent}'.{suggestion(absent, names)}{remedy}")


def looks_like_data(cell: str) -> bool:
    return bool(_DATA.search(cell))


def is_units(row: Row) -> bool:
    """Whether a row below the header holds only words or dashes. A row of 'n/a' is data that is missing."""
    return (has_words(row) or any(cell in _DASHES for cell in row)) and not any(map(looks_like_data, row))


def has_words(row: Row) -> bool:
    return any(cell.lower() not in NO_VALUE for cell in row)


def is_remark(row: Row, header: Header) -> bool:
    """A comment, or the header once more, as in files that were joined."""
    return row[0] == "#" or row[0].startswith(("# ", "```")) or row == header.cells


def shown(cell: str) -> str:
    """A cell as a message can quote it: short, and with no control characters."""
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in cell[:60])
    return text + "..." * (len(cell) > 60)


def _required_cells(row: Row, header: Header) -> list[str]:
    return [row[place] for place in header.required_places if place < len(row)]


def _gives_widths(row: Row, below: Sequence[Row], header: Header) -> bool:
    """Whether this is an RDB file's row of widths and types, such as 20d and 14n, and not values with units."""
    codes = [cell for cell in row if _WIDTH_AND_TYPE.fullmatch(cell)]
    is_all_codes = all(cell in codes for cell in _required_cells(row, header))
    if len(codes) < 2 or not is_all_codes or not any(map(looks_like_data, codes)):
        return False
    values = [cell for following in below for cell in _required_cells(following, header)]
    return not any(re.fullmatch(r"[\d.,]+ ?[a-zμµ]+", cell, re.IGNORECASE) for cell in values)


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").lstrip("#").split())


def without_unit(name: str) -> str:
    return _UNIT_SUFFIX.sub("", _plain(name))


def places_of(row: Row, names: Sequence[str]) -> dict[str, list[int]]:
    """Match names to cells: as written, then in any case, then without a unit in brackets."""
    places: dict[str, list[int]] = {}
    spellings: tuple[tuple[Callable[[str], str], Callable[[str], str]], ...] = (
        (str, str),
        (_plain, _plain),
        (_plain, without_unit),
    )
    for spell_name, spell_cell in spellings:
        taken = {place for found in places.values() for place in found}
        free: dict[str, list[int]] = {}
        for place, cell in enumerate(row):
            if place not in taken:
                free.setdefault(spell_cell(cell[:200]), []).append(place)
        places |= {name: free[spell_name(name)] for name in names if name not in places and spell_name(name) in free}
    return places
