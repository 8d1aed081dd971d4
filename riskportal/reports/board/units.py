"""Amounts in thousands or millions, as a board reads them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from django.utils.translation import gettext as _

from riskportal.analyses.core.findings import MILLION, THOUSAND
from riskportal.common import formats
from riskportal.common.tables import ShownTable


def size_for(balance: float) -> int:
    """The unit in which a book's balance has from four to seven digits."""
    return 1 if abs(balance) < 1e6 else THOUSAND if abs(balance) < 1e10 else MILLION


@dataclass(frozen=True)
class Unit:
    currency: str
    size: int

    def __str__(self) -> str:
        names = {THOUSAND: _("%(currency)s thousand"), MILLION: _("%(currency)s million")}
        return (names.get(self.size, "%(currency)s") % {"currency": self.currency}).strip()

    def amount(self, value: float | None) -> str:
        return formats.whole(None if value is None else value / self.size)

    def signed(self, value: float | None) -> str:
        return "+" * (round((value or 0) / self.size) > 0) + self.amount(value)

    def format(self, format: formats.Format) -> formats.Format:
        """The same format, unless it is one of money."""
        if format is formats.amount:
            return self.amount
        return self.signed if format is formats.signed else format

    def table(self, table: ShownTable) -> ShownTable:
        return replace(
            table,
            columns=[replace(each, format=self.format(each.format)) for each in table.columns],
            lines=[e._replace(format=e.format and self.format(e.format)) for e in table.lines],
        )


def rounded_to_total(amounts: Sequence[float], total: int) -> list[int]:
    """Whole numbers that add up to `total`. Those nearest to the next one take what is left."""
    whole = [round(each) for each in amounts]
    while whole and (gap := total - sum(whole)):
        step = 1 if gap > 0 else -1
        # A cause of nothing stays nothing.
        at = max(
            range(len(whole)), key=lambda i: (bool(amounts[i]), step * (amounts[i] - whole[i]))
        )
        whole[at] += step if abs(gap) <= len(whole) else gap
    return whole
