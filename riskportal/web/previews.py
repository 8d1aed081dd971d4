"""A held import and a saved mapping, in the reader's words."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.utils.translation import gettext as _

from riskportal.common import formats
from riskportal.intake import KEPT, POSITIONS, VALUE_NAMES, Field
from riskportal.intake.cleaning.dates import Date
from riskportal.portfolios.mapping import UNIT_NAMES
from riskportal.portfolios.models import Import
from riskportal.web.forms.reading import DATE_ORDERS, DECIMALS
from riskportal.web.forms.values import as_typed

_AMOUNTS = ("exposure", "undrawn", "provisions", "collateral_value", "sales_local")


def first_rows(held: Import) -> dict[str, Any] | None:
    """Each field under its label and the column that it came from."""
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


def _cell(field: Field | None, value: Any) -> Any:
    if value is None or field is None:
        return formats.text(value)
    if isinstance(value, bool):
        return _("Yes") if value else _("No")
    if isinstance(field.cleaning, Date):
        return formats.date(value[:10])
    if field.cleaning.takes_unit:
        return formats.short_percent(round(value, 6))
    if field.cleaning.is_numeric:
        return (formats.amount if field.name in _AMOUNTS else formats.short)(value)
    return VALUE_NAMES.get(field.name, {}).get(value, value)


def mapping_in_words(mapping: Mapping[str, Any]) -> Iterator[tuple[Any, Any]]:
    for field in POSITIONS.fields:
        column, constant, values, unit = (
            mapping.get(option, {}).get(field.name)
            for option in ("map", "constant", "values", "unit")
        )
        names = VALUE_NAMES.get(field.name, {})
        parts = [_("Not read") if column == "" and not constant else column]
        if constant:
            parts.append(_("Always %(value)s") % {"value": names.get(constant, as_typed(constant))})
        if values:
            parts.append(
                "; ".join(f"{text} → {names.get(v, as_typed(v))}" for text, v in values.items())
            )
        elif unit and not constant:
            parts.append(UNIT_NAMES[unit])
        if any(parts):
            yield field.label, " · ".join(str(each) for each in parts if each)
    for column, texts in mapping.get("exclude", {}).items():
        yield _("Rows left out"), f"{column}: {', '.join(texts)}"
    others = [
        (_("Other columns kept"), ", ".join(mapping.get("keep", []))),
        (_("Sheet"), mapping.get("sheet")),
        (_("Row of the headers"), mapping.get("header")),
        (_("Numbers"), DECIMALS.get(mapping.get("decimal", ""))),
        (_("Dates"), DATE_ORDERS.get(mapping.get("date_order", ""))),
    ]
    yield from ((label, value) for label, value in others if value not in (None, ""))
