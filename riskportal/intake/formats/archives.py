"""Unpacks a gzip file or a zip of one file, and checks the zip that holds a workbook."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from django.core.files import File
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.intake import limits

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
_EMPTY_ZIP = b"PK\x05\x06"
_OF_A_WORKBOOK = {"xl/workbook.xml", "[Content_Types].xml", "content.xml"}
_LITTER = {"thumbs.db", "desktop.ini"}
# Python unpacks the other methods whole, however little is asked for.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_BLOCK = 1 << 20
_XML_PER_TEXT, _TEXT_PER_PARQUET = 5, 20


@contextmanager
def refusing_damage() -> Iterator[None]:
    """Turn any failure of a parser into the refusal of an unreadable file."""
    try:
        yield
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        raise limits.unreadable_file() from error


def unpacked(data: bytes, allowance: limits.Allowance) -> bytes:
    """The one file inside an archive. Anything else, a workbook included, is returned as it is."""
    with refusing_damage():
        if not _is_archive(data):
            return data
        content = io.BytesIO()
        with _only_file(data) as file:
            while block := file.read(_BLOCK):
                allowance.check_unpacked(content.tell() + len(block))
                content.write(block)
        if _is_archive(data := content.getvalue()):
            text = _(
                "The archive holds another archive, and the limit is 1 level. Unpack it first."
            )
            raise Refusal(problem("unreadable_file", text))
        return data


def _is_archive(data: bytes) -> bool:
    if data.startswith(ZIP):
        return _OF_A_WORKBOOK.isdisjoint(_open_zip(data).namelist())
    return data.startswith((GZIP, _EMPTY_ZIP))


def _open_zip(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if any(part.compress_type not in _METHODS for part in archive.infolist()):
        text = _("The zip is compressed by a method that cannot be read. Unpack it first.")
        raise Refusal(problem("unreadable_file", text))
    return archive


def _only_file(data: bytes) -> IO[bytes] | gzip.GzipFile:
    if data.startswith(GZIP):
        return gzip.GzipFile(fileobj=io.BytesIO(data))
    archive = _open_zip(data)
    parts = [part for part in archive.infolist() if not _is_litter(part.filename)]
    if not parts:
        raise limits.empty_file()
    if len(parts) > 1:
        text = _("The zip holds %(count)s files, and must hold only one. Send each file by itself.")
        raise Refusal(problem("several_files", text, count=len(parts)))
    return archive.open(parts[0])


def _is_litter(path: str) -> bool:
    """Whether an entry is a folder, or a file that macOS, Windows or Excel leaves beside others."""
    *folders, name = path.replace("\\", "/").lower().split("/")
    return not name or "__macosx" in folders or name.startswith((".", "~$")) or name in _LITTER


def open_workbook(data: bytes, allowance: limits.Allowance) -> zipfile.ZipFile:
    """Open the zip of an XLSX or ODS file, once its parts prove whole and within the limit."""
    archive = _open_zip(data)
    allowance.check_unpacked(sum(part.file_size for part in archive.infolist()))
    for each in archive.infolist():
        with archive.open(each) as part:
            while part.read(_BLOCK):  # the checksum is compared at the end
                pass
    return archive


def size_as_text(file: File) -> int:
    """Estimate a file's size as text, since a small packed file can be slow to read."""
    size, start = file.size or 0, file.read(4)
    if start == b"PAR1":
        return size * _TEXT_PER_PARQUET
    if start.startswith(GZIP):
        file.seek(max(size - 4, 0))  # the length of its last member
        return max(size * _XML_PER_TEXT, int.from_bytes(file.read(4), "little"))
    if start != ZIP:
        return size
    try:
        with zipfile.ZipFile(file) as archive:
            whole = sum(each.file_size for each in archive.infolist())
            is_workbook = not _OF_A_WORKBOOK.isdisjoint(archive.namelist())
    except Exception:  # damage takes many forms, and the reader has the message for them
        return size
    return max(size, whole // _XML_PER_TEXT if is_workbook else whole)
