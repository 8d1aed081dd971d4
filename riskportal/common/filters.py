"""The formats of `formats`, as filters that every template has."""

import datetime

from django import template
from django.utils import timezone

from riskportal.common import formats

register = template.Library()
for _format in formats.amount, formats.whole, formats.short, formats.percent, formats.short_percent:
    register.filter(_format.__name__, _format)
register.filter("signed", formats.signed)
register.filter("day", formats.date)
register.simple_tag(formats.decimal_mark)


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
