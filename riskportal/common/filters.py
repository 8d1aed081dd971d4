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


@register.filter
def moment(value: datetime.datetime | None) -> str:
    if value is None:
        return formats.UNKNOWN
    return f"{timezone.localtime(value):%Y-%m-%d %H:%M %Z}"
