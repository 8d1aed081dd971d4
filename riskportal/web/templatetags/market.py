"""Template tags that link to tables of market data and print their cells."""

from decimal import Decimal
from typing import Any

from django import template
from django.urls import reverse
from django.utils.html import format_html
from django.utils.translation import gettext as _

from riskportal.common import formats
from riskportal.market.models import Row
from riskportal.market.tables import RECOVERY_RATES, TABLES, TENOR, MarketField, Table, table_of

register = template.Library()


@register.simple_tag
def table_url(table: Table, page: str = "", row: Row | None = None) -> str:
    return reverse(f"{page or 'list'}-{table.route}", args=[row.pk] if row else [])


@register.filter
def table_named(name: str) -> Table:
    return TABLES[name]


@register.filter
def cell(row: Row | None, column: MarketField) -> Any:
    value = getattr(row, column.name, None)
    if row is None or value in (None, ""):
        if row and column.kind == "date":
            return _("Always")
        is_general = row and column.kind == "issuer" and table_of(row) is RECOVERY_RATES
        return _("All issuers") if is_general else formats.UNKNOWN
    assert value is not None
    if column.kind == "issuer":
        return format_html('<a href="{}">{}</a>', reverse("issuer", args=[value.pk]), value)
    if column.kind == "date":
        return formats.date(value)
    if column is TENOR:
        return formats.short(round(value, 4))
    if column.is_number:
        is_percent = column.kind == "percent"
        return _in_full(value, 2 if is_percent else 0) + ("%" if is_percent else "")
    return column.choices.get(value, value)


def _in_full(value: float, shift: int) -> str:
    """Write a number with all its decimals, so that a correction never looks like the old value."""
    exact = Decimal(f"{value:.15g}").scaleb(shift).normalize()
    return formats.number(float(exact), min(max(2, -int(exact.as_tuple().exponent)), 10))
