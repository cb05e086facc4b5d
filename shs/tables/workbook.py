"""Read a sheet of a workbook: .xlsx, .xls or .ods."""

import datetime
import io

from python_calamine import CalamineError, CalamineWorkbook

from shs.errors import InputError, suggestion
from shs.tables.cells import Cells, collect
from shs.tables.footer import footer_start
from shs.tables.header import Row, Wanted, find_header, no_header
from shs.tables.limits import HEAD_ROWS
from shs.tables.settings import Settings


def read_workbook(file: str, data: bytes, wanted: Wanted, settings: Settings) -> Cells:
    sheets = _sheets(file, data, settings)
    headers = {name: found for name, rows in sheets.items() if (found := find_header(rows[:HEAD_ROWS], wanted))}
    if not headers:
        raise no_header(file, [rows[:HEAD_ROWS] for rows in sheets.values()], wanted)
    if len(headers) > 1:
        raise InputError(f"{file}: the sheets {', '.join(map(repr, headers))} all have these columns. Set sheet.")
    ((name, header),) = headers.items()
    body = sheets[name][header.index + 1 :]
    cells = Cells(f"{file}, sheet '{name}'", None, body[:HEAD_ROWS])
    tail = body[-HEAD_ROWS:]
    end = len(body) - len(tail) + footer_start(header, cells.sample, tail)
    collect(cells, header, enumerate(body[:end], header.index + 2))
    cells.report_footer(header.index + 2 + end, body[end:])
    return cells


def _sheets(file: str, data: bytes, settings: Settings) -> dict[str, list[Row]]:
    mark = "," if settings.decimal == "comma" else "."
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if settings.sheet and settings.sheet not in book.sheet_names:
            raise InputError(f"{file} has no sheet '{settings.sheet}'.{suggestion(settings.sheet, book.sheet_names)}")
        sheets: dict[str, list[Row]] = {}
        for name in [settings.sheet] if settings.sheet else book.sheet_names:
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets[name] = [[_text(value, mark) for value in row] for row in values]
    except CalamineError as error:
        raise InputError(f"{file} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV.") from None
    return sheets


def _text(value: object, decimal_mark: str) -> str:
    """A cell as it would stand in a clean text file."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal_mark)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value).strip()
