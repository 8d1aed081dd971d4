"""Limits on a size that the parameters and the data set together."""

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem

MOST_STRESSED_LOANS = 100_000_000  # scenarios × loans: the workings hold two numbers for each


def require_room_for_scenarios(scenarios: int, loans: int) -> None:
    if scenarios * loans > MOST_STRESSED_LOANS:
        text = _("For this many loans, a set can have at most %(most)s scenarios. Split it.")
        most = MOST_STRESSED_LOANS // loans
        raise Refusal(problem("too_much_work", text, field="scenario_set", most=most))
