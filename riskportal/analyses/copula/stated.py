"""`copula-stated`: the same losses from parameters that the analyst enters, with no history."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.copulas import COPULA_FAMILIES, Copula, uniform_dependence
from engines.copulas.copula import STRONGEST_RANK_CORRELATION
from riskportal.analyses.book.currencies import CURRENCY
from riskportal.analyses.copula import layout, notes, options
from riskportal.analyses.copula.analysis import COPULA
from riskportal.analyses.copula.findings import findings_of
from riskportal.analyses.copula.marginals import ChosenMarginal, stated_marginal
from riskportal.analyses.copula.measuring import Segment, measure
from riskportal.analyses.copula.pairs import ChosenCopula
from riskportal.analyses.copula.selection import in_order, select
from riskportal.analyses.copula.statements import (
    FAMILIES,
    BySegment,
    Statement,
    copula_of,
    read_statement,
    refusal,
    syntax_of,
)
from riskportal.analyses.core.declaration import AS_OF, Case
from riskportal.analyses.core.inputs import ReferenceTable
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Findings
from riskportal.analyses.market.notes import naming
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.common.wording import ByPlace
from riskportal.intake import SEGMENT_MODELS

GAUSSIAN = Statement("gaussian", None, ())
STRONGEST = STRONGEST_RANK_CORRELATION["spearman"]


def prepare(case: Case) -> tuple[list[Segment], list[Problem]]:
    empty = _("There are no segment models up to that date. Load some, or choose another date.")
    frame, warnings = select(case, "segment_models", empty)
    if "date" in frame:
        frame = frame.sort_values("date", na_position="first")
    latest = {row["segment"]: row for row in frame.to_dict("records")}
    names, given = in_order(latest), case.parameters
    options.require_feasible(given, len(names))

    def statements(parameter: BySegment) -> list[Statement | None]:
        wishes = parameter.statements(given, names)
        return [wishes[name] or _cell(latest[name], parameter) for name in names]

    marginals = [
        [_marginal(name, variable, each) for name, each in zip(names, statements(one), strict=True)]
        for variable, one in options.MARGINALS.items()
    ]
    wishes = dict(zip(names, statements(options.COPULA), strict=True))
    pairs = [_copula(latest[name], wish or GAUSSIAN, given) for name, wish in wishes.items()]
    text = _(
        "With no history, nothing chooses between 90° and 270°, so 90° was taken for %(names)s. "
        "To try the other tail, write it as in clayton 270."
    )
    assumed = [
        pair.segment
        for pair, wish in zip(pairs, wishes.values(), strict=True)
        if pair.copula.rotation and wish and wish.rotation is None
    ]
    warnings += naming("rotation_assumed", text, "copula", assumed)
    return [Segment(*each) for each in zip(*marginals, pairs, strict=True)], warnings


def _cell(row: Mapping[Any, Any], parameter: BySegment) -> Statement | None:
    if pd.isna(row.get(parameter.name)):
        return None
    written = row[parameter.name]
    try:
        return read_statement(written, parameter.variable)
    except ValueError:
        text = _("For %(segment)s, %(name)s must be %(allowed)s. It was “%(given)s”.")
        variable = parameter.variable
        about = {"rows": [row["row"]], "given": written[:60], "page": "market"}
        about["allowed"] = lambda: ByPlace(syntax_of(variable), syntax_of(variable, FAMILIES))
        raise refusal("invalid_model", text, row["segment"], parameter.name, **about) from None


def _marginal(segment: str, variable: str, statement: Statement | None) -> ChosenMarginal:
    if not (statement and statement.values):
        text = _("For %(segment)s, %(name)s needs its parameters, as in gamma(2; 0.01).")
        raise refusal("invalid_model", text, segment, f"{variable}_marginal")
    return ChosenMarginal(
        segment, variable, stated_marginal(segment, variable, statement), "stated"
    )


def _copula(row: Mapping[Any, Any], wish: Statement, given: Values) -> ChosenCopula:
    segment, spearman = row["segment"], row.get("spearman", pd.NA)
    matching = partial(Copula.from_rank_correlation, degrees_of_freedom=given["degrees_of_freedom"])
    if wish.values or wish.family == "independence":
        copula = copula_of(wish)
        spearman = max(-STRONGEST, min(copula.spearman, STRONGEST))
    elif pd.isna(spearman) or abs(spearman) > STRONGEST:
        text = _(
            "For %(segment)s, give %(name)s, from -%(most)s to %(most)s, or a copula with its "
            "parameter, as in frank(-2)."
        )
        raise refusal(
            "invalid_model", text, segment, "spearman", most=partial(formats.short, STRONGEST)
        )
    else:
        try:
            copula = matching(wish.family, spearman, rotation=wish.rotation)
        except ValueError:
            text = _(
                "For %(segment)s, the rotation of %(name)s has the wrong sign. A negative "
                "correlation takes 90 or 270, and a positive one 0 or 180."
            )
            raise refusal("invalid_model", text, segment, "copula") from None
    others = {family: matching(family, spearman) for family in COPULA_FAMILIES}
    return ChosenCopula(segment, copula, "stated", others | {copula.family: copula})


def compute(case: Case) -> Findings:
    segments, warnings = prepare(case)
    correlation = case.parameters["segment_correlation"]
    dependence = uniform_dependence(len(segments), correlation) if correlation else None
    return findings_of(
        segments,
        measure(case, segments, lambda copulas: dependence, None, case.progress),
        parameters=dict(case.parameters),
        currency=case.parameters.get(CURRENCY),
        summary={},
        tables={},
        warnings=[*warnings, *notes.model_warnings(segments)],
    )


COPULA_STATED = replace(
    COPULA,
    name="copula-stated",
    title=_("Segment risk from stated parameters"),
    description=_("A period's loss, from marginals and copulas that you state for each segment."),
    inputs=(ReferenceTable(table=SEGMENT_MODELS, title=_("Segment models")),),
    # Stated parameters have no date of their own.
    suggests=lambda situation: {AS_OF.name: situation.today.isoformat()},
    parameters=options.STATED_PARAMETERS,
    check=prepare,
    is_long=lambda case: case.parameters[options.SCENARIOS] > 1_000_000,
    compute=compute,
    tables=layout.tables(with_history=False),
)
