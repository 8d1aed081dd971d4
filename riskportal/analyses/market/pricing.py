"""How quotes become PDs: the method, the recovery that they assume, and a portfolio's choice."""

from dataclasses import dataclass
from typing import Self

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.parameters import Choice, Number, Values
from riskportal.common import formats

SPREAD, BOOTSTRAP, ISDA = "spread", "bootstrap", "isda"
METHODS = {
    SPREAD: _("Spread formula"),
    BOOTSTRAP: _("Hazard bootstrap"),
    ISDA: _("ISDA standard model"),
}


@dataclass(frozen=True, kw_only=True)
class CdsMethod(Choice):
    """A method that a run takes from its portfolio, unless it states one."""

    def of_portfolio(self, method: str) -> str:
        """The portfolio's method, or the default where that one is not offered."""
        return method if method in self.choices else str(self.default)


METHOD = CdsMethod(
    "method",
    _("Method"),
    _(
        "The spread formula reads one quote. The other two read a whole curve and never give 1, "
        "and the ISDA model is the one that terminals use."
    ),
    default=SPREAD,
    choices=METHODS,
    is_assumption=True,
)
# For capital and losses, in which the spread formula's cap of 1 would pass for a default.
CURVE_METHOD = CdsMethod(
    "cds_method",
    _("Method for market PDs"),
    _("Only for market-implied PDs. A portfolio on the spread formula takes the bootstrap here."),
    default=BOOTSTRAP,
    choices={name: METHODS[name] for name in (BOOTSTRAP, ISDA)},
    advanced=True,
    is_assumption=True,
)
QUOTE_RECOVERY = Number(
    "quote_recovery",
    _("Recovery that the quotes assume"),
    _(
        "For issuers with none of their own. It turns a spread into a PD. A position's own LGD "
        "follows its seniority."
    ),
    default=0.4,
    minimum=0,
    maximum=0.99,
    format=formats.short_percent,
    is_assumption=True,
)


@dataclass(frozen=True)
class Pricing:
    method: str = SPREAD
    quote_recovery: float = QUOTE_RECOVERY.default  # of issuers with none of their own
    local_bonds_first: bool = False
    # Each quote takes the recovery of its own date, and not that of the market's last day.
    dated_recoveries: bool = False

    @classmethod
    def of(cls, parameters: Values, declared: CdsMethod = METHOD) -> Self:
        """A run's. One that is older than the parameter has its default."""
        return cls(parameters.get(declared) or declared.default, parameters[QUOTE_RECOVERY])

    @property
    def curve_method(self) -> str:
        """The method for figures that need a whole curve."""
        return CURVE_METHOD.of_portfolio(self.method)
