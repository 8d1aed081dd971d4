"""The names of vintages."""

from django.utils.translation import gettext


def vintage_name(start: int, months: int) -> str:
    """The stored name of the month, quarter or year that starts at this month's number."""
    year, month = divmod(start, 12)
    return {1: f"{year}-{month + 1:02}", 3: f"{year}-Q{month // 3 + 1}", 12: str(year)}[months]


def vintage_label(name: str) -> str:
    """A vintage's stored name in the reader's language: 2026-Q1 is 2026-T1 in Spanish."""
    year, is_quarter, quarter = name.partition("-Q")
    parts = {"year": year, "quarter": quarter}
    return gettext("%(year)s-Q%(quarter)s") % parts if is_quarter else name
