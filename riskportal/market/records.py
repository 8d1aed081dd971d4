"""Rows of frames as plain records, and records in words, for previews and confirmations."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, TypedDict

import pandas as pd
from django.utils.translation import gettext as _

from riskportal.accounts.models import Institution
from riskportal.common import formats
from riskportal.market.models import Issuer
from riskportal.market.tables import RECOVERY_RATES, TENOR, MarketField, Table

SHOWN = 50
Record = dict[str, Any]


class Pair(TypedDict):
    """A key's row before and after a write. None where it has no row."""

    before: Record | None
    after: Record | None


def issuer_names(institution: Institution) -> dict[str, str]:
    """Every issuer's name by the hex of its id, merged and removed ones included."""
    issuers = Issuer.everyone.filter(institution=institution)
    return {pk.hex: name for pk, name in issuers.values_list("id", "name")}


def records_of(
    table: Table, frame: pd.DataFrame, names: Mapping[str, str], suffix: str = ""
) -> list[Record]:
    """The rows as `Table.record` gives them. `suffix` picks one side's values out of a join."""

    def plain(column: MarketField, row: Mapping[Any, Any]) -> Any:
        value = row.get(column.name + suffix, row[column.name])
        if pd.isna(value):
            return None
        if column.kind == "date":
            return value.date().isoformat()
        return names[value] if column.kind == "issuer" else value

    return [{e.name: plain(e, row) for e in table.columns} for row in frame.to_dict("records")]


def pairs_of(table: Table, joined: pd.DataFrame, names: Mapping[str, str]) -> list[Pair]:
    """The first rows of a join that has the old values under `_stored`, with both sides."""
    first = joined.head(SHOWN)
    sides = records_of(table, first, names, "_stored"), records_of(table, first, names)
    return [Pair(before=before, after=after) for before, after in zip(*sides, strict=True)]


def values_differ(table: Table, joined: pd.DataFrame) -> pd.Series:
    differs = pd.Series(False, joined.index)
    for each in table.values:
        new, old = joined[each.name], joined[f"{each.name}_stored"]
        differs |= (new != old) & (new.notna() | old.notna())
    return differs


def in_words(table: Table, column: MarketField, value: Any) -> str:
    if value in (None, ""):
        if column.kind == "date":
            return _("Always")
        is_general = column.kind == "issuer" and table is RECOVERY_RATES
        return _("All issuers") if is_general else formats.UNKNOWN
    if column.kind == "date":
        return formats.date(value)
    if column is TENOR:
        return formats.short(round(value, 4))
    if column.is_number:
        is_percent = column.kind == "percent"
        return _in_full(value, 2 if is_percent else 0) + ("%" if is_percent else "")
    return str(column.choices.get(value, value))


def _in_full(value: float, shift: int) -> str:
    """Write a number with all its decimals, so that a correction never looks like the old value."""
    exact = Decimal(f"{value:.15g}").scaleb(shift).normalize()
    return formats.number(float(exact), min(max(2, -int(exact.as_tuple().exponent)), 10))


def line_of(table: Table, pair: Pair) -> str:
    """A pair on one line: its key, and its values before and after."""

    def listed(columns: tuple[MarketField, ...], record: Record | None) -> str:
        given = [each for each in columns if record and record[each.name] is not None]
        words = [in_words(table, each, record[each.name]) for each in given if record]
        return ", ".join(words) or formats.UNKNOWN

    before, after = (listed(table.values, side) for side in (pair["before"], pair["after"]))
    return f"{listed(table.key, pair['after'] or pair['before'])}: {before} → {after}"
