"""The option values: a table from a column's texts to the values of a field."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake.checks.personal import MASK
from riskportal.intake.cleaning.column import Column, Fault
from riskportal.intake.formats.sheet import TEXT, Cells, as_text, distinct
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.schemas.fields import Field
from riskportal.intake.words import quoted, shown

ANY_OTHER = "*"
_MOST_NAMED = 10


def replace_values(
    column: Column, field: Field, table: Mapping[str, str], *, personal: bool = False
) -> tuple[Column, list[Fault], list[Problem]]:
    """The new column, which is blank where the faults say that the table lacks its text; and
    a warning of what the catch-all took. The texts of a `personal` column are not quoted."""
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
    message = _(
        "Column “%(column)s” has values that the option values does not list for %(name)s: "
        "%(texts)s. Add them, or add * for all others."
    )
    faults = column.faults(
        "unknown_value",
        message,
        np.array([new is None for new in news], bool)[which],
        texts=lambda: quoted([MASK] if personal else lacking[:_MOST_NAMED]),
    )
    caught = present & np.array([new is None for new in found], bool) & (ANY_OTHER in exact)
    taken = [MASK] if personal else [texts[index] for index in np.flatnonzero(caught)]
    message = _("In column “%(column)s”, the * of the option values gave %(name)s for %(texts)s.")
    warnings = column.warnings(
        "caught_by_star", message, caught[which], texts=lambda: quoted(taken)
    )
    text = Cells.of_text(pa.array([new or "" for new in news], TEXT)).text.take(which)
    cells = Cells(text, np.ones(len(text), bool))
    return replace(column, cells=cells, unfiltered=None, unit="", replaced=True), faults, warnings


def _typed(value: object, field: Field) -> str:
    """A typed number has a decimal point and no grouping. A comma passes if it can only be one."""
    text = as_text(value).strip()
    if not field.cleaning.is_numeric or "," not in text:
        return text
    if re.fullmatch(r"-?\d+,\d+ ?%?", text) and not re.match(r"-?[1-9]\d{0,2},\d{3}\b", text):
        return text.replace(",", ".")
    message = _("In the option values, write “%(value)s” like 1234.5, with no commas.")
    raise Refusal(problem("invalid_option", message, field="values", value=shown(text)))
