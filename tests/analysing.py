"""Run an analysis on a file's text, as the command line would."""

from dataclasses import replace
from functools import lru_cache, partial

import pandas as pd
import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.inputs import SavedName
from riskportal.analyses.core.series import Dated, series_of
from riskportal.analyses.tables.definition import DefinitionName
from riskportal.common.problems import Refusal
from riskportal.intake import ReadOptions, Table, read_file


def analyse(model, content, *, options=None, further=None, **parameters):
    """`further` are the other inputs, by name: each a file's text, or a table already read.

    `content` may be a list of months, from January 2024, with None for one that is missing. A
    parameter that names a definition takes its file's text, or the definition itself, and
    `segmentation` takes the tree.
    """
    analysis = ANALYSES[model]

    def read(kind, given, reading=None):
        if isinstance(given, Table):
            return given
        return read_file(given.encode() if isinstance(given, str) else given, kind, reading)

    def read_month(given):
        if options or not isinstance(given, str):
            return read(main.table, given, options)
        table = _month_of(given, main.table)
        return replace(table, frame=table.frame.copy())

    found, main, tables = {}, analysis.main_input, analysis.inputs_of(DefinitionName)
    for each in analysis.all_inputs.values():
        if not isinstance(each, SavedName):
            continue
        if isinstance(given := parameters.get(each.name), str) and "\n" in given:
            given = each.kind.of_table(each.name, read(each.kind.table, given))
        if given and not isinstance(given, str):
            found[each.key] = given
            parameters[each.name] = given.label if each in tables else given.name
            supplied = each.supplies(given, parameters) if each in tables else {}
            parameters |= {name: value for name, value in supplied.items() if analysis.takes(name)}
    parsed = analysis.parse(parameters)
    if isinstance(content, list):
        ends = pd.date_range("2024-01-31", periods=len(content), freq="ME").date
        dated = [
            Dated(end, str(end), partial(read_month, month))
            for end, month in zip(ends, content, strict=True)
            if month is not None
        ]
        found["series"] = series_of(dated, parsed[analysis.all_inputs["series"].name])
        content = found["series"].latest()
    found[main.key] = (
        main.kind.of_file(main.name, content.encode(), options or ReadOptions())
        if main in tables and main.needed
        else read(main.table, content, options)
    )
    found |= {k: read(analysis.all_inputs[k].table, each) for k, each in (further or {}).items()}
    return analysis.run(analysis.case_of(found, parsed))


@lru_cache(maxsize=200)
def _month_of(text, kind):
    """Many tests give the same months, and reading them would take longer than the analysis."""
    return read_file(text.encode(), kind)


def refusal(model, content, **parameters):
    with pytest.raises(Refusal) as refused:
        analyse(model, content, **parameters)
    return refused.value.problems


def warnings(result):
    return {each.code: each for each in result.warnings if not each.is_routine}


def by(key, rows, column=None):
    """A table's rows, or one of their columns, by the value of `key`."""
    return {row[key]: row[column] if column else row for row in rows}
