"""Lifetime PD curves as a versioned table of monthly hazards, and the curve of each loan."""

import datetime
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.impairment.hazards import cumulative_pd, with_rescheduling
from riskportal.analyses.book.defaults import DEFAULT_DAYS, is_marked
from riskportal.analyses.book.grouping import days_of
from riskportal.analyses.book.terms import if_with_rates
from riskportal.analyses.core.layout import LINE_COLOURS, Chart
from riskportal.analyses.core.month_end import Asked
from riskportal.analyses.core.pointers import crossed
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName, Maker
from riskportal.analyses.tables.group_names import group_name
from riskportal.analyses.tables.parameter_set import window_of
from riskportal.analyses.tables.selecting import (
    Selector,
    group_keys,
    has_days,
    keys_of,
    overlaps,
    selector_faults,
    span,
)
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import Table, field_term
from riskportal.intake.option_terms import BLANK_IS_CURRENT
from riskportal.intake.schemas.definitions import PD_CURVE_ROWS

YEAR, DAYS_IN_A_MONTH = 12, 30
DRAWN_MONTHS = 60  # a few mortgages must not squeeze every other curve against the axis
OF_A_MONTH = ("age_from", "age_to", "prepayment", "last_pd")  # with a monthly PD only


def _has_ages(row: Row) -> bool:
    return row["age_from"] is not None or row["age_to"] is not None


def _ages(row: Row) -> tuple[float, float]:
    return row["age_from"] or 0, np.inf if row["age_to"] is None else row["age_to"]


def _row_faults(definition: Definition, place: int, row: Row) -> Iterator[Problem]:
    if (row["monthly_pd"] is None) == (row["delay_pd"] is None):
        text = _("Give this row either %(name)s or %(other)s.")
        yield definition.fault(text, "monthly_pd", place, other=PD_CURVE_ROWS.field("delay_pd"))
    elif row["delay_pd"] is not None:
        if span(row)[0] < 1:
            text = _("%(name)s is for late loans. Give its row days past due from 1 or more.")
            yield definition.fault(text, "delay_pd", place)
        for name in (name for name in OF_A_MONTH if row[name] is not None):
            yield definition.fault(_("A row for late loans takes no %(name)s."), name, place)
    elif has_days(row):
        text = _("%(name)s is for loans of any days past due. Leave its row's days blank.")
        yield definition.fault(text, "monthly_pd", place)
    if _ages(row)[0] > _ages(row)[1]:
        text = _("%(name)s is above %(other)s. Swap them.")
        yield definition.fault(text, "age_from", place, other=PD_CURVE_ROWS.field("age_to"))
    rivals = "monthly_pd", "delay_pd", "prepayment", "rescheduling"
    if sum(row[name] or 0 for name in rivals) > 1 + 1e-5:  # each is rounded to six digits
        text = _("The chances in this row add up to more than 100%%. Lower one of them.")
        yield definition.fault(text, next((n for n in rivals if row[n]), "monthly_pd"), place)


def _faults(definition: Definition) -> Iterator[Problem]:
    yield from selector_faults(definition)
    rows, by_age = definition.rows, defaultdict(list)
    for place, row in enumerate(rows):
        yield from _row_faults(definition, place, row)
        if row["monthly_pd"] is not None and _has_ages(row):
            by_age[frozenset(group_keys(row))].append((*_ages(row), place))
    of_any_age = [row for row in rows if row["monthly_pd"] is not None and not _has_ages(row)]
    yield from overlaps(
        definition, lambda r: [] if r["delay_pd"] is None else group_keys(r), "delay_pd"
    )
    yield from overlaps(
        definition, lambda r: group_keys(r) if r in of_any_age else [], "monthly_pd"
    )
    for group, spans in by_age.items():
        if group not in (frozenset(group_keys(row)) for row in of_any_age):
            text = _("Add a row for the same loans with blank ages. It serves for any other age.")
            yield definition.fault(text, "age_from", spans[0][2])
        for (_low, high, one), (low, _high, other) in pairwise(sorted(spans)):
            if low <= high:
                text = _("Two rows are for the same loans at the same age. Change one of them.")
                yield definition.fault(text, "age_from", *sorted((one, other)))
    if not of_any_age and not by_age:
        text = _("Give at least one row a monthly PD.")
        yield problem("invalid", text, field="rows")


def from_lifetime_pd(name: str, result: Mapping[str, Any], values: Row) -> Definition:
    """Make the table from the JSON of a `lifetime_pd` run."""
    values = {DEFAULT_DAYS.name: result["parameters"][DEFAULT_DAYS.name], **values}
    rows = stored_rows([*result["tables"]["hazards"], *result["tables"]["delays"]])
    return replace(PD_CURVE_SETS.of_rows(name, rows, values), basis={"estimate": window_of(result)})


def stored_rows(rows: list[Row]) -> list[Row]:
    """Rows with the table's columns alone, and their rates to six digits."""

    def rounded(value: Any) -> Any:
        return float(f"{value:.6g}") if isinstance(value, float) else value

    return [{c.name: rounded(row.get(c.name)) for c in PD_CURVE_SETS.columns} for row in rows]


def _charts(definition: Definition) -> list[Chart]:
    rows = definition.rows
    places = [
        at for at, row in enumerate(rows) if row["monthly_pd"] is not None and not _has_ages(row)
    ]
    own = np.array(places[: len(LINE_COLOURS)])
    keys = CurveKeys(own, own, delay=0 * own - 1, age=0 * own, last=0 * own + DRAWN_MONTHS)
    curves = cumulative_pd(*monthly_chances(rows, keys, DRAWN_MONTHS))
    chart = Chart(
        kind="curves",
        title=gettext("A new five-year loan that is not rescheduled later"),
        x=list(range(DRAWN_MONTHS + 1)),
        series={group_name(rows[at]): [0, *c.tolist()] for at, c in zip(own, curves, strict=True)},
        x_label=gettext("Age in months"),
        y_label=gettext("Cumulative PD"),
    )
    return [chart]


PD_CURVE_SETS = DefinitionKind(
    table=PD_CURVE_ROWS,
    title=_("PD curves"),
    plural=_("PD curves"),
    description=_("Monthly chances of default and prepayment, for the lifetime losses of IFRS 9."),
    guide=_(
        "The monthly PD is the chance that a running loan misses, in one month, the first "
        "instalment of a default. Ages are in months since disbursement. A row with days past due "
        "gives the chance that the delay which a loan is already in ends in default. Rows that "
        "name a column come before the others."
    ),
    settings=(replace(DEFAULT_DAYS, advanced=False),),
    check=_faults,
    charts=_charts,
    makers=(
        Maker(
            model="lifetime_pd",
            make=from_lifetime_pd,
            invitation=_("To use these curves in the IFRS 9 allowance, save them."),
            button=_("Save the curves"),
            prefix=_("Curves"),
        ),
    ),
)
PD_CURVES = DefinitionName(
    "pd_curves",
    _("PD curves"),
    _("Lifetime PDs from your own history, in place of a one-year PD."),
    kind=PD_CURVE_SETS,
)
ASKED_CURVES = Asked(PD_CURVES, PD_CURVES.name, proposes=if_with_rates)


class CurveKeys(NamedTuple):
    """What each curve is made from: places among the table's rows, with -1 for none."""

    own: np.ndarray
    later: np.ndarray  # its row once it is rescheduled
    delay: np.ndarray  # the row of today's delay, if that may end in a rescheduling
    age: np.ndarray  # in months, or -1 if it makes no difference
    last: np.ndarray  # the month of the last instalment, or 0 if it makes no difference


@dataclass(frozen=True, eq=False)
class LoanCurves:
    """Each loan's chances. `hazard` and `prepayment` are (curves, months), and the rest by loan.

    `hazard[curve, t - 1]` is the chance that a loan still running at the start of month t misses
    in it the first instalment of a default, which comes `lag` months after that start. `late_pd`
    is the chance that today's delay ends in a default, `late_lag` months from today.
    """

    curve: np.ndarray
    keys: CurveKeys
    hazard: np.ndarray
    prepayment: np.ndarray
    lag: np.ndarray
    late_pd: np.ndarray
    late_lag: np.ndarray
    one_year_pd: np.ndarray
    notes: list[Problem]


def ages_of(frame: pd.DataFrame, as_of: datetime.date) -> np.ndarray:
    """Calendar months since each disbursement, or -1 where that is unknown."""
    if "origination_date" not in frame:
        return np.full(len(frame), -1)
    granted = frame["origination_date"].to_numpy("datetime64[M]")
    ages = month_number(as_of) - 1970 * YEAR - granted.astype(np.int64).clip(min=-(10**6))
    return np.where(np.isnat(granted), -1, ages.clip(min=0))


def instalments_left(remaining: np.ndarray) -> np.ndarray:
    """Whole instalments. A loan on the books has at least one, even past its maturity."""
    return np.ceil(np.nan_to_num(remaining) - 1e-9).clip(min=1).astype(np.intp)


def with_plain_marks(table: Table, marked: np.ndarray | None = None) -> Table:
    """The table with every mark of rescheduling as 0 or 1, so that a blank is no third group."""
    if "rescheduled" not in table.frame:
        return table
    marked = is_marked(table.frame, "rescheduled") if marked is None else marked
    return replace(table, frame=table.frame.assign(rescheduled=marked.astype(float)))


class _Rows:
    """A table's rows as arrays. Place -1, which is that of no row, holds NaN."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        self._in_turn = sorted(enumerate(self.rows), key=lambda each: each[1]["column"] is None)

    def __getitem__(self, name: str) -> np.ndarray:
        return np.array([*(row[name] for row in self.rows), None], float)

    def places(self, selector: Selector, loans: int, name: str) -> np.ndarray:
        """For each loan, the first row that gives it `name` at any age."""
        found = np.full(loans, -1)
        for place, row in self._in_turn:
            if row[name] is not None and not _has_ages(row):
                found[(found < 0) & selector.loans(row, keys_of(row))] = place
        return found

    def by_age(self) -> np.ndarray:
        """For each row, the one that takes its place at each age. The last age is every later."""
        aged = [(place, row) for place, row in enumerate(self.rows) if _has_ages(row)]
        oldest = max((row[end] or 0 for _at, row in aged for end in OF_A_MONTH[:2]), default=0)
        ages, groups = np.arange(oldest + 2), [set(group_keys(row)) for row in self.rows]
        found = np.append(np.arange(len(self.rows)), -1)[:, None].repeat(ages.size, axis=1)
        for place, row in aged:
            alike = [at for at, group in enumerate(groups) if group == groups[place]]
            within = np.flatnonzero((ages >= _ages(row)[0]) & (ages <= _ages(row)[1]))
            found[np.array(alike)[:, None], within] = place
        return found


def _distinct(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the different combinations of whole numbers from -1 up, with a loan that has each."""
    joint = np.zeros(keys[0].size, np.int64)
    for key in keys:
        joint = pd.factorize(joint * (int(key.max(initial=0)) + 2) + key + 1)[0]
    one = np.zeros(int(joint.max(initial=-1)) + 1, np.intp)
    one[joint] = np.arange(joint.size)
    return joint, one


def monthly_chances(
    table: Sequence[Row], keys: CurveKeys, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """The hazards and prepayments of these curves, for so many months."""
    rows, months = _Rows(table), np.arange(length)
    by_age, age = rows.by_age(), keys.age[:, None]

    def rates(group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ages = (age + months).clip(0, by_age.shape[1] - 1)
        at = np.where(age < 0, group[:, None], by_age[group[:, None], ages])
        hazard, prepaid, moving = (
            np.nan_to_num(rows[name])[at] for name in ("monthly_pd", "prepayment", "rescheduling")
        )
        is_last = (months + 1 == keys.last[:, None]) & ~np.isnan(rows["last_pd"])[at]
        hazard = np.where(is_last, rows["last_pd"][at], hazard)
        return np.stack([hazard, np.minimum(prepaid, 1 - hazard)]), moving

    late_pd = np.nan_to_num(rows["delay_pd"])[keys.delay]
    moved = np.nan_to_num(rows["rescheduling"])[keys.delay] / (1 - late_pd).clip(min=1e-9)
    mine, moving = rates(keys.own)
    hazard, prepayment = with_rescheduling(mine, rates(keys.later)[0], moving, moved.clip(max=1))
    return hazard, prepayment


def curves_of(
    definition: Definition,
    table: Table,
    *,
    as_of: datetime.date,
    needed: np.ndarray,
    remaining: np.ndarray,
    default_days: int = 90,
) -> LoanCurves:
    """Find the curve of each loan that is `needed`, by its group, age, arrears and term."""
    frame, rows, count = table.frame, _Rows(definition.rows), len(table.frame)
    days, selector = days_of(frame), Selector(with_plain_marks(table), PD_CURVES.name)
    own = np.where(needed, rows.places(selector, count, "monthly_pd"), -1)
    is_late = needed & (days > 0)
    delay = np.where(is_late, rows.places(selector, count, "delay_pd"), -1)
    _refuse_gaps(definition, frame, needed & (own < 0) | is_late & (delay < 0), needed)
    later = own
    if np.nansum(rows["rescheduling"]) and "rescheduled" in frame:
        as_marked = Selector(with_plain_marks(table, np.ones(count, bool)), PD_CURVES.name)
        later = rows.places(as_marked, count, "monthly_pd")
        later = np.where(needed & (later >= 0), later, own)

    by_age, left = rows.by_age(), instalments_left(np.where(needed, remaining, 1))
    is_aged, has_last = (by_age != by_age[:, :1]).any(axis=1), ~np.isnan(rows["last_pd"][by_age])
    is_aged |= by_age[:, 0] != np.append(np.arange(len(rows.rows)), -1)
    is_aged, has_last = (each[own] | each[later] for each in (is_aged, has_last.any(axis=1)))
    age = np.where(is_aged, ages_of(frame, as_of).clip(max=by_age.shape[1] - 1), -1)
    last = np.where(has_last, left, 0)
    by_loan = own, later, np.where(later == own, -1, delay), age, last
    curve, one = _distinct(*by_loan)
    keys = CurveKeys(*(each[one] for each in by_loan))
    length = YEAR * math.ceil(left.max(initial=1) / YEAR)  # a shock works on whole years
    hazard, prepayment = monthly_chances(definition.rows, keys, length)
    late_pd = np.nan_to_num(rows["delay_pd"])[delay]
    year = cumulative_pd(hazard[:, :YEAR], prepayment[:, :YEAR])[:, -1]
    own_days = definition.values[DEFAULT_DAYS.name]
    lags = rows["months_to_default"]
    rolling = (own_days - np.nan_to_num(days).clip(max=own_days)) // DAYS_IN_A_MONTH + 1
    return LoanCurves(
        curve=curve,
        keys=keys,
        hazard=hazard,
        prepayment=prepayment,
        lag=np.nan_to_num(lags, nan=own_days // DAYS_IN_A_MONTH + 1)[own],
        late_pd=late_pd,
        late_lag=np.where(is_late, np.where(np.isnan(lags[delay]), rolling, lags[delay]), 0.0),
        one_year_pd=late_pd + (1 - late_pd) * year[curve],
        notes=[
            *_on_lookup(definition, frame, own, needed & is_aged & (age < 0)),
            *_on_default_days(own_days, default_days),
            *definition.warnings,
        ],
    )


def _refuse_gaps(
    definition: Definition, frame: pd.DataFrame, lacking: np.ndarray, needed: np.ndarray
) -> None:
    rows, about = frame["row"].to_numpy(), dict[str, Any](name=definition.name)
    if (blank := needed & np.isnan(days_of(frame)) & (frame["exposure"].to_numpy() > 0)).any():
        text = _("PD curves need each loan's days past due, and some are blank.")
        about = {"field": "days_past_due", "page": "upload", **BLANK_IS_CURRENT}
        raise Refusal(problem("missing_value", text, rows=rows[blank], **about))
    if lacking.any():
        text = _(
            "The PD curves “%(name)s” have no row for some loans. Add one for their value or "
            "their days past due."
        )
        about |= {"field": PD_CURVES.name, "page": "parameters"}
        raise Refusal(problem("missing_value", text, rows=rows[lacking], **about))


def _on_lookup(
    definition: Definition, frame: pd.DataFrame, own: np.ndarray, ageless: np.ndarray
) -> Iterator[Problem]:
    rows = frame["row"].to_numpy()
    widths = [len(crossed(row["column"])) if row["column"] else 0 for row in definition.rows]
    if (general := np.array([*(each < max(widths) for each in widths), False])[own]).any():
        text = _("Loans with no PD curve for their own group took that of a wider one.")
        yield problem("pd_curve_general", text, field=PD_CURVES.name, rows=rows[general])
    if ageless.any():
        text = _("Loans with no %(name)s took their group's PD curve for all ages together.")
        name = field_term("origination_date")
        yield problem("age_unknown", text, field=name.code, rows=rows[ageless], name=name)


def _on_default_days(days: int, own: int) -> Iterator[Problem]:
    if days != own:
        text = _(
            "The PD curves are of being more than %(days)s days past due, but this run counts a "
            "default from more than %(own)s."
        )
        yield problem("other_default_days", text, field=DEFAULT_DAYS.name, days=days, own=own)
