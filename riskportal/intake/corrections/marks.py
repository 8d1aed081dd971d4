"""The headings and references by which a workbook of bad rows is known."""

import re
import zipfile
import zlib
from collections.abc import Sequence
from functools import cache
from typing import IO

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.common.languages import in_every_language
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake.layout.header_names import loosely

ROW, FAULTS = _("Row"), _("What is wrong")
LEAVE_OUT, REFERENCE = _("Leave out (X)"), _("Riskportal reference")
# The state of the file that was listed, the row, and for a misshapen row a digest of its cells.
REFERENCE_FORM = re.compile(r"RP-([0-9A-F]{12})-(\d{1,9})(?:-([0-9A-F]{6}))?")
_GLANCE = 1 << 20
_PARTS_WITH_TEXT = re.compile(r"xl/sharedStrings\.xml|xl/worksheets/[^/]+\.xml|content\.xml")
_MOST_PARTS = 8


def spellings_of(heading: StrOrPromise) -> set[str]:
    """A heading in every language, as `loosely` gives it."""
    return set(map(loosely, in_every_language(lambda: str(heading)).values()))


@cache
def _own_headings() -> tuple[set[str], set[str]]:
    return spellings_of(REFERENCE), spellings_of(FAULTS)


def refuse_as_a_book(headers: Sequence[str]) -> None:
    """Refuse to read a workbook of bad rows as if it were a whole loan file."""
    found = set(map(loosely, headers))
    if not any(found & each for each in _own_headings()):
        return
    text = _("This is a workbook of bad rows, and not a whole loan file.")
    cure = ByPlace(
        programs=_("Send it, with all its columns, to the corrections of its import or snapshot."),
        people=_("Upload it, with all its columns, on the page from which it was downloaded."),
        terminal=_("Give it, with all its columns, to the command upload."),
    )
    raise Refusal(problem("bad_rows_workbook", text, field="file", cure=cure))


def states_cited(file: IO[bytes]) -> set[str]:
    """The states that a workbook's references name, from a glance at its start."""
    file.seek(0)
    starts = [file.read(_GLANCE)]
    if starts[0].startswith(b"PK"):
        try:
            with zipfile.ZipFile(file) as archive:
                names = list(filter(_PARTS_WITH_TEXT.fullmatch, archive.namelist()))
                starts = [archive.open(name).read(_GLANCE) for name in names[:_MOST_PARTS]]
        except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError):
            starts = []  # the reader says what is wrong with it
    file.seek(0)
    text = b" ".join(starts).replace(b"\0", b"").decode("latin-1")
    is_ours = any(each in text.casefold() for each in _own_headings()[0])
    return {each[1] for each in REFERENCE_FORM.finditer(text)} if is_ours else set()
