"""The parameters that say how a file's bond prices and yields are to be read."""

from dataclasses import dataclass, replace

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.bond_terms import (
    COUPON_FREQUENCY,
    DAY_COUNT,
)
from riskportal.analyses.core.month_end import Asked
from riskportal.analyses.core.parameters import Choice, Date


@dataclass(frozen=True, kw_only=True)
class _Unstated(Choice):
    """A choice that no column of the file can make."""

    blank_label = _("Not stated")


YEARS_BETWEEN = {"annual": 1, "semiannual": 1 / 2, "quarterly": 1 / 4, "monthly": 1 / 12}
YEARS_BETWEEN["continuous"] = 0
YIELD_COMPOUNDING = _Unstated(
    "yield_compounding",
    _("The file's yields compound"),
    _("Left blank, as often as each bond pays its coupon, with a warning."),
    choices={
        "coupon": _("With each coupon"),
        "annual": _("Once a year (effective annual)"),
        "semiannual": _("Twice a year"),
        "quarterly": _("Four times a year"),
        "monthly": _("Every month"),
        "continuous": _("Continuously"),
    },
)
VALUE_FROM = _Unstated(
    "value_from",
    _("With both a price and a yield, use"),
    _("Left blank, the price, unless most prices disagree with their yields."),
    choices={"price": _("The price"), "yield": _("The yield")},
)
LAST_PERIOD = Choice(
    "last_period",
    _("Yields with one payment left"),
    _("Within a year of that payment, dealers quote simple interest."),
    default="compound",
    choices={"compound": _("Compound interest"), "simple": _("Simple interest")},
    advanced=True,
)
SETTLEMENT = Date(
    "settlement_date",
    _("Settlement date"),
    _("Interest accrues up to it. Left blank, the cut-off date."),
    of_one_date=True,
    advanced=True,
)
PRICE_PARAMETERS = (COUPON_FREQUENCY, DAY_COUNT, YIELD_COMPOUNDING, VALUE_FROM, LAST_PERIOD)
ASKED_PRICING = tuple(
    Asked(each, each.name, is_folded=each not in (COUPON_FREQUENCY, DAY_COUNT))
    for each in PRICE_PARAMETERS
)
# For an analysis of any book, which may hold some bonds.
BOND_PARAMETERS = tuple(replace(each, advanced=True, group=_("Bonds")) for each in PRICE_PARAMETERS)
