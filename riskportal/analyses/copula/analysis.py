"""`copula`: a book's loss over one period, from models fitted to its segments' history."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.copulas import Copula, SegmentDependence, fit_dependence, uniform_dependence
from riskportal.analyses.copula import charts, layout, notes, options
from riskportal.analyses.copula.findings import findings_of
from riskportal.analyses.copula.history import History, history_of
from riskportal.analyses.copula.marginals import choose_marginal, require_possible
from riskportal.analyses.copula.measuring import Segment, measure
from riskportal.analyses.copula.pairs import choose_copula
from riskportal.analyses.copula.statements import Statement
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.stages import Progress, share_of
from riskportal.analyses.market.notes import naming
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem

FITTING_SHARE = 0.4  # of the work


class Prepared(NamedTuple):
    history: History
    wishes: dict[str, dict[str, Statement | None]]  # by variable, then by segment


def prepare(case: Case) -> Prepared:
    given = case.parameters
    if options.INDEPENDENT.holds(given) and given["segment_correlation"]:
        text = _("Give either %(name)s or %(other)s, not both.")
        stated, other = options.SEGMENT_CORRELATION, options.INDEPENDENT
        raise Refusal(
            problem("conflicting_parameters", text, field=stated.name, name=stated, other=other)
        )
    history = history_of(case)
    wishes = {
        each.variable: each.statements(given, history.names)
        for each in (*options.MARGINALS.values(), options.COPULA)
    }
    for index, name in enumerate(history.names):
        for variable, values in history.series(index).items():
            if wish := wishes[variable][name]:
                require_possible(name, variable, values, wish)
    return Prepared(history, wishes)


def compute(case: Case) -> Findings:
    prepared, given = prepare(case), case.parameters
    history, count = prepared.history, len(prepared.history.names)
    fitting = share_of(case.progress, 0, FITTING_SHARE)
    segments = [
        _fit(prepared, index, given, share_of(fitting, index, index + 1, count))
        for index in range(count)
    ]
    dependence_of = partial(_dependence, history, given)
    dependence = dependence_of([each.pair.copula for each in segments])
    observed = history.values["default_rate"] * history.values["exposure"] * given["lgd"]
    simulating = share_of(case.progress, FITTING_SHARE, 1)
    measured = measure(case, segments, dependence_of, observed, simulating)
    marginals = [each for segment in segments for each in (segment.rate, segment.exposure)]
    dates, whole = history.frame["date"], int((~np.isnan(observed.sum(axis=0))).sum())
    return findings_of(
        segments,
        measured,
        parameters={**given, "dependence": None if _is_stated(given) else given["dependence"]},
        currency=history.currency,
        summary={
            "horizon_months": history.horizon_months,
            "periods": observed.shape[1],
            "complete_periods": whole,
            "first_date": dates.min().date().isoformat(),
            "last_date": dates.max().date().isoformat(),
        },
        tables={
            "history": [_described(each) for each in segments],
            "copula_tests": [
                {"segment": each.name, **each.pair.evidence}
                for each in segments
                if each.pair.evidence
            ],
            "marginal_ranking": [r for m in marginals for r in m.ranking_rows(given["criterion"])],
            "copula_ranking": [row for each in segments for row in each.pair.ranking],
            "segment_correlations": _pairs(history.names, dependence),
        },
        warnings=[
            *history.warnings,
            *notes.against_history(measured, observed.sum(axis=0)),
            *notes.model_warnings(segments),
            *_unfitted(prepared, segments),
            *_on_the_whole(dependence, whole, observed.shape[1]),
        ],
    )


def _fit(prepared: Prepared, index: int, given: Values, progress: Progress) -> Segment:
    progress(0)
    name, series = prepared.history.names[index], prepared.history.series(index)
    rate, exposure = (
        choose_marginal(name, variable, values, prepared.wishes[variable][name], given["criterion"])
        for variable, values in series.items()
    )
    both = series["default_rate"], series["exposure"]
    pair = choose_copula(name, both, prepared.wishes["copula"][name], given, progress)
    return Segment(rate, exposure, pair)


def _is_stated(given: Values) -> bool:
    return given["segment_correlation"] is not None


def _dependence(
    history: History, given: Values, copulas: Sequence[Copula]
) -> SegmentDependence | None:
    if options.INDEPENDENT.holds(given) or given["segment_correlation"] == 0:
        return None
    if _is_stated(given):
        return uniform_dependence(len(copulas), given["segment_correlation"])
    return fit_dependence(history.values["default_rate"], history.values["exposure"], copulas)


def _described(segment: Segment) -> Row:
    rates, exposures = segment.rate.observed, segment.exposure.observed
    assert rates is not None
    assert exposures is not None
    return {
        "segment": segment.name,
        "periods": rates.size,
        "mean_default_rate": float(rates.mean()),
        "highest_default_rate": float(rates.max()),
        "last_default_rate": float(rates[-1]),
        "mean_exposure": float(exposures.mean()),
        "last_exposure": float(exposures[-1]),
    }


def _pairs(names: Sequence[str], dependence: SegmentDependence | None) -> list[Row]:
    if dependence is None:
        return []
    count, matrix = len(names), dependence.correlation
    return [
        {
            "segment": names[one],
            "other": names[other],
            "rates": float(matrix[one, other]),
            "exposures": float(matrix[count + one, count + other]),
            "rate_exposure": float(matrix[one, count + other]),
            "exposure_rate": float(matrix[count + one, other]),
        }
        for one, other in combinations(range(count), 2)
    ]


def _unfitted(prepared: Prepared, segments: Sequence[Segment]) -> list[Problem]:
    text = _(
        "A series is constant for %(names)s, so your copula family could not be fitted. Default "
        "rate and exposure are independent there."
    )
    wishes = prepared.wishes["copula"]
    names = [
        each.name for each in segments if wishes[each.name] and each.pair.source == "automatic"
    ]
    return naming("copula_not_fitted", text, "copula", names)


def _on_the_whole(dependence: SegmentDependence | None, whole: int, periods: int) -> list[Problem]:
    found = []
    if whole < periods:
        text = _(
            "The raw history's total counts only the months that every segment has: %(whole)s of "
            "%(periods)s."
        )
        found.append(problem("incomplete_months", text, field="date", whole=whole, periods=periods))
    if dependence and dependence.repair:
        text = _(
            "Correlations measured over different months could not all hold at once. They were "
            "changed by up to %(change)s, and the table shows those used."
        )
        change = partial(formats.significant, dependence.repair)
        found.append(problem("correlations_repaired", text, field="dependence", change=change))
    return found


COPULA = Analysis(
    name="copula",
    title=_("Segment risk with copulas"),
    description=_(
        "A month's loss, from models fitted to each segment's default rate and exposure."
    ),
    inputs=(options.HISTORY_RUN,),
    parameters=options.FITTED_PARAMETERS,
    check=prepare,
    is_long=lambda case: True,
    compute=compute,
    figures=layout.FIGURES,
    headline=layout.HEADLINE,
    lead="var",
    tables=layout.tables(with_history=True),
    sections=layout.SECTIONS,
    charts=charts.charts,
    result_keys=layout.RESULT_KEYS,
    workings=layout.WORKINGS,
    subject=lambda values: values["lender"],
)
