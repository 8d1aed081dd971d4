"""The kinds of early warning, and their parameters. No database."""

from collections.abc import Callable
from dataclasses import dataclass

from django.utils.translation import gettext_lazy as _

from engines.monitoring import Signal
from riskportal.alerts.kinds import Kind, Values
from riskportal.analyses.core.parameters import Number, Parameter
from riskportal.analyses.market.history import History
from riskportal.common import formats


def _no_daily_signal(_history: History, _rule: Values) -> Signal:
    raise TypeError("An early warning reads months, not a history of prices")


@dataclass(frozen=True, kw_only=True)
class MonthlyKind(Kind):
    """A rule on a portfolio's cut-offs. Its alerts have a `topic`, and never an issuer."""

    signal: Callable[[History, Values], Signal] = _no_daily_signal
    unit: str = "share"
    figures: tuple[str, ...] = ()  # of the portfolio's page, whose drift it watches
    needs_loans: bool = True

    @property
    def is_about_prices(self) -> bool:
        return False


def _of_a_drift(share: float, points: float) -> tuple[Parameter, ...]:
    return (
        Number(
            "share",
            _("Smallest relative rise"),
            _("Of the earlier value."),
            default=share,
            minimum=0.01,
            maximum=100,
            format=formats.short_percent,
        ),
        Number(
            "points",
            _("Smallest rise in the rate"),
            _("The new rate less the earlier one."),
            default=points,
            minimum=0,
            maximum=1,
            format=formats.short_percent,
        ),
        Number(
            "odds",
            _("Evidence required"),
            _("How many times likelier a real rise must be than the book's usual ups and downs."),
            default=10.0,
            minimum=1,
            maximum=1_000_000,
            format=formats.short,
        ),
    )


LIMIT_BREACH = MonthlyKind(
    name="limit_breach",
    title=_("Limit passed"),
    description=_("A figure passes the amber or the red level of one of its limits."),
    parameters=(),
    unit="number",  # each alert has that of its own limit
    needs_loans=False,
)
DRIFTS = (
    MonthlyKind(
        name="arrears_drift",
        title=_("Arrears are rising"),
        description=_("PAR30 rises by more than the book's usual ups and downs, however slowly."),
        parameters=_of_a_drift(0.25, 0.003),
        figures=("par30",),
    ),
    MonthlyKind(
        name="roll_rate_drift",
        title=_("More loans are falling behind"),
        description=_(
            "A growing share of the balance falls behind, or passes 30 days, each month. "
            "Write-offs do not hide it."
        ),
        parameters=_of_a_drift(0.25, 0.003),
        figures=("roll_rate", "worsening_rate"),
    ),
    MonthlyKind(
        name="el_drift",
        title=_("Expected loss is rising"),
        description=_("Expected loss grows faster than the balance, however slowly."),
        parameters=_of_a_drift(0.2, 0.001),
        figures=("expected_loss_rate",),
    ),
)
NEW_HOTSPOT = MonthlyKind(
    name="new_hotspot",
    title=_("New hotspot"),
    description=_(
        "A branch, officer, vintage or other group is worse than the rest, or worsening."
    ),
    parameters=(
        Number(
            "share",
            _("Smallest excess"),
            _("As a share of the whole book's balance over 30 days."),
            default=0.02,
            minimum=0,
            maximum=1,
            format=formats.short_percent,
        ),
    ),
)
MONTHLY_KINDS = {kind.name: kind for kind in (LIMIT_BREACH, *DRIFTS, NEW_HOTSPOT)}
