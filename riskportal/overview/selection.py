"""Choosing loans by the values of columns, and writing that choice in an address."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import urlencode

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.book.vintages import vintage_label
from riskportal.analyses.core.pointers import column_title
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import ByPlace, Phrase, listed, shown
from riskportal.intake import POSITIONS
from riskportal.intake.cleaning.base import Choice, Flag
from riskportal.intake.layout import header_names

Where = Mapping[str, str]
VINTAGE, BAND = "vintage", "band"
FILTER = "where"
MOST_FILTERS = 8
_DERIVED = {VINTAGE: _("Vintage"), BAND: _("Days past due")}
loosely = lru_cache(maxsize=30_000)(header_names.loosely)  # a page compares thousands of names
_CLEANING = {each.name: each.cleaning for each in POSITIONS.fields}


def query(where: Where, **others: Any) -> str:
    """A query string with these filters, and the other parameters that have a value."""
    filters = [(FILTER, f"{column}={value}") for column, value in where.items()]
    return urlencode([*filters, *((name, v) for name, v in others.items() if v not in (None, ""))])


def parse_filters(texts: Sequence[str], columns: Iterable[str] = ()) -> dict[str, str]:
    """Read filters written as COLUMN=VALUE. One of `columns` may have "=" in its own name."""
    where, longest_first = {}, sorted(columns, key=len, reverse=True)
    for text in texts:
        known = (each for each in longest_first if text.startswith(f"{each}="))
        column = next(known, text.partition("=")[0])
        value = text[len(column) + 1 :]
        if not (column.strip() and value.strip()) or column in where or len(texts) > MOST_FILTERS:
            said = _("Write each filter as COLUMN=VALUE: one for a column, and %(most)s at most.")
            raise Refusal(problem("invalid_parameter", said, field=FILTER, most=MOST_FILTERS))
        where[column] = value
    return where


def find(name: str, columns: Sequence[str]) -> str | None:
    """The column that a name means, whatever its case and accents."""
    found = header_names.among(name, columns)
    return columns[found[0]] if len(found) == 1 else None


def require(name: str, columns: Sequence[str], field: str) -> str:
    if found := find(name, columns):
        return found
    text = _(
        "This month's loans cannot be grouped by “%(name)s”. They can by %(names)s. To use "
        "another column, load the file again and keep it."
    )
    names = listed(Phrase(_("“%(text)s”"), {"text": _name(each)}) for each in columns)
    raise Refusal(
        problem("missing_column", text, field=field, page="upload", name=_name(name), names=names)
    )


def _name(column: str) -> Callable[[], ByPlace]:
    return lambda: ByPlace(shown(column), shown(title_of(column)))


def natural(value: str) -> list[str]:
    """A key that sorts branch 2 before branch 10."""
    return [part.zfill(20) for part in re.split(r"(\d+)", loosely(value))]


def title_of(column: str) -> str:
    return str(_DERIVED.get(column) or column_title(column))


def label_of(column: str, value: str) -> str:
    """A group's name in the reader's language."""
    if value == BLANK:
        return gettext("(blank)")
    if column == VINTAGE:
        return vintage_label(value)
    cleaning = _CLEANING.get(column)
    if isinstance(cleaning, Flag) and value in ("0", "1"):
        return formats.yes_or_no(value == "1")
    return str(cleaning.labels.get(value, value)) if isinstance(cleaning, Choice) else value
