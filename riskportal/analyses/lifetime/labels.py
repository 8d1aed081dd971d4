"""What the tables and charts of both analyses share."""

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.pointers import crossed
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.group_names import group_name
from riskportal.common import formats

MOST_LINES = 10
GROUP = Figure("group", _("Group"), formats.text)


def is_broad(row: Row) -> bool:
    """Whether a row is of the whole book, or of one column's value."""
    return row["column"] is None or len(crossed(row["column"])) == 1


def named(rows: list[Row]) -> list[Row]:
    return [row | {GROUP.key: group_name(row)} for row in rows]


def span_name(first: int | None, last: int | None) -> str:
    if first is None:
        return gettext("Any")
    return f"≥{first}" if last is None else str(first) if first == last else f"{first}–{last}"


def month_columns(months: list[int]) -> list[Figure]:
    label = gettext("Month %(number)s")
    return [Figure(f"by_{month}", label % {"number": month}, formats.percent) for month in months]
