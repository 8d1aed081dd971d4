"""The analysis `hotspots`: the groups that are worse than the rest, or getting worse."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.monitoring.hotspots import VINTAGE, Group, Hotspot, find_hotspots
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.currencies import CURRENCY_PARAMETERS, in_one_currency
from riskportal.analyses.book.defaults import is_live
from riskportal.analyses.book.grouping import days_of
from riskportal.analyses.book.vintages import vintage_name
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.month_end import Asked, Dates, MonthEndPart
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys, only_shown
from riskportal.analyses.core.series import MONTHS, Reads, month_number
from riskportal.analyses.hotspots import board, columns, layout
from riskportal.analyses.hotspots.columns import BY, Column, columns_of
from riskportal.analyses.hotspots.following import FIELDS_READ, History, Month
from riskportal.common.json_schema import TEXT, listed

MONTHS_READ = 13  # a year of changes
IN_THE_CHART = 5


def check(case: Case) -> None:
    table = case.inputs["positions"]
    days_of(table.frame)
    in_one_currency(table.frame, case.parameters)
    if case.parameters.get(BY):
        columns_of(table, case.parameters[BY])


class _Rows:
    """Turns what the search found into the result's rows."""

    def __init__(self, history: History, examined: Sequence[Column]) -> None:
        self._last, self._totals, self._columns = history.last, history.totals, examined
        self._is_live = is_live(self._last.frame)

    def named(self, group: Group | None, prefix: str = "") -> Row:
        column = value = None
        if group and group.column == VINTAGE:
            column, value = columns.VINTAGE, vintage_name(group.code, group.span)
        elif group:
            own = self._columns[group.column - 1]
            column, value = own.name, own.names[group.code]
        return {f"{prefix}column": column, f"{prefix}value": value}

    def figures(self, group: Group | None) -> Row:
        last = self._last
        own = np.flatnonzero(group.holds(last.codes)) if group else slice(None)
        balance = last.balance[own]
        late = float(balance[last.is_late[own]].sum())
        par30 = share(late, float(balance.sum()))
        earlier = [each for each in self._totals if month_number(each.as_of) == last.number - 1]
        before = earlier[0].par30(group) if earlier else None
        return {
            "loans": int(self._is_live[own].sum()),
            "exposure": float(last.exposure[own].sum()),
            "exposure_known": float(balance.sum()),
            "over30": late,
            "par30": par30,
            "previous_par30": before,
            "change": None if par30 is None or before is None else par30 - before,
        }

    def hotspot(self, found: Hotspot) -> Row:
        figures = self.figures(found.group)
        return {
            **self.named(found.group),
            **figures,
            "expected_par30": share(found.expected, figures["exposure_known"]),
            "excess": found.excess,
            "removed": found.removed or None,
            "late_ratio": found.late_ratio,
            "is_by_clients": found.is_by_clients,
            "is_worse": found.is_worse,
            "is_worsening": found.is_worsening,
            "p_value": math.exp(-found.surprise),
            **self.named(found.within, "within_"),
        }

    def explained(self, group: Group, cause: Group) -> Row:
        return {**self.named(group), **self.figures(group), **self.named(cause, "by_")}

    def months(self, groups: Sequence[Group]) -> list[Row]:
        return [
            {**self.named(group), "date": each.as_of.isoformat(), "par30": each.par30(group)}
            for group in (None, *groups)
            for each in self._totals
        ]


def _workings(last: Month, groups: Sequence[Group]) -> pd.DataFrame:
    rank = np.full(last.balance.size, np.nan)
    for place, group in reversed(list(enumerate(groups, 1))):
        rank[group.holds(last.codes)] = place
    named = ("row", "id", "product", "currency", "days_past_due")
    return last.frame[[name for name in named if name in last.frame]].assign(
        exposure_input=last.frame["exposure"],
        exposure=last.exposure,
        over30=last.balance * last.is_late,
        hotspot=rank,
    )


def compute(case: Case) -> Findings:
    check(case)
    table = case.inputs["positions"]
    examined, notes = columns_of(table, case.parameters.get(BY))
    if case.series:
        history = History(examined, case.parameters, case.series.dates[-1])
        series = case.series.since(month_number(case.series.dates[-1]) + 1 - MONTHS_READ)
        keys = filter(None, (each.key_in(table) for each in examined))
        series = series.reading(Reads((*FIELDS_READ, *keys), with_kept=True))
        notes += series.visit(history.step, lambda done: case.progress(0.7 * done))
    else:
        history = History(examined, case.parameters, case.cut_off)
        notes += history.step(case.cut_off, table)
    search, rows = find_hotspots(history.loans(), history.entries()), _Rows(history, examined)
    groups = [each.group for each in search.hotspots]
    hotspots = [rows.hotspot(each) for each in search.hotspots]
    explained = [rows.explained(*pair) for pair in search.explained.items()]
    workings = _workings(history.last, groups)
    book, within = rows.figures(None), workings[workings["hotspot"].notna()]
    return Findings(
        currency=history.currency,
        parameters=dict(case.parameters),
        summary={
            **book,
            "hotspots": len(hotspots),
            "largest_excess": max((row["excess"] for row in hotspots), default=None),
            "share_of_exposure": share(float(within["exposure"].sum()), book["exposure"]),
            "share_of_over30": share(float(within["over30"].sum()), book["over30"]),
            "groups_tested": search.tested,
            "groups_too_small": search.too_small,
            "months_read": len(history.totals),
            "columns": [each.name for each in examined if each.names]
            + [columns.VINTAGE] * bool((history.last.codes[VINTAGE] >= 0).any()),
        },
        tables={
            "hotspots": hotspots,
            "explained": sorted(explained, key=lambda row: -row["over30"]),
            "months": rows.months(groups[:IN_THE_CHART]),
        },
        warnings=tuple({each.fact: each for each in (*notes, *history.warnings())}.values()),
        workings=workings,
    )


HOTSPOTS = Analysis(
    name="hotspots",
    title=_("Hotspots"),
    description=_("Branches, officers and vintages that are worse than the rest, or worsening."),
    inputs=(Positions(),),
    parameters=(
        BY,
        replace(MONTHS, help=_("No more than the last 13 are read."), advanced=True),
        replace(AS_OF, advanced=True),
        *CURRENCY_PARAMETERS,
    ),
    check=check,
    compute=compute,
    figures=layout.FIGURES,
    headline=("hotspots", "largest_excess", "par30", "exposure"),
    lead="hotspots",
    tables=layout.TABLES,
    charts=layout.charts,
    result_keys=ResultKeys(
        summary=keys(numbers="exposure_known previous_par30 change") | {"columns": listed(TEXT)},
        tables={
            "hotspots": keys(
                texts="column value within_column within_value",
                numbers="exposure_known over30 previous_par30 late_ratio p_value",
                flags="is_by_clients is_worse is_worsening",
            )
            | only_shown("group signs"),
            "explained": keys(
                texts="column value by_column by_value",
                numbers="exposure_known over30 previous_par30",
            )
            | only_shown("group cause"),
            "months": keys(texts="column value", dates="date", numbers="par30"),
        },
    ),
    workings=layout.WORKINGS,
    about=layout.about,
    month_end=MonthEndPart(
        place=12,
        dates=Dates.IF_POSSIBLE,
        asks=(Asked(BY, is_folded=True),),
        fixed={MONTHS.name: MONTHS_READ},
        tables=("hotspots", "explained"),
        findings=board.findings,
        blocks=board.blocks,
    ),
)
