"""The formats of `formats`, as filters that every template has."""

import datetime

from django import template
from django.template.base import FilterExpression, NodeList, Parser, Token
from django.utils import timezone

from riskportal.common import formats
from riskportal.common.holdings import speaking_of_holdings

register = template.Library()
for _format in formats.amount, formats.whole, formats.short, formats.percent, formats.short_percent:
    register.filter(_format.__name__, _format)
register.filter("signed", formats.signed)
register.filter("day", formats.date)
register.simple_tag(formats.decimal_mark)


class _OfBonds(template.Node):
    def __init__(self, condition: FilterExpression, nodelist: NodeList) -> None:
        self.condition, self.nodelist = condition, nodelist

    def render(self, context: template.Context) -> str:
        with speaking_of_holdings(bool(self.condition.resolve(context))):
            return self.nodelist.render(context)


@register.tag
def holdings_if(parser: Parser, token: Token) -> template.Node:
    """Words what is inside for a bond portfolio, if its one argument is true."""
    condition = parser.compile_filter(token.split_contents()[1])
    inside = parser.parse(("endholdings_if",))
    parser.delete_first_token()
    return _OfBonds(condition, inside)


@register.filter
def moment(value: datetime.datetime | None) -> str:
    """Shows a time in the active zone. A zone with no abbreviation is named as in UTC-05."""
    if value is None:
        return formats.UNKNOWN
    local = timezone.localtime(value)
    zone = f"{local:%Z}"
    return f"{local:%Y-%m-%d %H:%M} {zone if zone.isalpha() else 'UTC' + zone}"


@register.filter(is_safe=True)
def one_line(text: str) -> str:
    return " ".join(text.split())


@register.filter
def longest_word(text: str) -> int:
    """The length of the longest run with no space at which a line may break."""
    return max(map(len, text.split(" ")))
