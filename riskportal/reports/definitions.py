"""A parameter set, provision table, scenario set or table of counts, as a reader sees it."""

from typing import Any

from django.utils.translation import gettext

from riskportal.analyses.core.pointers import CROSS, column_title
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.group_names import group_name
from riskportal.common import formats
from riskportal.common.tables import Figure, Line, ShownTable, Words
from riskportal.common.wording import active_place
from riskportal.intake import Field
from riskportal.intake.cleaning.base import Choice
from riskportal.reports.presenting import Shown


def table_of(definition: Definition) -> ShownTable:
    """A definition's rows, without the columns that are empty.

    For people, one column says which loans a row is for, in place of a column and a value.
    """
    # A table that an earlier release saved lacks the columns that came later.
    rows = [{c.name: row.get(c.name) for c in definition.kind.columns} for row in definition.rows]
    fields = [c for c in definition.kind.columns if any(row[c.name] is not None for row in rows)]
    columns = [Figure(each.name, each.label, _format_of(each)) for each in fields]
    if active_place().is_for_people and {"column", "value"} <= {each.key for each in columns}:
        names = {row["column"] for row in rows if row["column"] is not None}
        heading = column_title(*names) if len(names) == 1 else gettext("Applies to")
        chosen = Figure("value", heading, formats.text)
        columns = [chosen if c.key == "value" else c for c in columns if c.key != "column"]
        rows = [row | {"value": _loans_of(row, is_named=len(names) > 1)} for row in rows]
    lines = [Line([row[each.key] for each in columns]) for row in rows]
    return ShownTable(str(definition.kind.title), columns, lines)


def _loans_of(row: Row, *, is_named: bool) -> str:
    if row["column"] is None:
        return gettext("Any")
    value = group_name(row) if CROSS in row["column"] else formats.text(row["value"])
    return f"{column_title(row['column'])}: {value}" if is_named else value


def _format_of(column: Field) -> formats.Format:
    def write(value: Any) -> str:
        if value is None:
            return gettext("Any") if column.name in ("column", "loan_type") else ""
        if isinstance(column.cleaning, Choice):
            return str(column.cleaning.labels[value])
        if isinstance(value, str):
            return column_title(value) if column.name == "column" else value
        if column.cleaning.takes_unit:
            return formats.significant(100 * value) + "%"
        return formats.short(value)

    return write if column.cleaning.is_numeric else Words(write)


def settings_of(definition: Definition) -> list[Shown]:
    return [
        Shown(each.name, str(each.label), each.show(value))
        for each in definition.kind.settings
        if (value := definition.values.get(each.name)) is not None
    ]
