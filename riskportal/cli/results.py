"""The JSON that one analysis printed, as an input of another."""

import json
import re
from pathlib import Path
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.tables.segmentation import LONGEST_NAME, Segmentation, definition_of
from riskportal.cli.reading import file_bytes, printable
from riskportal.common.problems import Refusal, problem

_MARKS = re.compile(rb'"format_version"\s*:')


def versioned_json(data: bytes) -> dict[str, Any] | None:
    """None for any other file. PowerShell's redirection writes UTF-16, which json reads too."""
    if not _MARKS.search(data[:400].replace(b"\0", b"")):
        return None
    try:
        found = json.loads(data)
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None


def result_in(data: bytes) -> dict[str, Any] | None:
    found = versioned_json(data)
    return found if found and "tables" in found else None


def read_segmentation(path: Path) -> Segmentation:
    """The result of `segments`, or a saved segmentation as the API and the portal give it."""
    data = file_bytes(path)
    try:
        saved = json.loads(data)
        if "definition" in saved:
            return Segmentation.of(printable(saved["name"])[:LONGEST_NAME], saved["definition"])
        return Segmentation.of(printable(path.stem)[:LONGEST_NAME], definition_of(saved))
    except (ValueError, KeyError, TypeError, RecursionError):
        text = _(
            "“%(path)s” is not a segmentation of this release. Give the JSON that analyze segments "
            "printed, or one downloaded from the portal."
        )
        raise Refusal(
            problem("invalid_segmentation", text, field="segmentation", path=printable(path))
        ) from None
