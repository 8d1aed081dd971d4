"""The parameters of the allowance that belong to no table of its own."""

from dataclasses import dataclass, replace

from django.utils.translation import gettext_lazy as _

from engines.impairment.schedules import MOST_MONTHS
from riskportal.analyses.book.currencies import PREVIOUS_RATES
from riskportal.analyses.book.previous import PREVIOUS_DATE
from riskportal.analyses.core.inputs import PreviousSnapshot
from riskportal.analyses.core.parameters import Number
from riskportal.analyses.provisions.packs.related import EarlierMonths
from riskportal.analyses.tables.scenario_set import SCENARIO_SET
from riskportal.common import formats

WEIGHTED_SCENARIOS = replace(
    SCENARIO_SET, help=_("Each scenario needs a weight. With none, PDs and LGDs stay as they are.")
)
_UNDRAWN = _("Undrawn amounts")
UNDRAWN_CCF = Number(
    "undrawn_ccf",
    _("Share of undrawn amounts that would be drawn"),
    _("Before a default. For loans whose row gives no conversion factor."),
    minimum=0,
    maximum=1,
    format=formats.short_percent,
    advanced=True,
    group=_UNDRAWN,
)
UNDRAWN_MONTHS = Number(
    "undrawn_months",
    _("Months for which undrawn amounts are at risk"),
    _("Left blank, the months that each loan has left."),
    minimum=1,
    maximum=MOST_MONTHS,
    advanced=True,
    group=_UNDRAWN,
)
PREVIOUS = PreviousSnapshot(
    "previous",
    _("Compare with"),
    _("With none, the portfolio's previous cut-off date."),
    date=PREVIOUS_DATE,
    rates=PREVIOUS_RATES,
    is_optional=True,
)


@dataclass(frozen=True, kw_only=True)
class ProbationMonths(EarlierMonths):
    """The months that probation looks back over, and those since the previous cut-off."""


EARLIER = ProbationMonths(key="earlier_months", title=_("Earlier months"))
