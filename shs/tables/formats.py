"""Tell a file's format from its first bytes, and hand it to the reader for that."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

from shs.errors import InputError
from shs.tables import limits
from shs.tables.cells import Cells
from shs.tables.columnar import COLUMNAR_MARKS, read_columnar
from shs.tables.delimited import not_a_table, read_delimited
from shs.tables.header import Wanted
from shs.tables.memory import IN_MEMORY, MemoryTable
from shs.tables.settings import Settings
from shs.tables.workbook import read_workbook

_ARCHIVES = {
    rb"\x1f\x8b": "gzipped twice",
    rb"BZh\d": "a bzip2 archive",
    rb"\xfd7zXZ": "an xz archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb"\x04\x22\x4d\x18": "an LZ4 archive",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!": "a RAR archive",
    rb".{257}ustar": "a tar archive",
}
_OTHER_FORMATS = {
    rb"\x89PNG": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"GIF8[79]a": "a GIF image",
    rb"II\*\0|MM\0\*": "a TIFF image",
    rb"%PDF-": "a PDF document",
    rb"\x89HDF": "an HDF5 or NetCDF-4 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"GRIB": "a GRIB file",
    rb"SQLite format 3": "an SQLite database",
    rb".{8}DUCK": "a DuckDB database",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"MATLAB \d": "a MATLAB file",
    rb"RD[XAB]\d\n|X\n\0\0\0": "an R data file",
    rb"ORC": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"TDSm": "a TDMS file",
}
_NOT_TEXT = re.compile(rb"[\0-\x08\x0e-\x19]|^%PDF-")  # A column may well be named PAR1.
_USUAL_EXPANSION = 30


def read_cells(source: Path | MemoryTable, wanted: Wanted, settings: Settings) -> Cells:
    if isinstance(source, MemoryTable):
        return read_columnar(str(IN_MEMORY), source.data, wanted, settings)
    file, data = str(source), _content(source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        _check_zip(file, data)
        return read_workbook(file, data, wanted, settings)
    if _NOT_TEXT.search(data, 0, 4096):
        if data.startswith(tuple(COLUMNAR_MARKS)):
            return read_columnar(file, data, wanted, settings)
        for mark, kind in (_ARCHIVES | _OTHER_FORMATS).items():
            if re.match(mark, data, re.DOTALL):
                raise _packed(file, kind) if mark in _ARCHIVES else not_a_table(file, kind)
    return read_delimited(file, data, wanted, settings.encoding)


def _content(file: Path) -> bytes:
    try:
        if file.exists() and not (file.is_file() or file.is_fifo()):
            raise InputError(f"{file} is not a file.")
        data = file.read_bytes()
        return _gunzip(str(file), data) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = "its gzip data is damaged" if isinstance(error, gzip.BadGzipFile) else error
        raise InputError(f"cannot read {file}: {getattr(error, 'strerror', None) or cause}.") from None


def _gunzip(file: str, packed: bytes) -> bytes:
    """What expands more than tables do is measured first, so that it cannot fill the memory."""
    parts, size = [], 0
    with gzip.open(io.BytesIO(packed)) as stream:
        while part := stream.read(1 << 20):
            size += len(part)
            limits.check_expanded(file, size)
            if size <= _USUAL_EXPANSION * len(packed):
                parts.append(part)
    return b"".join(parts) if size <= _USUAL_EXPANSION * len(packed) else gzip.decompress(packed)


def _check_zip(file: str, data: bytes) -> None:
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return  # an .xls workbook, or a damaged one, of which its reader tells
    if not any(re.match(r"/?xl[/\\]|content\.xml", member.filename, re.IGNORECASE) for member in members):
        raise _packed(file, "a ZIP archive")
    limits.check_expanded(file, sum(member.file_size for member in members))


def _packed(file: str, kind: str) -> InputError:
    return InputError(f"{file} is {kind}. Unpack it, and name the table that it holds.")
