"""Unpacks a compressed file. R compresses its data files, and Eurostat and the GBD study their downloads."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO

from psa import limits
from psa.errors import InputError, listing, suggest
from psa.tables.request import ReadRequest

# Each kind of workbook that is a zip archive has one of these members.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype", "content.xml", "xl/workbook.xml", "xl/workbook.bin"}


def _open_member(archive: zipfile.ZipFile, request: ReadRequest) -> IO[bytes] | None:
    """Open the one table of a zip archive, or the one that `sheet` names. Return None for a workbook."""
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    if _WORKBOOK_MEMBERS.intersection(names):
        return None
    # A text file beside a CSV file is its citation or its description.
    tables = [name for name in names if PurePosixPath(name).suffix.lower() in (".csv", ".tsv")]
    tables = tables or [name for name in names if name.lower().endswith(".txt")]
    if not tables:
        return None
    chosen = request.options.sheet
    if chosen is None and len(tables) > 1:
        option = request.option("sheet", tables[0])
        raise InputError(f"{request.name} holds several tables ({listing(tables)}). Choose one with {option}.")
    if chosen is not None and chosen not in names:
        raise InputError(f'{request.name} holds no file "{chosen}". {suggest(str(chosen), tables)}')
    return archive.open(str(chosen or tables[0]))


def _open_stream(request: ReadRequest) -> IO[bytes] | io.BufferedIOBase | None:
    data = request.data
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data))
    if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
        return bz2.BZ2File(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ\x00"):
        return lzma.LZMAFile(io.BytesIO(data))
    if data.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(data)):
        return _open_member(zipfile.ZipFile(io.BytesIO(data)), request)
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
