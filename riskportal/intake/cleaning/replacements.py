"""Applies the option values: a table from a column's texts to the values of a field."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import ByPlace, cell, quoted, shown
from riskportal.intake.checks.personal import MASK, masked
from riskportal.intake.cleaning.base import Identifier, Text
from riskportal.intake.cleaning.column import Column, Fault
from riskportal.intake.formats.sheet import Cells, as_text
from riskportal.intake.formats.texts import TEXT, distinct
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.option_terms import VALUES
from riskportal.intake.schemas.fields import Field
from riskportal.intake.words import as_seen

ANY_OTHER = "*"
READ_AS_WRITTEN = "read_as_written"
_MOST_NAMED, _MOST_EXAMPLES = 10, 3


def replace_values(
    column: Column, field: Field, table: Mapping[str, str], *, personal: bool = False
) -> tuple[Column, list[Fault], list[Problem]]:
    """Replace a column's texts by the table's values.

    Returns the new column, the faults of texts that are neither listed nor readable as they stand,
    and warnings of what became of the others. The texts of a `personal` column are not quoted.
    """
    exact = {as_seen(as_text(text)).strip(): _typed(new, field) for text, new in table.items()}
    loose: dict[str, str | None] = {}
    for text, new in exact.items():
        loose[loosely(text)] = new if loose.get(loosely(text), new) == new else None
    texts, which = distinct(column.cells.text)
    found = [exact[t] if t in exact else loose.get(loosely(as_seen(t))) for t in texts]
    present = np.zeros(len(texts), bool)
    present[which] = column.present
    # The catch-all spares blanks and errors: a blank must not become a zero unasked.
    news = [
        new if new is not None else exact.get(ANY_OTHER) if is_present else text
        for text, new, is_present in zip(texts, found, present, strict=True)
    ]
    own = np.array([new is None for new in news], bool)
    if own.any():
        own &= field.cleaning.reads(texts) & (not _lists_codes(exact, field, own.sum()))
    news = [text if is_own else new for text, new, is_own in zip(texts, news, own, strict=True)]
    lacking = [text for text, new in zip(texts, news, strict=True) if new is None]
    message = _("Column “%(column)s” has values that were given no meaning as %(name)s: %(texts)s.")
    faults = column.faults(
        "unknown_value",
        message,
        np.array([new is None for new in news], bool)[which],
        texts=quoted([MASK] if personal else lacking[:_MOST_NAMED], cell),
        **VALUES.cure(
            _("Add them to the option %(option)s, or add * for all others."),
            _("Add them under %(option)s."),
        ),
    )
    caught = present & np.array([new is None for new in found], bool) & (ANY_OTHER in exact)
    taken = [MASK] if personal else [texts[index] for index in np.flatnonzero(caught)]
    caught_text = ByPlace(
        programs=_(
            "In column “%(column)s”, the * of the option %(option)s gave %(name)s for %(texts)s."
        ),
        people=_(
            "In column “%(column)s”, %(texts)s took the %(name)s that was stated for any "
            "other value."
        ),
    )
    warnings = column.warnings(
        "caught_by_star", caught_text, caught[which], texts=quoted(taken, cell), option=VALUES
    )
    text = Cells.of_text(pa.array([new or "" for new in news], TEXT)).text.take(which)
    if not own.any():
        cells = Cells(text, np.ones(len(text), bool))
        column = replace(column, cells=cells, unfiltered=None, unit="", replaced=True)
        return column, faults, warnings
    restated = ~own[which]
    examples = [masked(texts[at], field.name) for at in np.flatnonzero(own)[:_MOST_EXAMPLES]]
    warnings += column.warnings(
        READ_AS_WRITTEN,
        _("In column “%(column)s”, unlisted values such as %(texts)s were read as they stand."),
        ~restated,
        texts=quoted([MASK] if personal else examples, cell),
        # A few among many listed ones may be new codes.
        severity=Severity.INFO if own.sum() > len(exact) else Severity.WARNING,
    )
    cells = Cells(text, column.cells.typed | restated)
    return replace(column, cells=cells, unfiltered=None, restated=restated), faults, warnings


def _lists_codes(table: Mapping[str, str], field: Field, unlisted: int) -> bool:
    """Whether the column's numbers are codes, such as grades 1 to 5: a new 6 is no PD of 6%."""
    codes = sum(text.isdecimal() and bool(new) for text, new in table.items())
    return codes >= max(2, unlisted) and not isinstance(field.cleaning, Text | Identifier)


def _typed(value: object, field: Field) -> str:
    """Normalise a replacement. A comma in a number passes only if it must be a decimal mark."""
    text = as_seen(as_text(value)).strip()
    if not field.cleaning.is_numeric or "," not in text:
        return text
    if re.fullmatch(r"-?\d+,\d+ ?%?", text) and not re.match(r"-?[1-9]\d{0,2},\d{3}\b", text):
        return text.replace(",", ".")
    message = ByPlace(
        programs=_("In the option %(option)s, write “%(value)s” like 1234.5, with no commas."),
        people=_("Under %(option)s, write “%(value)s” again: it could mean two numbers."),
    )
    raise Refusal(
        problem("invalid_option", message, field="values", option=VALUES, value=shown(text))
    )
