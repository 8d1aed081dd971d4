"""A parameter set, provision table, scenario set or table of counts, as a reader sees it."""

from django.utils.translation import gettext

from riskportal.analyses.core.pointers import column_title
from riskportal.analyses.tables.definition import Definition
from riskportal.common import formats
from riskportal.intake import Field
from riskportal.reports.presenting import Shown, ShownTable


def _cell(column: Field, value: object) -> str:
    if value is None:
        return gettext("Any") if column.name in ("column", "loan_type") else ""
    if isinstance(value, str):
        return column_title(value) if column.name == "column" else value
    assert isinstance(value, int | float)
    return (
        formats.significant(100 * value) + "%"
        if column.cleaning.takes_unit
        else formats.short(value)
    )


def table_of(definition: Definition) -> ShownTable:
    rows = definition.rows
    columns = [c for c in definition.kind.columns if any(row[c.name] is not None for row in rows)]
    return ShownTable(
        str(definition.kind.title),
        [str(each.label) for each in columns],
        [[_cell(each, row[each.name]) for each in columns] for row in rows],
        None,
        [not each.cleaning.is_numeric for each in columns],
    )


def settings_of(definition: Definition) -> list[Shown]:
    return [
        Shown(each.name, str(each.label), each.show(value))
        for each in definition.kind.settings
        if (value := definition.values.get(each.name)) is not None
    ]
