"""Unpacks a compressed file. R compresses its data files, and Eurostat and the GBD study their downloads."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from typing import IO

from psa import limits
from psa.errors import InputError, listing, suggest
from psa.tables.request import ReadRequest

# Each kind of workbook that is a zip archive has one of these members.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype", "content.xml", "xl/workbook.xml", "xl/workbook.bin"}


def tables_in_zip(data: bytes) -> list[str]:
    """Return the names of the tables in a zip archive. There are none in a workbook, or in a file of another kind."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist() if data.startswith(b"PK\x03\x04") else []
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return []  # The reader of workbooks reports the damage.
    if _WORKBOOK_MEMBERS.intersection(names):
        return []
    names = [name for name in names if not name.startswith("__MACOSX/")]
    # A text file beside a CSV file is its citation or its description.
    tables = [name for name in names if name.lower().endswith((".csv", ".tsv"))]
    return tables or [name for name in names if name.lower().endswith(".txt")]


def _open_member(tables: list[str], request: ReadRequest) -> IO[bytes]:
    """Open the one table of a zip archive, or the one that `sheet` names."""
    chosen = request.options.sheet
    if chosen is None and len(tables) > 1:
        option = request.option("sheet", tables[0])
        raise InputError(f"{request.name} holds several tables ({listing(tables)}). Choose one with {option}.")
    if chosen is not None and chosen not in tables:
        raise InputError(f'{request.name} holds no file "{chosen}". {suggest(str(chosen), tables)}')
    return zipfile.ZipFile(io.BytesIO(request.data)).open(str(chosen or tables[0]))


def _open_stream(request: ReadRequest) -> IO[bytes] | io.BufferedIOBase | None:
    data = request.data
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data))
    if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
        return bz2.BZ2File(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ\x00"):
        return lzma.LZMAFile(io.BytesIO(data))
    if tables := tables_in_zip(data):
        return _open_member(tables, request)
    return None


def unpacked(request: ReadRequest) -> bytes:
    """Return the content of a gzip, bzip2, xz or zip file, or the bytes of any other file as they are."""
    try:
        stream = _open_stream(request)
        if stream is None:
            return request.data
        with stream:
            content = stream.read(limits.FILE_BYTES + 1)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{request.name} cannot be unpacked ({error}). Download or save it again.") from error
    if len(content) > limits.FILE_BYTES:
        limit = limits.FILE_BYTES // 2**20
        raise InputError(f"{request.name} unpacks to more than the limit of {limit} MB. Keep only what is needed.")
    return content
