"""The analysis `backtest`: predicted against observed defaults, ranking power and stability."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.estimation import area_under_curve, binomial_p_value, jeffreys_p_value, stability_terms
from riskportal.analyses.book.breakdown import (
    LOANS,
    PD_BANDS,
    STABILITY_HELP,
    band_label,
    with_numbers,
)
from riskportal.analyses.book.credit_book import FILE_PARAMETERS
from riskportal.analyses.core.blocks import together
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.layout import Chart, Cut, Figure, Labels, TableLayout, Words
from riskportal.analyses.core.month_end import Dates, MonthEndPart
from riskportal.analyses.core.parameters import Number
from riskportal.analyses.core.pointers import ColumnName
from riskportal.analyses.core.result import Findings, Result, rows_of
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.core.series import MONTHS
from riskportal.analyses.estimating import board, outcomes
from riskportal.analyses.estimating.estimate_layout import DEFAULTS
from riskportal.analyses.estimating.following import FOLLOWING, YEAR
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.analyses.tables.segmentation import SEGMENTATION
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem

MOST_BARS = 12


def _is_series(case: Case) -> bool:
    return case.series is not None and len(case.series) > 1


def check(case: Case) -> None:
    (outcomes.last_year_of if _is_series(case) else outcomes.of_one_file)(case)


def _tests(counts: pd.DataFrame, level: float) -> pd.DataFrame:
    predicted = (counts["expected_defaults"] / counts["loans"]).clip(upper=1)
    given = counts["loans"], counts["defaults"], predicted
    return counts.assign(
        pd=predicted,
        default_rate=counts["defaults"] / counts["loans"],
        jeffreys_p_value=(jeffreys := jeffreys_p_value(*given)),
        binomial_p_value=binomial_p_value(*given),
        verdict=np.where(jeffreys < level, "too_low", "passes"),
    )


def compute(case: Case) -> Findings:
    tested = (outcomes.of_series if _is_series(case) else outcomes.of_one_file)(case)
    loans, size, level = tested.loans, len(tested.names), case.parameters["significance"]
    if loans.empty:
        raise Refusal(problem("no_loans", _("There is no performing loan to test."), field="pd"))
    counts = pd.DataFrame(
        {
            "loans": np.bincount(loans["grade"], minlength=size),
            "defaults": np.bincount(loans["grade"][loans["defaulted"]], minlength=size),
            "expected_defaults": np.bincount(loans["grade"], loans["pd"], size),
        }
    )
    [summary] = rows_of(_tests(pd.DataFrame({k: [v.sum()] for k, v in counts.items()}), level))
    counts.insert(0, "grade", tested.names)
    grades = _tests(counts[counts["loans"] > 0], level).sort_values("pd", kind="stable")
    power = area_under_curve(loans["pd"], loans["defaulted"])
    [ranking] = rows_of(pd.DataFrame([{"auc": power.auc, "auc_error": power.standard_error}]))
    summary |= ranking | {"grades_failing": int((grades["verdict"] == "too_low").sum())}
    summary |= {"start": tested.start and tested.start.isoformat(), "stability_index": None}
    tables = {"grades": rows_of(grades), "stability": [], "rescheduled": []}
    if (apart := tested.rescheduled) is not None and len(apart):
        sums = {"defaults": apart["defaulted"].sum(), "expected_defaults": apart["pd"].sum()}
        own = pd.DataFrame([{"grade": outcomes.RESCHEDULED, "loans": len(apart), **sums}])
        tables["rescheduled"] = rows_of(_tests(own, level))
    if tested.now is not None and tested.now.size:
        now = np.bincount(tested.now, minlength=size)
        shares = {"share_then": counts["loans"] / len(loans), "share_now": now / now.sum()}
        terms = counts[["grade"]].assign(**shares, term=stability_terms(counts["loans"], now))
        summary["stability_index"] = float(terms["term"].sum())
        tables["stability"] = rows_of(terms[counts["loans"] + now > 0])
    named = pd.Categorical.from_codes(loans["grade"].to_numpy(), pd.Index(tested.names))
    return Findings(
        currency=None,
        parameters=dict(case.parameters),
        summary=summary,
        tables=tables,
        warnings=(*_on_sample(case, summary["start"]), *tested.notes),
        workings=loans.assign(grade=named).reset_index(drop=True),
    )


def _on_sample(case: Case, start: str | None) -> Iterator[Problem]:
    chosen = case.chosen(PARAMETER_SET)
    learnt_until = chosen and chosen.basis.get("estimate", {}).get("last_date")
    if tree := case.chosen(SEGMENTATION):
        learnt_until = learnt_until or tree.definition["as_of"]
    if start and learnt_until and learnt_until > start:
        text = _("The PDs were estimated on some of these very months, so the test flatters them.")
        yield problem("in_sample", text, field="parameter_set")


def _grade(name: str) -> str:
    value, dot, band = name.partition(" · ")
    if value == outcomes.RESCHEDULED:
        return gettext("Rescheduled") + dot + band
    return band_label(name) if name in PD_BANDS else name


def _bar_label(name: str) -> str:
    """A grade's name with its arrears band first, since a chart cuts the end off a long one."""
    value, _dot, band = _grade(name).rpartition(" · ")
    return f"{band} · {value}" if value and band[:1].isdigit() else _grade(name)


def charts(result: Result) -> list[Chart]:
    everything = result.tables.get("grades", [])
    largest = sorted(everything, key=lambda row: -row["loans"])[:MOST_BARS]
    rows = [row for row in everything if row in largest]
    some = gettext("the largest grades")
    chart = Chart(
        kind="bars",
        title=gettext("Predicted against observed") + (f" ({some})" if rows != everything else ""),
        x=[_bar_label(row["grade"]) for row in rows],
        series={str(each.label): [row[each.key] for row in rows] for each in (_PD, _RATE)},
        y_label=gettext("Default rate"),
    )
    return [chart] if rows else []


def _p_value(value: float | None) -> str:
    tiny = value is not None and value < 0.0001
    return "< " + formats.number(0.0001, 4) if tiny else formats.number(value, 4)


def _three(value: float | None) -> str:
    return formats.number(value, 3)


_GRADE = Figure("grade", _("Grade"), Words(_grade))
_PD = Figure("pd", _("Predicted"), formats.percent, _("The mean PD of the loans tested."))
_RATE = Figure("default_rate", _("Observed"), formats.percent, _("The share that defaulted."))
_TESTS = (
    *(LOANS, DEFAULTS, _PD, _RATE),
    Figure("jeffreys_p_value", _("Jeffreys p-value"), _p_value),
    Figure("binomial_p_value", _("Binomial p-value"), _p_value),
    Figure("verdict", _("Result"), Labels({"too_low": _("PD too low"), "passes": _("Passes")})),
)

_BY_FAILURE = Cut(
    lambda row: -row["jeffreys_p_value"],
    lambda rows: together(rows, ("loans", "defaults"), {"pd": "loans", "default_rate": "loans"}),
    keeps_order=True,
)

BACKTEST = Analysis(
    name="backtest",
    title=_("Backtest"),
    description=_("Last year's PDs against the defaults since, with AUC and population stability."),
    inputs=(Positions(),),
    parameters=(
        replace(PARAMETER_SET, help=_("With none, the PDs that the file of a year ago had.")),
        SEGMENTATION,
        ColumnName(
            "by",
            _("Grade column"),
            _("With none, the parameter set's rows, or else the rating, or else PD bands."),
        ),
        replace(
            MONTHS,
            default=YEAR + 1,
            help=_("With 1, this file has both last year's PDs and the defaults since."),
        ),
        Number(
            "significance",
            _("Level of the test"),
            _("A grade fails if its Jeffreys p-value is under this."),
            default=0.05,
            minimum=0.0001,
            maximum=0.5,
            format=formats.short_percent,
        ),
        *FOLLOWING,
        *FILE_PARAMETERS,
    ),
    check=check,
    compute=compute,
    tally=outcomes.Year,
    figures=(
        Figure("start", _("Loans performing on"), formats.date),
        *_TESTS,
        Figure("grades_failing", _("Grades that fail"), formats.whole),
        Figure(
            "auc",
            _("AUC"),
            _three,
            with_numbers(_("%(half)s is chance, and 1 a perfect ranking."), half=0.5),
        ),
        Figure("auc_error", _("Standard error of the AUC"), _three),
        Figure(
            "stability_index",
            _("Population stability index"),
            _three,
            STABILITY_HELP,
        ),
    ),
    headline=("pd", "default_rate", "auc", "stability_index"),
    lead="default_rate",
    tables=(
        TableLayout(
            "grades",
            _("Predicted against observed"),
            (_GRADE, *_TESTS),
            totals=True,
            cut=_BY_FAILURE,
        ),
        TableLayout("rescheduled", _("Rescheduled loans on probation"), (_GRADE, *_TESTS)),
        TableLayout(
            "stability",
            _("Population stability"),
            (
                _GRADE,
                Figure("share_then", _("A year ago"), formats.percent),
                Figure("share_now", _("Current month"), formats.percent),
                Figure("term", _("Part of the index"), _three),
            ),
        ),
    ),
    charts=charts,
    result_keys=ResultKeys(
        summary=keys(numbers="expected_defaults"),
        tables={**dict.fromkeys(("grades", "rescheduled"), keys(numbers="expected_defaults"))},
    ),
    workings={
        "id": _("Loan identifier"),
        "grade": _GRADE,
        "pd": Figure("pd", _("PD used"), formats.fine_percent),
        "defaulted": _("Defaulted"),
    },
    month_end=MonthEndPart(
        place=80,
        dates=Dates.WITH_LAST_YEAR,
        findings=board.backtest_findings,
        decisive_warnings=("in_sample",),
        tables=("grades", "rescheduled"),
        workbook_tables=("stability",),
        charts=0,
    ),
)
