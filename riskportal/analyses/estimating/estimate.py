"""The analysis `estimate`: one-year PDs and asset correlation from monthly snapshots."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.basel import AssetClass, asset_correlation
from engines.estimation import (
    CorrelationFit,
    fit_correlation,
    pd_lower_bound,
    pd_upper_bound,
    widened_correlation,
)
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.credit_book import FILE_PARAMETERS
from riskportal.analyses.book.defaults import is_marked
from riskportal.analyses.book.grouping import BANDS
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.parameters import Flag, Number, Values
from riskportal.analyses.core.pointers import ColumnName
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys, only_shown
from riskportal.analyses.core.series import MONTHS, months_of
from riskportal.analyses.estimating import estimate_layout as layout
from riskportal.analyses.estimating.counting import Counting, Observed
from riskportal.analyses.estimating.following import FOLLOWING, on_exits
from riskportal.analyses.tables.segmentation import SEGMENTATION
from riskportal.analyses.tables.selecting import row_label
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import quoted

YEARS_TO_TRUST = 5  # with fewer, a fitted correlation is shown but not used
HIGHEST_PD = 0.9999
CONFIDENCE = Number(
    "confidence",
    _("Confidence of the intervals"),
    _("The higher it is, the wider the intervals."),
    default=0.95,
    minimum=0.5,
    maximum=0.999,
    format=formats.short_percent,
    advanced=True,
)


def check(case: Case) -> None:
    Counting(case).step(months_of(case).dates[-1], case.inputs["positions"])


def _fit(years: dict[int, np.ndarray], confidence: float) -> CorrelationFit | None:
    if len(years) < 2:
        return None
    counts = np.array(list(years.values()))
    try:
        return fit_correlation(counts[:, 0], counts[:, 1], confidence)
    except ValueError:  # no group had both defaults and survivors in two years
        return None


class _Bounds:
    """Gives each PD its interval, under a stated correlation, a well-fitted one or Basel's."""

    def __init__(self, given: Values, fit: CorrelationFit | None) -> None:
        self._given, self._level = given, (1 + given[CONFIDENCE]) / 2
        self._fit = fit if fit and fit.converged and fit.periods >= YEARS_TO_TRUST else None
        self.source = "fitted" if self._fit else "basel"
        if given["interval_correlation"] is not None:
            self.source = "stated"

    def _correlation(self, rate: float, level: float) -> float:
        if self.source == "stated":
            return float(self._given["interval_correlation"])
        if self._fit:
            return widened_correlation(self._fit.correlation, self._fit.periods, level)
        retail = np.array([AssetClass.OTHER_RETAIL])
        return float(asset_correlation(retail, np.array([rate]), None)[0])

    def of(self, seen: Observed) -> Row:
        def bound(side: Callable[..., float], level: float) -> float:
            counts = seen.obligors, seen.rate * seen.obligors
            return side(*counts, level, self._correlation(seen.rate, level), seen.years)

        pd_, basis = seen.rate, "observed"
        if seen.rate == 0:
            pd_, basis = bound(pd_upper_bound, self._given["cautious_confidence"]), "cautious"
        return {
            "loans": seen.loans,
            "defaults": seen.defaults,
            "pd": min(pd_, HIGHEST_PD),
            "pd_low": bound(pd_lower_bound, self._level),
            "pd_high": bound(pd_upper_bound, self._level),
            "basis": "capped" if pd_ > HIGHEST_PD else basis,
        }


def _rows(
    counting: Counting,
    bounds: _Bounds,
    found: dict[int, Observed],
    column: str | None,
    values: Mapping[int, str | None],
) -> list[Row]:
    """A row for each band that was seen in each of these values, which are given by number."""
    bands = counting.bands.rows[:-1] if counting.bands else [{"days_from": None, "days_to": None}]
    return [
        {
            "column": column,
            "value": name,
            **{key: band[key] for key in ("days_from", "days_to")},
            **bounds.of(found[group]),
        }
        for value, name in values.items()
        for group, band in enumerate(bands, value * counting.width)
        if group in found
    ]


def compute(case: Case) -> Findings:
    series, given = months_of(case), case.parameters
    counting, notes = series.fold(Counting(case), case.memory, case.progress)
    method = "cohorts" if counting.cohorts else "chain"
    observe = counting.by_cohorts if counting.cohorts else counting.by_chain
    own = observe(False)
    if not any(group < counting.rescheduled * counting.width for group in own):
        text = _(
            "No performing loan could be followed. PDs need snapshots of consecutive months, or "
            "twelve months apart."
        )
        raise Refusal(problem("too_few_months", text, field="months"))
    years = counting.separate_years()
    fit = _fit(years, given[CONFIDENCE])
    bounds = _Bounds(given, fit)
    values, whole_book = counting.values, {0: None}
    names = {at: values.names[at] for at in values.in_order} if values else whole_book
    rows = _rows(counting, bounds, own, counting.column, names)
    loans = sum(row["loans"] for row in rows)
    mean = sum(row["pd"] * row["loans"] for row in rows) / loans
    if counting.values:
        rows += _rows(counting, bounds, observe(True), None, whole_book)
    # They come first, since a parameter set gives a loan the first row that fits it.
    apart = _rows(counting, bounds, own, "rescheduled", {counting.rescheduled: layout.MARKED})
    rows = apart + rows
    notes += _on_marks(counting, has_own_pd=bool(apart))
    notes += [*_on_method(counting, bounds, rows, len(years)), *counting.follower.warnings()]
    return Findings(
        currency=None,
        parameters=dict(given),
        summary={
            "method": method,
            "months": len(series),
            "first_date": series.dates[0].isoformat(),
            "cohorts": len(counting.cohorts),
            "separate_years": len(years),
            "mean_pd": mean,
            "rescheduled_loans": counting.follower.probation.loans,
            "asset_correlation": fit and fit.correlation,
            "correlation_low": fit and fit.correlation_low,
            "correlation_high": fit and fit.correlation_high,
            "correlation_source": bounds.source,
        },
        tables={
            "pd": rows,
            "cohorts": [_cohort(*each) for each in counting.of_performing().items()],
        },
        warnings=(*notes, *on_exits(case, counting.presumed, counting.unexplained)),
        workings=pd.DataFrame(rows),
    )


def _cohort(start: int, counts: np.ndarray) -> Row:
    loans, defaults = counts.sum(axis=1).tolist()
    month = f"{start // 12}-{start % 12 + 1:02}"
    return {"month": month, "loans": loans, "defaults": defaults, "rate": share(defaults, loans)}


def _listed(counting: Counting, rows: list[Row]) -> Any:
    names = [row_label(layout.in_words(row)) for row in rows]
    return counting.values.quoted(names) if counting.values else quoted(names)


def _on_marks(counting: Counting, has_own_pd: bool) -> Iterator[Problem]:
    """Warn where a set saved from these PDs, which sees only the mark, would depart from them."""
    last = counting.follower.last
    assert last is not None
    frame = last.table.frame
    is_set, rows = is_marked(frame, "rescheduled"), frame["row"].to_numpy()
    if not has_own_pd:
        text = _(
            "No rescheduled loan could be followed for long enough, so they have no PD of their "
            "own. A parameter set saved from these PDs treats them like any other loan."
        )
        if last.is_rescheduled.any():
            rows = rows[last.is_rescheduled]
            yield problem("rescheduled_no_pd", text, field="rescheduled", rows=rows)
    elif (differs := is_set & last.is_performing | ~is_set & last.is_rescheduled).any():
        text = _(
            "Some loans are still marked as rescheduled after their probation, or are no longer "
            "marked during it. A parameter set saved from these PDs goes by the mark."
        )
        yield problem("rescheduled_mark_differs", text, field="rescheduled", rows=rows[differs])


def _on_method(
    counting: Counting, bounds: _Bounds, rows: list[Row], years: int
) -> Iterator[Problem]:
    if not counting.cohorts:
        text = _(
            "No two snapshots are a year apart, so monthly transitions were rolled forward twelve "
            "months. Take these PDs as provisional, and estimate again with 13 months."
        )
        yield problem("rolled_forward", text, field="months")
        if counting.has_dead_ends():
            text = _(
                "Some loans reached a group that none was seen to leave. That counts as default."
            )
            yield problem("dead_end", text, field="months")
    if bounds.source == "basel":
        text = _(
            "A correlation needs %(least)s separate years with defaults, and the history has "
            "%(years)s. The intervals allow for Basel's for other retail loans instead."
        )
        yield problem(
            "correlation_assumed", text, field="months", least=YEARS_TO_TRUST, years=years
        )
    texts = {
        "cautious": _(
            "With no defaults, these groups got a cautious PD, an upper bound: %(names)s."
        ),
        "capped": _(
            "Every loan of these groups defaulted. Their PD is set to %(most)s: %(names)s."
        ),
    }
    for basis, text in texts.items():
        if names := [row for row in rows if row["basis"] == basis]:
            listed = partial(_listed, counting, names)
            most = partial(formats.short_percent, HIGHEST_PD)
            yield problem(f"pd_{basis}", text, field="pd", names=listed, most=most)


ESTIMATE = Analysis(
    name="estimate",
    title=_("Estimate PDs"),
    description=_("One-year PDs by band, grade or segment, and asset correlation, from history."),
    inputs=(Positions(),),
    parameters=(
        ColumnName("by", _("Grade or product column"), _("Each of its values gets its own PDs.")),
        replace(SEGMENTATION, help=_("Or each of its segments does."), replaces="by"),
        Flag("by_band", _("By arrears band too"), _("It needs days past due."), default=True),
        replace(BANDS, default=[0, 30, 60]),
        replace(MONTHS, minimum=2),
        *FOLLOWING,
        CONFIDENCE,
        replace(
            CONFIDENCE,
            name="cautious_confidence",
            label=_("Confidence of a cautious PD"),
            help=_("A group with no defaults gets the upper bound at this level."),
            default=0.75,
            minimum=0.51,
        ),
        Number(
            "interval_correlation",
            _("Correlation for the intervals"),
            _("With none, the fitted one if there are five years, and otherwise Basel's."),
            minimum=0,
            maximum=0.9,
            format=formats.short_percent,
            advanced=True,
        ),
        *FILE_PARAMETERS,
    ),
    check=check,
    compute=compute,
    tally=Counting,
    figures=layout.FIGURES,
    headline=("months", "cohorts", "mean_pd", "asset_correlation"),
    lead="mean_pd",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    result_keys=ResultKeys(
        tables={"pd": keys(texts="column", counts="days_from days_to") | only_shown("band")}
    ),
    workings=layout.WORKINGS,
)
