"""Template tags that link to tables of market data and print their cells."""

from collections.abc import Iterable, Mapping
from typing import Any

from django import template
from django.urls import reverse
from django.utils.html import format_html

from riskportal.common import formats
from riskportal.market.models import Row
from riskportal.market.models.rows import TERMS_OF_QUOTES
from riskportal.market.records import Record, in_words
from riskportal.market.tables import TABLES, MarketField, Table, table_of

register = template.Library()


@register.simple_tag
def table_url(table: Table, page: str = "", row: Row | None = None) -> str:
    return reverse(f"{page or 'list'}-{table.route}", args=[row.pk] if row else [])


@register.filter
def table_named(name: str) -> Table:
    return TABLES[name]


@register.simple_tag
def columns_in_use(table: Table, rows: Iterable[Row | Record]) -> list[MarketField]:
    """Its columns, without the terms of quotes that none of these rows states."""

    def is_stated(name: str) -> bool:
        values = (row.get(name) if isinstance(row, dict) else getattr(row, name) for row in rows)
        return any(each not in (None, "") for each in values)

    return [e for e in table.columns if e.name not in TERMS_OF_QUOTES or is_stated(e.name)]


@register.filter
def cell(row: Row | None, column: MarketField) -> Any:
    if row is None:
        return formats.UNKNOWN
    value = getattr(row, column.name)
    if value and column.kind == "issuer":
        return format_html('<a href="{}">{}</a>', reverse("issuer", args=[value.pk]), value)
    return in_words(table_of(row), column, value)


@register.simple_tag
def recorded(table: Table, record: Record | None, column: MarketField) -> str:
    """A cell of a row that is not stored."""
    return in_words(table, column, record[column.name]) if record else formats.UNKNOWN


@register.filter
def of_column(by_name: Mapping[str, str], column: MarketField) -> str:
    return by_name.get(column.name, "")
