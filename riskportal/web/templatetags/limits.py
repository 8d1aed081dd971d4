from django import template

from riskportal.limits.standing import Standing, standing_of
from riskportal.portfolios.models import Portfolio

register = template.Library()


@register.simple_tag
def limits_in_force(portfolio: Portfolio) -> list[Standing]:
    """The worst first."""
    return [each for each in standing_of(portfolio) if not each.is_withdrawn]
