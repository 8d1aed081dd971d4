"""What every simulating analysis asks and checks."""

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.parameters import Integer
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem

SEED = Integer(
    "seed",
    _("Random seed"),
    _("The same file, parameters and seed always give the same figures."),
    default=1,
    minimum=0,
    maximum=2**32 - 1,
    format=str,
    advanced=True,
)


def require_scenarios(given: int, needed: int, level: float) -> None:
    if given < needed:
        raise Refusal(
            problem(
                "too_few_scenarios",
                _(
                    "%(given)s scenarios are too few to measure a loss at %(level)s. "
                    "Use at least %(needed)s."
                ),
                field="scenarios",
                given=given,
                level=lambda: formats.short_percent(level),
                needed=str(needed),
            )
        )
