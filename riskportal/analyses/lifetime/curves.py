"""The analysis `lifetime_pd`: PD curves from monthly snapshots, with prepayment competing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.impairment.hazards import (
    DelayOutcomes,
    Hazards,
    cumulative_pd,
    delay_outcomes,
    fit_hazards,
    hazard_interval,
)
from riskportal.analyses.book.credit_book import FILE_PARAMETERS
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.book.grouping import Groups
from riskportal.analyses.book.terms import ASKED_TERMS, REMAINING_MONTHS
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.month_end import Dates, MonthEndPart
from riskportal.analyses.core.parameters import Flag, Values
from riskportal.analyses.core.pointers import CROSS
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys, only_shown
from riskportal.analyses.core.series import months_of
from riskportal.analyses.estimating.following import EXIT_DAYS, YEAR, on_exits
from riskportal.analyses.lifetime import curves_layout as layout
from riskportal.analyses.lifetime.delays import AGE_STARTS, DelayCounter
from riskportal.analyses.lifetime.options import (
    BY,
    CONFIDENCE,
    FEWEST_DEFAULTS,
    HISTORY,
    group_columns,
)
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.group_names import group_name
from riskportal.analyses.tables.pd_curves import (
    ASKED_CURVES,
    PD_CURVE_SETS,
    PD_CURVES,
    LoanCurves,
    curves_of,
    instalments_left,
    stored_rows,
)
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace

LONGEST_CURVE = 120  # in months: what is listed, and not what the saved table can give
MOST_SHORTFALL = 0.2  # of the lifetime PD, by which saved curves may fall below the new ones
BY_MARK = Flag(
    "by_rescheduled", _("Rescheduled loans apart"), _("If the files mark them."), default=True
)
BY_AGE = Flag(
    "by_age",
    _("By age too"),
    _("Where a group has enough defaults, and its ages differ by more than chance."),
    default=True,
)
_TYPE_THEM = ByPlace(
    programs=_("Load earlier months, or give your own rates in a table of PD curves."),
    people=_("Load earlier months, or type your own rates in a table of PD curves."),
    paper="",
)
_TOO_SHORT: Row = {"field": HISTORY.name, "cure": _TYPE_THEM, "page": "parameters"}
_OF_PROBATION = ("probation", "rescheduled_undated")  # curves go by the mark, as one file must


def _columns(case: Case) -> list[str]:
    is_apart = case.parameters[BY_MARK] and "rescheduled" in case.frames["positions"]
    return group_columns(case, *(["rescheduled"] if is_apart else []))


def _counter(case: Case) -> DelayCounter:
    return DelayCounter(case, _columns(case))


def check(case: Case) -> None:
    _counter(case).step(months_of(case).dates[-1], case.inputs["positions"])


@dataclass(frozen=True, eq=False)
class _Fit:
    named: Row  # its column and value
    delays: DelayOutcomes
    late_loans: np.ndarray  # loan-months in each late state
    hazards: list[Hazards]
    months_to_default: float


def _fit(
    counter: DelayCounter, groups: np.ndarray, named: Row, given: Values, wider: _Fit | None = None
) -> _Fit:
    moves = counter.moves[groups].sum(axis=0)
    delays = delay_outcomes(moves, wider.delays if wider else None)
    if counter.is_of_marked[groups].all():  # only the wider book's loans can still be marked
        delays = replace(delays, rescheduling=0 * delays.rescheduling)
    prior = wider.hazards[0] if wider else None
    hazards = fit_hazards(counter.experience(groups, delays), prior, given[BY_AGE])
    return _Fit(
        named, delays, moves.sum(axis=1), hazards, counter.months_to_default(groups, delays)
    )


def _fits(counter: DelayCounter, columns: list[str], given: Values) -> list[_Fit]:
    """Each group, then all rescheduled loans, and then all the others: the narrowest first."""
    marked = counter.is_of_marked
    book = _fit(counter, np.flatnonzero(~marked), {"column": None, "value": None}, given)
    apart = _fit(
        counter, np.flatnonzero(marked), {"column": "rescheduled", "value": "1"}, given, book
    )
    fits = []
    if counter.groups and columns != ["rescheduled"]:
        for code in counter.groups.in_order:
            named = {"column": CROSS.join(columns), "value": counter.groups.names[code]}
            fits.append(
                _fit(counter, np.array([code]), named, given, apart if marked[code] else book)
            )
    return [*(each for each in (*fits, apart) if each.hazards[0].at_risk), book]


def _hazard_rows(fit: _Fit, given: Values) -> Iterator[Row]:
    for each in fit.hazards:
        first, after = each.ages or (None, len(AGE_STARTS))
        low, high = hazard_interval(each.defaults, each.at_risk, given[CONFIDENCE])
        yield fit.named | {
            "age_from": None if first is None else AGE_STARTS[first],
            "age_to": AGE_STARTS[after] - 1 if after < len(AGE_STARTS) else None,
            "at_risk": each.at_risk,
            "defaults": each.defaults,
            "monthly_pd": each.default,
            "monthly_pd_low": min(low, each.default),
            "monthly_pd_high": max(high, each.default),
            "last_pd": each.last,
            "prepayment": each.prepayment,
            "rescheduling": each.rescheduling or None,
            "months_to_default": round(fit.months_to_default, 2),
        }


def _delay_rows(fit: _Fit, counter: DelayCounter) -> Iterator[Row]:
    for state, band in enumerate(counter.bands.rows[1:-1]):
        yield fit.named | {
            **{key: band[key] for key in ("days_from", "days_to")},
            "loans": int(fit.late_loans[state]),
            "delay_pd": float(fit.delays.default[state]),
            "rescheduling": round(float(fit.delays.rescheduling[state]), 12) or None,
            "months_to_default": round(float(fit.delays.months[state]), 2),
        }


class _Today:
    """Today's performing loans under a table of curves, each up to its own maturity."""

    def __init__(self, case: Case, counter: DelayCounter, definition: Definition) -> None:
        assert counter.last is not None
        self._loans = loans = counter.last
        self.curves: LoanCurves = curves_of(
            definition,
            case.inputs["positions"],
            as_of=months_of(case).dates[-1],
            needed=loans.where,
            remaining=loans.months_left,
            default_days=case.parameters[DEFAULT_DAYS],
        )
        self._cumulative = cumulative_pd(self.curves.hazard, self.curves.prepayment)
        self._curve, self.late_pd = self.curves.curve[loans.where], self.curves.late_pd[loans.where]
        self.left = instalments_left(loans.months_left[loans.where])
        self.year, self.lifetime = (self._by(n) for n in (self.left.clip(max=YEAR), self.left))

    def _by(self, months: np.ndarray) -> np.ndarray:
        return self.late_pd + (1 - self.late_pd) * self._cumulative[self._curve, months - 1]

    def curve(self, where: np.ndarray) -> list[float]:
        """The mean cumulative PD of those of these loans that are up to date, from month 0."""
        if not (where := where & (self._loans.state == 0)).any():
            return []
        pairs = pd.DataFrame({"curve": self._curve[where], "left": self.left[where]}).value_counts()
        curve, left = (pairs.index.get_level_values(at).to_numpy()[:, None] for at in (0, 1))
        months = np.minimum(np.arange(min(left.max(), LONGEST_CURVE)), left - 1)
        return [0.0, *np.average(self._cumulative[curve, months], 0, pairs.to_numpy()).tolist()]


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if values.size else None


def compute(case: Case) -> Findings:
    series, given, columns = months_of(case), case.parameters, _columns(case)
    counter, notes = series.fold(_counter(case), case.memory, case.progress)
    counter.finish()
    fits = _fits(counter, columns, given)
    if not counter.defaults or not fits[-1].hazards[0].at_risk:
        text = _("No loan was seen to default from one month to the next, so there is no curve.")
        raise Refusal(problem("too_few_defaults", text, **_TOO_SHORT))
    hazards = [row for fit in fits for row in _hazard_rows(fit, given)]
    delays = [row for fit in fits for row in _delay_rows(fit, counter)]
    settings = {DEFAULT_DAYS.name: given[DEFAULT_DAYS]}
    table = PD_CURVE_SETS.of_rows("", stored_rows([*hazards, *delays]), settings)
    today, chosen = _Today(case, counter, table), case.chosen(PD_CURVES)
    saved = _Today(case, counter, chosen) if chosen else None

    assert counter.last is not None
    loans, values = counter.last, counter.groups
    names = values.names if values else []
    chosen_by: list[tuple[Row, np.ndarray]] = [
        ({"column": CROSS.join(columns), "value": names[code]}, loans.group == code)
        for code in (values.in_order if values else ())
    ]
    chosen_by.append(({"column": None, "value": None}, np.ones(loans.group.size, bool)))
    groups = [
        named
        | {
            "loans": int(where.sum()),
            "months_left": _mean(today.left[where]),
            "pd_12m": _mean(today.year[where]),
            "lifetime_pd": _mean(today.lifetime[where]),
            "saved_lifetime_pd": _mean(saved.lifetime[where]) if saved else None,
        }
        for named, where in chosen_by
        if where.any() or named["column"] is None
    ]
    frame = case.frames["positions"]
    return Findings(
        currency=None,
        parameters=dict(given),
        summary={
            **{key: value for key, value in groups[-1].items() if key not in ("column", "value")},
            "defaults": counter.defaults,
            "months": len(series),
            "first_date": series.dates[0].isoformat(),
        },
        tables={
            "groups": groups,
            "hazards": hazards,
            "delays": delays,
            "curves": [
                named | {"month": month, "cumulative_pd": value}
                for named, where in chosen_by
                for month, value in enumerate(today.curve(where))
            ],
        },
        warnings=(
            *_on_saved(groups[-1]),
            *_on_history(counter, fits, today),
            *today.curves.notes,
            *on_exits(case, counter.presumed, 0),
            *(each for each in counter.follower.warnings() if each.code not in _OF_PROBATION),
            *notes,
        ),
        workings=frame.loc[loans.where, ["row", "id", "days_past_due"]]
        .reset_index(drop=True)
        .assign(
            value=np.array([*names, None])[loans.group],
            months_left=today.left,
            delay_pd=today.late_pd,
            pd_12m=today.year,
            lifetime_pd=today.lifetime,
        ),
    )


def _listed(values: Groups, rows: list[Row]) -> object:
    return values.quoted(map(group_name, rows))


def _on_saved(book: Row) -> Iterator[Problem]:
    saved, fresh = book["saved_lifetime_pd"], book["lifetime_pd"]
    if saved is not None and saved < (1 - MOST_SHORTFALL) * fresh:
        text = _(
            "The saved curves give today's loans a lifetime PD of %(saved)s, and this history "
            "gives %(fresh)s. Review them."
        )
        shown: Row = {
            "saved": partial(formats.percent, saved),
            "fresh": partial(formats.percent, fresh),
        }
        yield problem("curves_understated", text, field=PD_CURVES.name, page="parameters", **shown)


def _on_history(counter: DelayCounter, fits: list[_Fit], today: _Today) -> Iterator[Problem]:
    if counter.pairs < YEAR or counter.defaults < FEWEST_DEFAULTS:
        text = _(
            "These curves are provisional. They need %(months)s pairs of consecutive months and "
            "%(least)s defaults, and the history has %(pairs)s and %(defaults)s."
        )
        counts: Row = {"months": YEAR, "least": FEWEST_DEFAULTS, "pairs": counter.pairs}
        yield problem("history_short", text, defaults=counter.defaults, **counts, **_TOO_SHORT)
    elif longer := int((today.left > counter.pairs).sum()):
        text = _(
            "Loans with more months left than the history has: %(count)s. Their curves take the "
            "rates of these %(months)s months to hold for the rest of their lives."
        )
        yield problem(
            "beyond_history", text, field=HISTORY.name, count=longer, months=counter.pairs
        )
    if not (fits[-1].late_loans > fits[-1].late_loans * fits[-1].delays.moves.diagonal()).all():
        text = _(
            "No loan was seen to leave some bands of days past due. Loans in them were taken to "
            "roll on to the next."
        )
        yield problem("dead_end", text, field=HISTORY.name)
    few = [each.named for each in fits[:-1] if each.hazards[0].defaults < FEWEST_DEFAULTS]
    if few and (values := counter.groups):
        text = _(
            "With fewer than %(least)s defaults, these groups' curves are uncertain, and lean "
            "towards the wider book's: %(names)s."
        )
        names = partial(_listed, values, few)
        yield problem("few_defaults", text, least=FEWEST_DEFAULTS, names=names, **_TOO_SHORT)


LIFETIME_PD = Analysis(
    name="lifetime_pd",
    title=_("Lifetime PD curves"),
    description=_("The chance of default month by month, by group, arrears and age, from history."),
    inputs=(Positions(),),
    parameters=(
        BY,
        BY_MARK,
        BY_AGE,
        HISTORY,
        replace(PD_CURVES, help=_("Saved curves to compare with the new ones.")),
        replace(DEFAULT_DAYS, advanced=False),
        EXIT_DAYS,
        CONFIDENCE,
        REMAINING_MONTHS,
        *FILE_PARAMETERS,
    ),
    check=check,
    compute=compute,
    tally=_counter,
    figures=layout.FIGURES,
    headline=("lifetime_pd", "pd_12m", "defaults", "months"),
    lead="lifetime_pd",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    result_keys=ResultKeys(
        summary=keys(numbers="months_left"),
        tables={
            "groups": keys(texts="column value", numbers="months_left saved_lifetime_pd")
            | only_shown("group"),
            "hazards": keys(
                texts="column value",
                counts="age_from age_to",
                numbers="at_risk defaults last_pd rescheduling months_to_default",
            )
            | only_shown("group ages"),
            "delays": keys(
                texts="column value",
                counts="days_from days_to",
                numbers="delay_pd rescheduling months_to_default",
            )
            | only_shown("group"),
            "curves": keys(texts="column value", counts="month", numbers="cumulative_pd")
            | only_shown("group"),
        },
    ),
    workings=layout.WORKINGS,
    month_end=MonthEndPart(
        place=84,
        dates=Dates.WITH_LAST_YEAR,
        needs_one_of=(ASKED_CURVES.key,),
        asks=(ASKED_CURVES, *ASKED_TERMS),
        tables=("groups",),
        workbook_tables=("hazards", "delays"),
    ),
)
