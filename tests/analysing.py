"""Run an analysis on a file's text, as the command line would."""

import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.declaration import Case
from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, ReadOptions, read_file

REQUIRED = {"capital": {}, "loss": {"method": "simulation", "sampling": "importance"}}


def analyse(model, content, *, options=None, **parameters):
    analysis = ANALYSES[model]
    data = content.encode() if isinstance(content, str) else content
    table = read_file(data, POSITIONS, options or ReadOptions())
    parsed = analysis.parse({**REQUIRED[model], **parameters})
    return analysis.run(Case(inputs={"positions": table}, parameters=parsed))


def refusal(model, content, **parameters):
    with pytest.raises(Refusal) as refused:
        analyse(model, content, **parameters)
    return refused.value.problems


def warnings(result):
    return {each.code: each for each in result.warnings if not each.is_routine}
