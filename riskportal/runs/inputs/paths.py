"""Reading a path that the user typed, and saying what is wrong with it."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.intake import MAX_BYTES

_MARKS = re.compile(rb'"format_version"\s*:')
_PART_BYTES = 1 << 24


def versioned_json(data: bytes) -> dict[str, Any] | None:
    """Parse JSON that Riskportal wrote, or give None. PowerShell may have made it UTF-16."""
    if not _MARKS.search(data[:400].replace(b"\0", b"")):
        return None
    try:
        found = json.loads(data)
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def printable(text: object) -> str:
    """Replace the bytes of a name in another encoding than the system's, which no file takes."""
    return str(text).encode(errors="replace").decode()


def file_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            # In parts, since one read reserves memory for the most that it may get.
            parts = iter(partial(file.read, _PART_BYTES), b"")
            return b"".join(islice(parts, MAX_BYTES // _PART_BYTES + 1))
    except OSError as error:
        raise unusable_path(path, error) from error


def unusable_path(path: Path, error: OSError) -> Refusal:
    text = _("“%(path)s” cannot be used: %(reason)s. Check the path and its permissions.")
    return Refusal(problem("unusable_path", text, path=printable(path), reason=error.strerror))


@contextmanager
def about_file(name: str, path: Path) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        text = _("That is about the file %(path)s. Its options start with “%(name)s.”.")
        where = problem("in_input", text, field=name, name=name, path=printable(path))
        raise Refusal(*refusal.problems, where) from None
