"""Presents a held import, a saved mapping and an example file for people."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.utils.translation import gettext as _

from riskportal.common import formats
from riskportal.intake import KEPT, POSITIONS, Field
from riskportal.intake.cleaning.base import Flag
from riskportal.intake.cleaning.bond_figures import Frequency, Price
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.cleaning.measures import Spread
from riskportal.intake.cleaning.quantities import Amount
from riskportal.intake.option_terms import (
    CURRENT_IF,
    CURRENT_WHEN,
    DATE_ORDER,
    DECIMAL,
    EXCLUDE_BLANK,
    HEADER,
    SHEET,
    UNIT_NAMES,
)
from riskportal.portfolios.mapping import CATCH_ALL, DATE_ORDERS, DECIMALS
from riskportal.portfolios.models import Import
from riskportal.web.forms.values import as_typed, choices_of, sign_of


def first_rows(held: Import) -> dict[str, Any] | None:
    """The table of an import's first rows, each field under its label and its column."""
    rows = held.outline.get("rows")
    if not rows:
        return None
    origins = {name: c["header"] for c in held.outline["columns"] for name in c["fields"]}
    origins |= held.outcome.columns if held.outcome else {}
    fields: dict[str, Field | None] = {f.name: f for f in POSITIONS.fields if f.name in rows[0]}
    fields |= {name: None for name in rows[0] if name.startswith(KEPT)}
    heads = [
        {
            "label": field.label if field else name.removeprefix(KEPT),
            "origin": origins.get(name, ""),
            "is_number": bool(field and field.cleaning.is_numeric),
        }
        for name, field in fields.items()
    ]
    lines = [
        (
            row["row"],
            [
                (_cell(field, row[name]), head["is_number"])
                for (name, field), head in zip(fields.items(), heads, strict=True)
            ],
        )
        for row in rows
    ]
    return {"heads": heads, "lines": lines}


def comparison_table(held: Import) -> dict[str, Any] | None:
    """The file's rows, balances and identifiers, beside those of the snapshots next to it."""
    others = held.outline.get("comparison")
    if not (others and held.draft):
        return None
    mine = {each["currency"]: each["exposure"] for each in held.draft["totals"]}
    theirs = [{each["currency"]: each["exposure"] for each in other["totals"]} for other in others]

    def line(label: str, write: formats.Format, now: float, earlier: list[float]) -> Any:
        return label, write(now), [(write(each), _change(now, each)) for each in earlier]

    lines = [
        line(_("Rows used"), formats.whole, held.draft["rows_used"], [e["rows"] for e in others])
    ]
    for code in sorted(set(mine).union(*theirs)):
        balances = [each.get(code, 0.0) for each in theirs]
        lines.append(line(f"{_('Balance')} ({code})", formats.amount, mine.get(code, 0), balances))
    labels = {
        "kept": _("Identifiers in both"),
        "new": _("New in this file"),
        "gone": _("Not in this file"),
    }
    for key, label in labels.items() if any(each["identifiers"] for each in others) else ():
        counts = ((each["identifiers"] or {}).get(key) for each in others)
        lines.append((label, "", [(formats.whole(each), "") for each in counts]))
    return {"others": others, "lines": lines}


def _change(now: float, before: float) -> str:
    return "+" * (now > before) + formats.percent(now / before - 1, 1) if before else ""


def _cell(field: Field | None, value: Any) -> Any:
    if value is None or field is None:
        return formats.text(value)
    if isinstance(field.cleaning, Flag):
        return formats.yes_or_no(bool(value))
    if isinstance(field.cleaning, Date):
        return formats.date(value[:10])
    if isinstance(field.cleaning, Price | Spread | Frequency):
        return formats.short(value)
    if field.cleaning.takes_unit:
        return formats.short_percent(round(value, 6))
    if field.cleaning.is_numeric:
        return (formats.amount if isinstance(field.cleaning, Amount) else formats.short)(value)
    return choices_of(field).get(value, value)


def _stated(field: Field, text: str, unit: str | None) -> Any:
    number = as_typed(field, text, unit)
    return choices_of(field).get(text, text) if number is None else number + sign_of(field)


def mapping_in_words(mapping: Mapping[str, Any]) -> Iterator[tuple[Any, Any]]:
    for field in POSITIONS.fields:
        column, constant, values, unit = (
            mapping.get(option, {}).get(field.name)
            for option in ("map", "constant", "values", "unit")
        )
        parts = [_("Not read") if column == "" and not constant else column]
        if constant:
            parts.append(_("Always %(value)s") % {"value": _stated(field, constant, unit)})
        if values:
            names = {"": _("(blank)"), CATCH_ALL: _("Any other value")}
            meanings = (
                f"{names.get(text, text)} → {_stated(field, value, 'fraction')}"
                for text, value in values.items()
            )
            parts.append("; ".join(meanings))
        elif unit and not constant:
            parts.append(UNIT_NAMES[unit])
        if any(parts):
            yield field.label, " · ".join(str(each) for each in parts if each)
    for column, texts in mapping.get("exclude", {}).items():
        yield _("Rows left out"), f"{column}: {', '.join(texts)}"
    lacking = (POSITIONS.field(name).label for name in mapping.get("exclude_blank", []))
    current = (CURRENT_WHEN[each] for each in mapping.get("current_if", []))
    others = [
        (EXCLUDE_BLANK.label, ", ".join(map(str, lacking))),
        (CURRENT_IF.label, ", ".join(map(str, current))),
        (_("Other columns kept"), ", ".join(mapping.get("keep", []))),
        (SHEET.label, mapping.get("sheet")),
        (HEADER.label, mapping.get("header")),
        (DECIMAL.label, DECIMALS.get(mapping.get("decimal", ""))),
        (DATE_ORDER.label, DATE_ORDERS.get(mapping.get("date_order", ""))),
    ]
    yield from ((label, value) for label, value in others if value not in (None, ""))
