"""Converts text in any usual encoding to UTF-8."""

import codecs
import re

from riskportal.intake import limits

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 4096
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UTF8_ACCENT = re.compile(rb"\xc3[\x81-\xbc]")


def to_utf8(data: bytes) -> bytes:
    if wide := _wide_encoding(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeError:
            raise limits.unreadable_file() from None
    # DOS programs end a file with Ctrl-Z.
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    if b"\0" in data or len(_CONTROL.findall(data[:_SAMPLE])) > len(data[:_SAMPLE]) // 50:
        raise limits.unreadable_file()
    if _is_utf8(data):
        return data
    if not _UTF8_ACCENT.search(data):
        return _from_windows(data)
    # Files pasted together: each line keeps its own encoding, so that a name reads the same.
    lines = data.splitlines(keepends=True)
    return b"".join(line if _is_utf8(line) else _from_windows(line) for line in lines)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _from_windows(data: bytes) -> bytes:
    return data.decode("cp1252", errors="replace").encode()
