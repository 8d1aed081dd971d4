"""Converts text in any usual encoding to UTF-8, without its padding."""

import codecs
import re

import numpy as np
import pyarrow as pa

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
_LINE = re.compile(rb"[^\r\n]+[\r\n]*|[\r\n]+")
_END_MARKS = b"\0\x1a"  # DOS programs end a file with Ctrl-Z, and others fill its last block
# Padding ends a cell. A longer run may be a lost block of the disk, with rows in it.
_NOT_PADDING = re.compile(rb'\0(?:[^\0;,|\t"\r\n]|\0{255})')


def to_utf8(data: bytes) -> bytes:
    if wide := _wide_encoding(data):
        width = 4 if wide == "utf-32" else 2
        if (extra := len(data) % width) and not data[-extra:].strip(_END_MARKS):
            data = data[:-extra]
        try:
            data = data.decode(wide).encode()
        except UnicodeError:
            raise limits.unreadable_file() from None
    data = _unpadded(data.removeprefix(codecs.BOM_UTF8))
    if len(_CONTROL.findall(data[:_SAMPLE])) > len(data[:_SAMPLE]) // 50:
        raise limits.unreadable_file()
    if _is_utf8(data):
        return data
    if not _UTF8_ACCENT.search(data):
        return _from_windows(data)
    # Files pasted together: each line keeps its own encoding, so that a name reads the same.
    joined = bytearray()
    for found in _LINE.finditer(data):
        joined += found[0] if _is_utf8(found[0]) else _from_windows(found[0])
    return bytes(joined)


def _unpadded(data: bytes) -> bytes:
    """Drop the marks that end a file, and the zero bytes that fill its cells to a width."""
    if data[-3:].rstrip(b"\r\n").endswith((b"\0", b"\x1a")):
        data = data.rstrip(_END_MARKS + b"\r\n")
    if b"\0" not in data:
        return data
    if _NOT_PADDING.search(data):
        raise limits.unreadable_file()
    return data.replace(b"\0", b"")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE].rstrip(b"\0")
    even, odd = head[::2], head[1::2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.2 * len(letters):
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    if len(data) > _SAMPLE:  # Arrow checks it where it lies, but costs more for one line
        ends = pa.py_buffer(np.array([0, len(data)], np.int64))
        text = pa.Array.from_buffers(pa.large_string(), 1, [None, ends, pa.py_buffer(data)])
        try:
            text.validate(full=True)
        except pa.ArrowInvalid:
            return False
        return True
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _from_windows(data: bytes) -> bytes:
    return data.decode("cp1252", errors="replace").encode()
