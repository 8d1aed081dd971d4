from django import template

from riskportal.limits.standing import Shown, Standing, standing_of
from riskportal.month_end.limits import measured_in
from riskportal.month_end.models import MonthEnd
from riskportal.portfolios.models import Portfolio

register = template.Library()


@register.simple_tag
def limits_in_force(portfolio: Portfolio) -> list[Standing]:
    """The worst first."""
    return [each for each in standing_of(portfolio) if not each.is_withdrawn]


@register.simple_tag
def limits_measured_by(month_end: MonthEnd) -> list[Shown]:
    """The worst reading of each limit, as its report has it."""
    return [Shown(each, each.worst) for each in measured_in(month_end)]
