"""The analysis `macro`: the default rate fitted to series, and each scenario's PD factors."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.impairment.macro import fit_macro
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.core.layout import LINE_COLOURS, Chart, Figure, Labels, TableLayout
from riskportal.analyses.core.parameters import Integer
from riskportal.analyses.core.result import Findings, Result, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.core.series import month_number
from riskportal.analyses.macro.series_table import (
    MACRO_TABLE,
    NAMES,
    Periods,
    periods_of,
    series_in,
    step_of,
)
from riskportal.analyses.tables.scenario_set import LAST_YEAR
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import listed, quoted, shown
from riskportal.intake.schemas.definitions import MACRO_ROWS

LEAST_YEARS, PERIODS_A_TERM = 5, 5
CONFIDENCE, MOST_INFLATION = 0.95, 5
BASE_MONTHS = Integer(
    "base_months",
    _("Months behind your PDs"),
    _("A factor of 1 is the economy of the history's last months: those that your PDs reflect."),
    default=24,
    minimum=1,
    maximum=1200,
)


def _end_of(month: int) -> datetime.date:
    return pd.Period(year=month // 12, month=month % 12 + 1, freq="M").end_time.date()


class _Fitted:
    """Making one refuses a history that is too short, and a path that misses the coming year."""

    def __init__(self, case: Case) -> None:
        self.table = table = case.needed(MACRO_TABLE)
        periods, self.keys = periods_of(table), series_in(table)
        self.history, self.paths = periods[None], {k: v for k, v in periods.items() if k}
        self.step = step_of(self.history)
        self._require_length()
        self.rates = np.array([table.rows[at]["default_rate"] for at in self.history.places])
        try:
            self.fit = fit_macro(self.rates, self.values(self.history))
        except ValueError:
            text = _(
                "The fit cannot be made: the default rate or a series never changes, or one series "
                "follows exactly from the others. Remove that series."
            )
            raise Refusal(problem("cannot_fit", text, field=MACRO_TABLE.name)) from None
        recent = -(-case.parameters[BASE_MONTHS] // self.step)
        self.base = float(self.rate(self.history)[-recent:].mean())
        self.start = month_number(case.as_of) if case.as_of else self.history.months[-1]
        self._require_paths()

    def values(self, periods: Periods) -> np.ndarray:
        return np.array([[self.table.rows[at][k] for k in self.keys] for at in periods.places])

    def rate(self, periods: Periods) -> np.ndarray:
        return self.fit.rate(self.values(periods))

    def name(self, key: str) -> str:
        return str(self.table.values[NAMES[key].name] or key)

    def _require_length(self) -> None:
        count = len(self.history.places)
        least = max(PERIODS_A_TERM * (len(self.keys) + 1), 12 * LEAST_YEARS // self.step)
        if count < least:
            text = _(
                "The history is too short to tell: it has %(count)s periods and needs %(least)s, "
                "which is five years, and five periods for each series and five more. Give a "
                "longer one or fewer series, or type the PD factors into a scenario set."
            )
            about: Row = {"field": MACRO_TABLE.name, "count": count, "least": least}
            raise Refusal(problem("too_few_periods", text, page="parameters", **about))

    def _require_paths(self) -> None:
        missing = [
            name
            for name, path in self.paths.items()
            if not path.months[0] - self.step <= self.start < path.months[-1]
        ]
        if missing:
            text = _(
                "A scenario's years count from %(date)s, and these do not cover the month after "
                "it: %(names)s. Add their periods, or change %(name)s."
            )
            about: Row = {"date": partial(formats.date, _end_of(self.start)), "name": AS_OF}
            raise Refusal(
                problem("path_missing", text, field=AS_OF.name, names=quoted(missing), **about)
            )

    def factors(self) -> Iterator[Row]:
        """A row for each year of each scenario. A period counts by its months in that year."""
        for name, path in self.paths.items():
            monthly = np.repeat(self.rate(path), self.step)[self.start - path.months[-1] :]
            weights = [self.table.rows[at]["weight"] for at in path.places]
            weight = next((each for each in weights if each is not None), None)
            for year, first in enumerate(range(0, min(monthly.size, 12 * LAST_YEAR), 12), 1):
                rate = float(monthly[first : first + 12].mean())
                about = {"scenario": name, "weight": weight, "year": year}
                yield about | {"default_rate": rate, "pd_factor": rate / self.base}

    def slopes(self) -> Iterator[Row]:
        fit, values = self.fit, self.values(self.history)
        middle = fit.rate(values.mean(axis=0))
        raised = fit.rate(values.mean(axis=0) + np.diag(values.std(axis=0)))
        for at, (key, margin) in enumerate(zip(self.keys, fit.margins(CONFIDENCE), strict=True)):
            slope = float(fit.slopes[at])
            yield {
                **{"series": self.name(key), "slope": slope, "error": float(fit.errors[at])},
                **{"slope_low": float(slope - margin), "slope_high": float(slope + margin)},
                "effect": float(raised[at] / middle),
                "is_clear": bool(abs(slope) > margin),
            }

    def rows(self) -> Iterator[Row]:
        for name, periods in ((None, self.history), *self.paths.items()):
            for at, month, rate in zip(
                periods.places, periods.months, self.rate(periods), strict=True
            ):
                row = self.table.rows[at]
                dated = {"scenario": name, "date": _end_of(month).isoformat()}
                values = {key: row[key] for key in (*self.keys, "default_rate")}
                yield dated | values | {"fitted": float(rate)}

    def warnings(self, slopes: Sequence[Row]) -> Iterator[Problem]:
        note, values = partial(problem, field=MACRO_TABLE.name), self.values(self.history)
        if unclear := [k for k, row in zip(self.keys, slopes, strict=True) if not row["is_clear"]]:
            text = _(
                "The history does not tell the effect of these series from chance, so factors that "
                "rest on them are weak: %(names)s."
            )
            yield note("effect_unclear", text, names=self._listed(unclear))
        if alike := [*compress(self.keys, self.fit.inflation > MOST_INFLATION)]:
            text = _("These series move so much alike that one of them would do: %(names)s.")
            yield note("series_alike", text, names=self._listed(alike))
        low, high = values.min(axis=0), values.max(axis=0)
        paths = {name: self.values(path) for name, path in self.paths.items()}
        if beyond := [name for name, own in paths.items() if ((own < low) | (own > high)).any()]:
            text = _("These scenarios go beyond anything in the history: %(names)s.")
            yield note("beyond_history", text, names=quoted(beyond))
        if not self.paths:
            text = _("For PD factors, add rows with each scenario's future values.")
            yield note("no_paths", text, severity=Severity.INFO)

    def _listed(self, keys: Sequence[str]) -> object:
        own = {key: self.table.values[NAMES[key].name] for key in keys}
        return listed(shown(name) if name else MACRO_ROWS.field(key) for key, name in own.items())


def compute(case: Case) -> Findings:
    fitted = _Fitted(case)
    slopes, rows, months = list(fitted.slopes()), list(fitted.rows()), fitted.history.months
    factors = list(fitted.factors())
    return Findings(
        currency=None,
        parameters=dict(case.parameters),
        summary={
            "periods": len(months),
            "first_date": _end_of(months[0]).isoformat(),
            "last_date": _end_of(months[-1]).isoformat(),
            "start_date": _end_of(fitted.start).isoformat(),
            "r_squared": fitted.fit.r_squared,
            "intercept": fitted.fit.intercept,
            "persistence": fitted.fit.persistence,
            "base_rate": fitted.base,
            "highest_factor": max((row["pd_factor"] for row in factors), default=None),
        },
        tables={"factors": factors, "slopes": slopes, "periods": rows},
        warnings=(*fitted.warnings(slopes), *fitted.table.warnings),
        workings=pd.DataFrame(rows),
    )


def charts(result: Result) -> list[Chart]:
    rows = result.tables["periods"]
    past = [row for row in rows if row["scenario"] is None]
    lines = {
        gettext("Actual"): {row["date"]: row["default_rate"] for row in past},
        gettext("Fitted default rate"): {row["date"]: row["fitted"] for row in past},
    }
    for row in rows[len(past) :]:
        name = gettext("Scenario: %(name)s") % {"name": row["scenario"]}
        lines.setdefault(name, {past[-1]["date"]: past[-1]["fitted"]})[row["date"]] = row["fitted"]
    dates, title = sorted({row["date"] for row in rows}), gettext("Default rate")
    drawn = list(lines.items())[: len(LINE_COLOURS)]
    series = {name: [own.get(day) for day in dates] for name, own in drawn}
    return [Chart(kind="lines", title=title, x=dates, series=series, y_label=title)]


_SCENARIO = Figure("scenario", _("Scenario"), formats.text)
_RATE = Figure("default_rate", _("Default rate"), formats.percent)
_SERIES = {key: MACRO_ROWS.field(key).label for key in NAMES}

MACRO = Analysis(
    name="macro",
    title=_("Macroeconomic fit"),
    description=_("The default rate against your own series, and PD factors from their paths."),
    inputs=(MACRO_TABLE,),
    parameters=(
        MACRO_TABLE,
        BASE_MONTHS,
        replace(AS_OF, help=_("A scenario's first year is the twelve months after it.")),
    ),
    check=_Fitted,
    compute=compute,
    figures=(
        Figure("periods", _("Periods"), formats.whole),
        Figure("first_date", _("First period"), formats.date),
        Figure("last_date", _("Last period"), formats.date),
        Figure(
            "r_squared",
            _("Variation explained"),
            formats.percent,
            _("R², of the probit of the default rate."),
        ),
        Figure("intercept", _("Intercept"), formats.significant),
        Figure("persistence", _("Autocorrelation of the residuals"), formats.number),
        Figure(
            "base_rate",
            _("Default rate at a factor of 1"),
            formats.percent,
            _("The fitted rate of the history's last months."),
        ),
        Figure("highest_factor", _("Highest PD factor"), formats.number),
        Figure("start_date", _("Years count from"), formats.date),
    ),
    headline=("periods", "r_squared", "base_rate", "highest_factor"),
    lead="r_squared",
    tables=(
        TableLayout(
            "factors",
            _("PD factors by year"),
            (
                _SCENARIO,
                Figure("weight", _("Weight"), formats.percent),
                Figure("year", _("Year"), formats.whole),
                _RATE,
                Figure("pd_factor", _("PD times"), formats.number),
            ),
        ),
        TableLayout(
            "slopes",
            _("The effect of each series"),
            (
                Figure("series", _("Series"), Labels(_SERIES)),
                Figure(
                    "effect", _("PD factor of a rise of one standard deviation"), formats.number
                ),
                Figure("slope", _("Coefficient"), formats.significant),
                Figure("slope_low", _("Lower limit"), formats.significant),
                Figure("slope_high", _("Upper limit"), formats.significant),
                Figure("is_clear", _("Told from chance"), formats.yes_or_no),
            ),
        ),
    ),
    charts=charts,
    result_keys=ResultKeys(
        tables={
            "slopes": keys(numbers="error"),
            "periods": keys(
                texts="scenario",
                dates="date",
                numbers="series_1 series_2 series_3 default_rate fitted",
            ),
        }
    ),
    workings={
        **{each.key: each for each in (_SCENARIO, _RATE)},
        **_SERIES,
        "date": _("End of the period"),
        "fitted": Figure("fitted", _("Fitted default rate"), formats.percent),
    },
    subject=lambda values: values.get(MACRO_TABLE),
)
