"""The analysis `correlation`: asset correlation from yearly default counts."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.estimation import CorrelationFit, fit_correlation
from riskportal.analyses.book.grouping import BLANK, Groups
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.core.layout import LINE_COLOURS, Chart, Figure, TableLayout
from riskportal.analyses.core.result import Findings, Result, Row, rows_of
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.estimating.default_counts import COUNTS, COUNTS_NAME
from riskportal.analyses.estimating.estimate import CONFIDENCE, YEARS_TO_TRUST
from riskportal.analyses.estimating.estimate_layout import CORRELATION, DEFAULTS, PD
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import quoted


def _rows_of(case: Case) -> Sequence[Row]:
    """The counts of a file, or else of the saved table."""
    table = case.inputs.get(COUNTS_NAME.key)
    return (COUNTS.of_table("", table) if table else case.needed(COUNTS_NAME)).rows


class _Counts:
    """The obligors and defaults, as arrays of shape (years, grades)."""

    def __init__(self, case: Case) -> None:
        self.frame = pd.DataFrame(_rows_of(case))
        self.grades = Groups([], "grade")
        grade, year = (
            self.grades.of(self.frame["grade"].fillna(BLANK)),
            self.frame["period"].factorize()[0],
        )
        self.obligors, self.defaults = np.zeros((2, year.max() + 1, grade.max() + 1))
        self.obligors[year, grade], self.defaults[year, grade] = (
            self.frame["obligors"],
            self.frame["defaults"],
        )
        self._confidence = case.parameters[CONFIDENCE]

    def fit(self, grades: slice) -> CorrelationFit | None:
        try:
            return fit_correlation(
                self.obligors[:, grades], self.defaults[:, grades], self._confidence
            )
        except ValueError:
            return None

    def together(self) -> CorrelationFit:
        if (fit := self.fit(slice(None))) is None:
            text = _("A correlation needs at least two years, with both defaults and survivors.")
            raise Refusal(problem("too_few_years", text, field="default_counts"))
        return fit


def _figures(fit: CorrelationFit) -> Row:
    limits = {name: getattr(fit, name) for name in ("correlation_low", "correlation_high")}
    about = {"sigma": fit.sigma, "log_likelihood": fit.log_likelihood}
    return {"asset_correlation": fit.correlation, **limits, **about}


def compute(case: Case) -> Findings:
    counts = _Counts(case)
    joint, names = counts.together(), counts.grades.names
    alone = [counts.fit(slice(at, at + 1)) for at in range(len(names))]
    totals = pd.DataFrame({"grade": names, "obligors": counts.obligors.sum(axis=0, dtype=int)})
    totals = totals.assign(defaults=counts.defaults.sum(axis=0, dtype=int))
    each_alone = [
        {"grade": name, "mu": fit.mu[0].item(), "pd": fit.pd[0].item(), **_figures(fit)}
        for name, fit in zip(names, alone, strict=True)
        if fit and len(names) > 1
    ]
    notes, pds = [], np.where(np.isfinite(joint.mu), joint.pd, np.nan)
    if joint.periods < YEARS_TO_TRUST:
        text = _("Under %(least)s years say little of a correlation, and tend to understate it.")
        notes.append(problem("few_years", text, field="default_counts", least=YEARS_TO_TRUST))
    if idle := [name for name, fit in zip(names, alone, strict=True) if fit is None]:
        text = _("These grades have too few years, defaults or survivors to fit: %(names)s.")
        notes.append(problem("grade_not_fitted", text, field="grade", names=quoted(idle)))
    if not all(fit.converged for fit in (joint, *alone) if fit):
        text = _("A fit ran to the highest correlation tried, 90%%. Check the counts.")
        notes.append(problem("not_converged", text, field="default_counts"))
    years = counts.frame.assign(rate=counts.frame["defaults"] / counts.frame["obligors"])
    return Findings(
        currency=None,
        parameters=dict(case.parameters),
        summary={"years": joint.periods, **_figures(joint)},
        tables={
            "together": rows_of(totals.assign(mu=joint.mu, pd=pds)),
            "alone": each_alone,
            "years": rows_of(years),
        },
        warnings=tuple(notes),
        workings=years,
    )


def charts(result: Result) -> list[Chart]:
    rows = result.tables.get("years", [])
    if not (rows and all(row["period"].isdecimal() and len(row["period"]) == 4 for row in rows)):
        return []
    rates = {(row["grade"], row["period"]): row["rate"] for row in rows}
    years, label = sorted({row["period"] for row in rows}), gettext("Default rate")
    grades = list(dict.fromkeys(row["grade"] for row in rows))[: len(LINE_COLOURS)]
    series = {grade or label: [rates.get((grade, year)) for year in years] for grade in grades}
    dates = [f"{year}-12-31" for year in years]
    return [Chart(kind="lines", title=label, x=dates, series=series, y_label=label)]


_GRADE = Figure("grade", _("Grade"), formats.text)
_OBLIGORS = Figure("obligors", _("Obligors"), formats.whole)

CORRELATION_FIT = Analysis(
    name="correlation",
    title=_("Asset correlation"),
    description=_("Asset correlation by maximum likelihood, from yearly default counts."),
    inputs=(COUNTS_NAME,),
    parameters=(COUNTS_NAME, CONFIDENCE, AS_OF),
    check=lambda case: _Counts(case).together(),
    compute=compute,
    figures=(
        Figure("years", _("Separate years"), formats.whole),
        *CORRELATION,
        Figure("log_likelihood", _("Log-likelihood"), partial(formats.number, decimals=3)),
    ),
    headline=("years", "asset_correlation", "correlation_low", "correlation_high"),
    lead="asset_correlation",
    tables=(
        TableLayout("together", _("All grades together"), (_GRADE, _OBLIGORS, DEFAULTS, PD)),
        TableLayout("alone", _("Each grade alone"), (_GRADE, PD, *CORRELATION)),
    ),
    charts=charts,
    result_keys=ResultKeys(
        summary=keys(numbers="sigma"),
        tables={
            "together": keys(numbers="mu"),
            "alone": keys(numbers="mu sigma log_likelihood"),
            "years": keys(texts="period grade", counts="obligors defaults", numbers="rate"),
        },
    ),
    workings={
        **{each.key: each for each in (_GRADE, _OBLIGORS, DEFAULTS)},
        "period": _("Year"),
        "rate": Figure("rate", _("Default rate"), formats.percent),
    },
    subject=lambda values: values.get(COUNTS_NAME),
)
