"""Run an analysis on a file's text, as the command line would."""

import pandas as pd
import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import Dated, series_of
from riskportal.common.problems import Refusal
from riskportal.intake import Table, read_file


def analyse(model, content, *, options=None, further=None, **parameters):
    """`further` are the other inputs, by name: each a file's text, or a table already read.

    `content` may be a list of months, from January 2024, with None for one that is missing. A
    parameter that names a definition takes its file's text, or the definition itself.
    """
    analysis = ANALYSES[model]

    def read(kind, given, reading=None):
        if isinstance(given, Table):
            return given
        return read_file(given.encode() if isinstance(given, str) else given, kind, reading)

    definitions, series, main = {}, None, analysis.inputs[analysis.main_input]
    for each in analysis.definition_names:
        if isinstance(given := parameters.get(each.name), str) and "\n" in given:
            given = each.kind.of_table(each.name, read(each.kind.table, given))
        if given and not isinstance(given, str):
            definitions[each.name] = given
    parsed = analysis.parse_with(parameters, definitions)
    if isinstance(content, list):
        ends = pd.date_range("2024-01-31", periods=len(content), freq="ME").date
        dated = [
            Dated(end, str(end), lambda month=month: read(main, month, options))
            for end, month in zip(ends, content, strict=True)
            if month is not None
        ]
        series = series_of(dated, parsed["months"])
        content = series.latest()
    inputs = {analysis.main_input: read(main, content, options)}
    inputs |= {name: read(analysis.inputs[name], each) for name, each in (further or {}).items()}
    case = Case(inputs=inputs, parameters=Values(parsed), series=series, definitions=definitions)
    return analysis.run(analysis.filled(case))


def refusal(model, content, **parameters):
    with pytest.raises(Refusal) as refused:
        analyse(model, content, **parameters)
    return refused.value.problems


def warnings(result):
    return {each.code: each for each in result.warnings if not each.is_routine}


def by(key, rows, column=None):
    """A table's rows, or one of their columns, by the value of `key`."""
    return {row[key]: row[column] if column else row for row in rows}
