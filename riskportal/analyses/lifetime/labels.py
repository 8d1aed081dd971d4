"""How a group of loans is named in tables and charts."""

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.cover import BANDS
from riskportal.analyses.book.grouping import BETWEEN
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.pointers import COVER, crossed
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.intake.schemas.positions import VALUE_NAMES

MOST_LINES = 10
GROUP = Figure("group", _("Group"), formats.text)
_WORDS = {
    **VALUE_NAMES,
    COVER: dict(zip(BANDS, (_("No cover"), _("Partly covered"), _("Fully covered")), strict=True)),
    "rescheduled": {"0": _("Not rescheduled"), "1": _("Rescheduled")},
}


def group_name(row: Row) -> str:
    if row["column"] is None:
        return gettext("The whole book")
    columns = crossed(row["column"])
    values = row["value"].rsplit(BETWEEN, len(columns) - 1)
    words = (str(_WORDS.get(c, {}).get(v, v)) for c, v in zip(columns, values, strict=True))
    return BETWEEN.join(map(formats.text, words))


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
