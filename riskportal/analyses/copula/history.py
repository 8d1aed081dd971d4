"""A history as arrays of segments by periods, once it has proved fit to model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.copulas.between import FEWEST_SHARED
from riskportal.analyses.book.currencies import in_one_currency
from riskportal.analyses.copula import options
from riskportal.analyses.copula.selection import in_order, select
from riskportal.analyses.copula.series import month_numbers, series_warnings, step_of
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.market.notes import naming
from riskportal.common.problems import Problem, Refusal, problem

FEWEST_PERIODS, MOST_PERIODS = 12, 2400
LARGEST_EXPOSURE = 1e18
MOST_BOOTSTRAP_POINTS = 30_000_000


@dataclass(frozen=True, eq=False)
class History:
    """The history of the chosen segments.

    `values` has default_rate and exposure, each (segments, periods) with NaN for a gap.
    """

    names: list[str]
    values: dict[str, np.ndarray]
    frame: pd.DataFrame
    horizon_months: int
    currency: str | None
    warnings: list[Problem]

    def series(self, index: int) -> dict[str, np.ndarray]:
        known = ~np.isnan(self.values["default_rate"][index])
        return {variable: each[index, known] for variable, each in self.values.items()}


def history_of(case: Case) -> History:
    empty = _("There is no default history for those dates. Load one, or choose other dates.")
    frame, warnings = select(case, "history", empty)
    names, given = in_order(frame["segment"]), case.parameters
    options.require_feasible(given, len(names))
    frame = frame.assign(month=month_numbers(frame["date"]))
    _require_usable_periods(frame)
    # Fitting the degrees of freedom repeats each sample's fit, and long series cost their square.
    effort = (5 if given["degrees_of_freedom"] == "fit" else 1) + frame["month"].nunique() // 1200
    most = MOST_BOOTSTRAP_POINTS // (effort * len(frame))
    options.require_at_most(given, options.BOOTSTRAP_SAMPLES, most)
    warnings += series_warnings(frame)
    frame = frame.assign(exposure=frame.get("exposure", np.nan))
    if "currency" in frame:
        frame["currency"] = frame["currency"].astype("category")
    currency, exposure, notes = in_one_currency(frame, given)
    frame = _with_exposures(frame.assign(exposure=exposure), case, names)
    if (huge := frame["exposure"] > LARGEST_EXPOSURE).any():
        text = _("Some exposures are too large to be real. Check their unit.")
        raise Refusal(problem("out_of_range", text, field="exposure", rows=_rows(frame, huge)))
    values = {
        variable: frame.pivot(index="segment", columns="month", values=variable).loc[names]
        for variable in options.MARGINALS
    }
    if given["dependence"] == "fitted" and given["segment_correlation"] is None:
        _require_shared_periods(values["default_rate"].notna().astype(int))
    arrays = {variable: each.to_numpy(float) for variable, each in values.items()}
    step = step_of(frame["month"].to_numpy())
    return History(names, arrays, frame, step, currency, [*warnings, *notes, *_ended(frame)])


def _rows(frame: pd.DataFrame, where: pd.Series) -> np.ndarray:
    return frame["row"][where].to_numpy()


def _require_usable_periods(frame: pd.DataFrame) -> None:
    if (repeated := frame.duplicated(["segment", "month"], keep=False)).any():
        text = _("A segment has more than one row in a month. Keep one for each month.")
        rows = _rows(frame, repeated)
        raise Refusal(problem("repeated_month", text, field="date", rows=rows))
    counts = frame.groupby("segment").size()
    text = _(
        "A segment needs from %(least)s to %(most)s months, and these do not have that: %(names)s. "
        "Change the dates, or leave them out of %(name)s."
    )
    unfit = in_order(counts.index[~counts.between(FEWEST_PERIODS, MOST_PERIODS)])
    if found := naming(
        "history_length",
        text,
        "segments",
        unfit,
        least=FEWEST_PERIODS,
        most=MOST_PERIODS,
        name=options.SEGMENTS,
    ):
        raise Refusal(*found)


def _with_exposures(frame: pd.DataFrame, case: Case, names: list[str]) -> pd.DataFrame:
    """Fill missing exposures with the segment's stated constant, or refuse."""
    stated = options.MARGINALS["exposure"].statements(case.parameters, names)
    fixed = {name: s.values[0] for name, s in stated.items() if s and s.family == "constant"}
    known = frame["exposure"]
    exposure = known.fillna(frame["segment"].map(fixed).astype(float))
    if exposure.isna().any():
        text = _(
            "The exposure is missing. Add it to the history, or state it in %(name)s, as in "
            "constant(1000000)."
        )
        rows = _rows(frame, exposure.isna() & bool(known.notna().any()))
        name = options.MARGINALS["exposure"]
        raise Refusal(problem("missing_exposure", text, field=name.name, rows=rows, name=name))
    return frame.assign(exposure=exposure)


def _require_shared_periods(known: pd.DataFrame) -> None:
    text = _(
        "These segments share fewer than %(least)s months with another, too few to fit their "
        "dependence: %(names)s. Choose other segments, state %(name)s, or set %(other)s."
    )
    lonely = known.index[(known @ known.T).min() < FEWEST_SHARED]
    named: Row = {"name": options.SEGMENT_CORRELATION, "other": options.INDEPENDENT}
    if found := naming(
        "few_shared_months", text, "dependence", lonely, least=FEWEST_SHARED, **named
    ):
        raise Refusal(*found)


def _ended(frame: pd.DataFrame) -> list[Problem]:
    last = frame.groupby("segment")["month"].max()
    text = _(
        "These segments end before the others, and are still counted in the total: %(names)s. "
        "If they no longer exist, leave them out of %(name)s."
    )
    ended = in_order(last.index[last < last.max()])
    return naming("segment_ended", text, "segments", ended, name=options.SEGMENTS)
