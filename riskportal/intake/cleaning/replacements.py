"""Applies the option values: a table from a column's texts to the values of a field."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, cell, quoted, shown
from riskportal.intake.checks.personal import MASK
from riskportal.intake.cleaning.column import Column, Fault
from riskportal.intake.formats.sheet import TEXT, Cells, as_text, distinct
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.option_terms import VALUES
from riskportal.intake.schemas.fields import Field

ANY_OTHER = "*"
_MOST_NAMED = 10


def replace_values(
    column: Column, field: Field, table: Mapping[str, str], *, personal: bool = False
) -> tuple[Column, list[Fault], list[Problem]]:
    """Replace a column's texts by the table's values.

    Returns the new column, the faults of texts that the table lacks, and a warning of what the
    catch-all took. The texts of a `personal` column are not quoted.
    """
    exact = {as_text(text).strip(): _typed(new, field) for text, new in table.items()}
    loose: dict[str, str | None] = {}
    for text, new in exact.items():
        loose[loosely(text)] = new if loose.get(loosely(text), new) == new else None
    texts, which = distinct(column.cells.text)
    found = [exact[text] if text in exact else loose.get(loosely(text)) for text in texts]
    present = np.zeros(len(texts), bool)
    present[which] = column.present
    # The catch-all spares blanks and errors: a blank must not become a zero unasked.
    news = [
        new if new is not None else exact.get(ANY_OTHER) if is_present else text
        for text, new, is_present in zip(texts, found, present, strict=True)
    ]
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
    cells = Cells(text, np.ones(len(text), bool))
    return replace(column, cells=cells, unfiltered=None, unit="", replaced=True), faults, warnings


def _typed(value: object, field: Field) -> str:
    """Normalise a replacement. A comma in a number passes only if it must be a decimal mark."""
    text = as_text(value).strip()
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
