"""Run an analysis on a file's text, as the command line would."""

import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.declaration import Case
from riskportal.common.problems import Refusal
from riskportal.intake import Table, read_file


def analyse(model, content, *, options=None, further=None, **parameters):
    """`further` are the other inputs, by name: each a file's text, or a table already read."""
    analysis = ANALYSES[model]

    def read(name, given, reading=None):
        if isinstance(given, Table):
            return given
        data = given.encode() if isinstance(given, str) else given
        return read_file(data, analysis.inputs[name], reading)

    inputs = {analysis.main_input: read(analysis.main_input, content, options)}
    inputs |= {name: read(name, given) for name, given in (further or {}).items()}
    parsed = analysis.parse(parameters)
    return analysis.run(Case(inputs=inputs, parameters=parsed))


def refusal(model, content, **parameters):
    with pytest.raises(Refusal) as refused:
        analyse(model, content, **parameters)
    return refused.value.problems


def warnings(result):
    return {each.code: each for each in result.warnings if not each.is_routine}
