"""The analysis `recoveries`: LGD from the lender's own defaults, write-offs and recoveries."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.impairment.recoveries import still_to_recover, workout_lgd
from riskportal.analyses.book.cover import cover_fields
from riskportal.analyses.book.credit_book import FILE_PARAMETERS
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.book.terms import ASKED_TERMS, INTEREST_RATE, RATE_BASIS
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.month_end import Dates, MonthEndPart
from riskportal.analyses.core.parameters import Flag, Values
from riskportal.analyses.core.pointers import COVER, CROSS
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys, only_shown
from riskportal.analyses.core.series import months_of
from riskportal.analyses.estimating.following import FOLLOWING
from riskportal.analyses.lifetime import recoveries_layout as layout
from riskportal.analyses.lifetime.cash import AMOUNTS_ARE, ASKED_OF_CASH, COST_SHARE, EXITS
from riskportal.analyses.lifetime.collecting import Collected, Collector, rates_or_question
from riskportal.analyses.lifetime.labels import is_broad
from riskportal.analyses.lifetime.options import (
    BY,
    CONFIDENCE,
    FEWEST_DEFAULTS,
    HISTORY,
    group_columns,
)
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.analyses.tables.group_names import group_name
from riskportal.analyses.tables.pd_curves import ASKED_CURVES, DAYS_IN_A_MONTH
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import ByPlace, joined

# A history is too short if, over the last months of its curve, this much of the balance at
# default still came in, or if this much of it is still on the books where the curve ends.
LAST_MONTHS, STILL_COMING, STILL_ON_BOOKS = 3, 0.015, 0.1
MONTHS_AHEAD = 12  # for which the lower bound of a short history lets that pace go on
BY_COVER = Flag(
    "by_cover",
    _("By cover too"),
    _("Whether collateral covers none, some or all of the balance, if the files say."),
    default=True,
)
_TYPE_ONE = ByPlace(
    programs=_("Load earlier months, or give an LGD in the parameter set."),
    people=_("Load earlier months, or type an LGD in the parameter set."),
    paper="",
)


def _levels(case: Case) -> list[list[str]]:
    """The groupings, the widest first: by product, say, and then by product and cover."""
    frame, cover = case.frames["positions"], list[str]()
    if case.parameters[BY_COVER]:
        cover = [COVER] if cover_fields(frame) else list(frame.filter(["collateral_type"]).columns)
    columns = group_columns(case, *cover)
    return [columns[:width] for width in range(1, len(columns) + 1)]


def _collector(case: Case) -> Collector:
    return Collector(case, _levels(case))


def check(case: Case) -> None:
    last, table = months_of(case).dates[-1], case.inputs["positions"]
    if "interest_rate" not in table.frame:
        rates_or_question(table.frame, case.parameters, last)
    _collector(case).step(last, table)


@dataclass(frozen=True, eq=False)
class MeasuredGroup:
    row: Row
    curve: list[float]
    in_default: list[Row]
    where: np.ndarray  # its cases
    received: np.ndarray
    expected: np.ndarray


def measure_group(found: Collected, where: np.ndarray, named: Row, given: Values) -> MeasuredGroup:
    cases, workouts = found.cases[where], found.workouts.only(where)
    fit = workout_lgd(workouts, pd.factorize(cases["borrower"])[0], given[CONFIDENCE])
    balance, months = workouts.balance, fit.curve.size - 1
    is_oldest = workouts.is_open & (workouts.followed > months - LAST_MONTHS)
    on_books = np.average(cases["owed"][is_oldest] > 0) * fit.unresolved if is_oldest.any() else 0
    pace = (fit.curve[-1] - fit.curve[max(months - LAST_MONTHS, 0)]) * (fit.unresolved > 0)
    is_short = pace > STILL_COMING or on_books > STILL_ON_BOOKS
    unseen = min(fit.unresolved, pace * MONTHS_AHEAD / LAST_MONTHS) if pace > STILL_COMING else 0
    unseen = fit.unresolved if months < LAST_MONTHS else unseen
    is_closed, used = ~workouts.is_open, cases["lgd_used"].to_numpy()
    closed = (
        1 - fit.received[is_closed].sum() / balance[is_closed].sum() if is_closed.any() else None
    )
    row = named | {
        "defaults": len(cases),
        "open_cases": int(workouts.is_open.sum()),
        "exposure": float(balance.sum()),
        "lgd": fit.lgd,
        "lgd_low": max(fit.low - float(unseen), min(fit.low, 0.0)),
        "lgd_high": fit.high,
        "lgd_closed": None if closed is None else float(closed),
        "lgd_used": None if np.isnan(used).any() else float(np.average(used, weights=balance)),
        "cure_rate": float(cases["outcome"].isin(["cured", "paid"]).mean()),
        "months_followed": months,
        "basis": "few" if len(cases) < FEWEST_DEFAULTS else "short" if is_short else "observed",
    }
    seen = found.on_books[where[found.on_books["case"]]]
    place = (where.cumsum() - 1)[seen["case"]]
    coming = still_to_recover(workouts, fit.expected)[place, seen["age"]]
    later = _in_default(seen.assign(coming=coming), months, given[DEFAULT_DAYS])
    in_default = [named | each for each in later] if row["basis"] != "few" else []
    return MeasuredGroup(row, fit.curve.tolist(), in_default, where, fit.received, fit.expected)


def _in_default(seen: pd.DataFrame, longest: int, default_days: int) -> list[Row]:
    """The LGD of loans on the books by months in default, as a share of their balance then.

    The months are those that the days past due show, since one file can tell no others. Months
    are joined until each row has enough cases, and nothing is expected after the longest seen.
    """
    seen = seen[seen["days"] > default_days]
    month = ((seen["days"] - default_days - 1) // DAYS_IN_A_MONTH).to_numpy(int)
    starts = [0]
    for each in range(1, month.max(initial=0) + 1):
        sides = (month >= starts[-1]) & (month < each), month >= each
        if all(seen["case"][side].nunique() >= FEWEST_DEFAULTS for side in sides):
            starts.append(each)
    end, rows = max(longest, month.max(initial=0)) + 1, []

    def band(first: int, after: int | None) -> Row:
        days_to = None if after is None else default_days + DAYS_IN_A_MONTH * int(after)
        return {
            **{"month_from": int(first), "month_to": None if after is None else int(after) - 1},
            **{"days_from": default_days + DAYS_IN_A_MONTH * int(first) + 1, "days_to": days_to},
        }

    for first, after in zip(starts, [*starts[1:], end], strict=True):
        if not (own := seen[(month >= first) & (month < after)]).empty:
            lgd = float(1 - own["coming"].sum() / own["balance"].sum())
            rows.append(band(first, after) | {"cases": own["case"].nunique(), "lgd": lgd})
    return [*rows, band(end, None) | {"cases": 0, "lgd": 1.0}] if rows else []


def compute(case: Case) -> Findings:
    series, given, levels = months_of(case), case.parameters, _levels(case)
    collector, notes = series.fold(_collector(case), case.memory, case.progress)
    if (found := collector.collected(given, case.chosen(PARAMETER_SET))) is None:
        text = _("No loan fell into default in these months, so there is no LGD to measure.")
        about: Row = {"field": HISTORY.name, "cure": _TYPE_ONE, "page": "parameters"}
        raise Refusal(problem("too_few_defaults", text, **about))
    cases = found.cases
    book = measure_group(found, np.ones(len(cases), bool), {"column": None, "value": None}, given)
    groups, narrowest = [], [book]
    for at, (columns, values) in enumerate(zip(levels, collector.groups, strict=True)):
        codes = cases[f"level_{at}"].to_numpy()
        narrowest = [
            measure_group(
                found, codes == code, {"column": CROSS.join(columns), "value": name}, given
            )
            for code, name in ((code, values.names[code]) for code in values.in_order)
        ]
        groups += narrowest
    groups.append(book)
    rows = [each.row for each in groups]
    left_out = "column", "value"
    return Findings(
        currency=collector.currency,
        parameters=dict(given),
        summary={
            **{key: value for key, value in book.row.items() if key not in left_out},
            "months": len(series),
            "first_date": series.dates[0].isoformat(),
            "cash_source": found.source,
        },
        tables={
            "groups": rows,
            "in_default": [row for each in groups for row in each.in_default],
            "curves": [
                {key: each.row[key] for key in left_out} | {"month": month, "recovered": share}
                for each in groups
                for month, share in enumerate(each.curve)
            ],
        },
        warnings=(*_on_groups(collector, groups), *found.notes, *notes),
        workings=_workings(found, narrowest),
    )


def _workings(found: Collected, groups: list[MeasuredGroup]) -> pd.DataFrame:
    """A row for each default, completed from the curve of its own narrowest group."""
    cases = found.cases
    received, expected, names = np.zeros(len(cases)), np.zeros(len(cases)), cases["id"].copy()
    for each in groups:
        received[each.where], expected[each.where] = each.received, each.expected
        names[each.where] = each.row["value"]
    return cases[["id", "default_date", "exposure", "interest_rate", "outcome"]].assign(
        value=names,
        months_followed=found.workouts.followed,
        cash=found.workouts.cash.sum(axis=1),
        received=received,
        expected=expected,
        lgd=1 - (received + expected) / cases["exposure"],
    )


def _on_groups(collector: Collector, groups: list[MeasuredGroup]) -> Iterator[Problem]:
    def named(rows: list[Row]) -> Any:
        own = [group_name(row) for row in rows if row["value"] is not None]
        names = [collector.groups[-1].quoted(own)] if own else []
        return joined([*([gettext("the whole book")] if len(own) < len(rows) else []), *names])

    rows = [each.row for each in groups]
    known = [row for row in rows if row["basis"] != "few"]
    if low := [r for r in known if r["lgd_used"] is not None and r["lgd_used"] < r["lgd_low"]]:
        text = _("The LGD in use is below the lower bound that recoveries support for: %(names)s.")
        yield problem("lgd_understated", text, field="lgd", names=partial(named, low))
    if short := [row for row in known if row["basis"] == "short"]:
        text = _(
            "The history ends before collection does for: %(names)s. Nothing was expected after "
            "the last month seen, so their LGD is overstated."
        )
        about: Row = {"field": HISTORY.name, "cure": _TYPE_ONE, "page": "parameters"}
        yield problem("history_short", text, names=partial(named, short), **about)
    if narrow := [row for row in rows if row["basis"] == "few" and not is_broad(row)]:
        text = _("Narrower groups with few defaults, which take a wider one's LGD: %(count)s.")
        yield problem("few_in_subgroups", text, severity=Severity.INFO, count=len(narrow))
    if few := [row for row in rows if row["basis"] == "few" and is_broad(row)]:
        text = _(
            "With fewer than %(least)s defaults, an LGD is too uncertain to save, and its loans "
            "take that of the whole book: %(names)s."
        )
        if not known:
            text = _("With fewer than %(least)s defaults, this LGD is too uncertain to save.")
        about = {"field": "lgd", "cure": _TYPE_ONE, "page": "parameters", "least": FEWEST_DEFAULTS}
        yield problem("few_defaults", text, names=partial(named, few), **about)
    parts = [*known, *(row for each in groups for row in each.in_default)]
    if outside := [row for row in parts if not 0 <= round(row["lgd"], 4) <= 1]:
        text = _(
            "Some LGDs are below 0 or above %(all)s, and a parameter set takes the nearest of "
            "those: %(names)s."
        )
        once = list({row["value"]: row for row in outside}.values())
        whole = partial(formats.short_percent, 1)
        yield problem("lgd_outside", text, field="lgd", names=partial(named, once), all=whole)


RECOVERIES = Analysis(
    name="recoveries",
    title=_("LGD from recoveries"),
    description=_("What your own defaults lost, by product, cover and months in default."),
    inputs=(Positions(),),
    parameters=(
        BY,
        BY_COVER,
        COST_SHARE,
        HISTORY,
        replace(PARAMETER_SET, help=_("Its LGDs are compared with those that were observed.")),
        *FOLLOWING,
        EXITS,
        AMOUNTS_ARE,
        CONFIDENCE,
        INTEREST_RATE,
        RATE_BASIS,
        *FILE_PARAMETERS,
    ),
    check=check,
    compute=compute,
    tally=_collector,
    figures=layout.FIGURES,
    headline=("lgd", "lgd_low", "lgd_high", "defaults"),
    lead="lgd",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    result_keys=ResultKeys(
        tables={
            "groups": keys(
                texts="column value", counts="months_followed", numbers="lgd_closed cure_rate"
            )
            | only_shown("group"),
            "in_default": keys(
                texts="column value",
                counts="days_from days_to month_from month_to cases",
                numbers="lgd",
            )
            | only_shown("group"),
            "curves": keys(texts="column value", counts="month", numbers="recovered")
            | only_shown("group"),
        }
    ),
    workings=layout.WORKINGS,
    month_end=MonthEndPart(
        place=82,
        dates=Dates.WITH_LAST_YEAR,
        needs_one_of=("staging_policy", ASKED_CURVES.key),  # as evidence for the IFRS 9 allowance
        asks=(*ASKED_TERMS, *ASKED_OF_CASH),
        tables=("groups",),
        workbook_tables=("curves", "in_default"),
    ),
)
