"""What a portfolio's page shows of a view: its tiles, breakdown and charts, with their links."""

from collections import defaultdict
from functools import cached_property
from typing import Any

from django.core.paginator import Paginator
from django.urls import reverse
from django.utils.text import capfirst
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.findings import money
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.provisions.provision_table import PROVISION_TABLE
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.overview.figures import FIGURES, PAR30_CHANGE, RATIOS, points
from riskportal.overview.selection import BAND, MOST_FILTERS, VINTAGE, label_of, query, title_of
from riskportal.overview.viewing import ORDERS, NotReady, View
from riskportal.web import risk_charts

MONTHS_DRAWN, GROUPS_A_PAGE, MOST_OFFERED = 36, 12, 100
CHARTS = (
    (_("Portfolio at risk"), ("par30", "par90")),
    (_("Portfolio balance"), ("exposure",)),
    (_("Current balance that fell behind in the month"), ("roll_rate",)),
    (_("Write-offs and recoveries"), ("written_off", "recovered")),
    (_("Provisions"), ("required", "booked")),
    (_("Expected loss"), ("expected_loss",)),
)
# Each tile's figure, and the one under it.
TILES = {
    "par30": "over30",
    "par90": "over90",
    "exposure": "loans",
    "written_off": "recovered",
    "required": "booked",
    "expected_loss": "expected_loss_rate",
}
_COLUMNS = (
    "par30_change",
    "over30",
    "exposure",
    "par90",
    "written_off",
    "required",
    "expected_loss",
)
_HEADINGS = {**FIGURES, PAR30_CHANGE.key: PAR30_CHANGE}


class RiskPage:
    def __init__(self, view: View, by: str = "", order: str = "", page: str | None = None) -> None:
        self.view, self.month, self._page = view, view.month, page
        self.history_progress, self.months = 0.0, list[Row]()
        self._values = view.month.values(view.month.columns)
        varied = (each for each in view.month.columns if len(self._values.get(each, ())) != 1)
        self.free = [each for each in varied if each not in view.where]
        self.by = view.month.column(by) if by else next(iter(self.free), "")
        if self.by in view.where:
            self.by = next(iter(self.free), "")
        self.order = order if order in ORDERS else ""
        own = [view.history.portfolio.pk]
        self._routes = {name: reverse(name, args=own) for name in ("portfolio", "portfolio-loans")}
        is_latest = view.month is view.history.months[-1]
        self._kept: Row = {"month": None if is_latest else self.month.as_of, "by": by and self.by}

    def link(self, where: Any = None, route: str = "portfolio", **others: Any) -> str:
        asked = query(self.view.where if where is None else where, **self._kept | others)
        return self._routes[route] + (asked and f"?{asked}")

    def loans_link(self, figure: str, where: Any = None, **others: Any) -> str:
        behind = RATIOS[figure][0] if figure in RATIOS else figure
        return self.link(where, "portfolio-loans", **{"by": None, "figure": behind} | others)

    def written(self, figure: Figure, value: float | None) -> str:
        if value is not None and figure.is_money:
            return money(value, self.month.currency)()
        return figure.format(value)

    @property
    def filters(self) -> list[Row]:
        where = self.view.where
        return [
            {"title": title_of(name), "label": label_of(name, value), "asked": f"{name}={value}"}
            | {"without": self.link({k: v for k, v in where.items() if k != name})}
            for name, value in where.items()
        ]

    @property
    def choices(self) -> list[tuple[str, list[tuple[str, str]]]]:
        """The filters that can be added from a list. A longer column is filtered from its rows."""
        values = self._values if len(self.view.where) < MOST_FILTERS else {}
        return [
            (title_of(name), [(f"{name}={each}", label_of(name, each)) for each in own])
            for name, own in values.items()
            if name in self.free and len(own) <= MOST_OFFERED
        ]

    @property
    def tiles(self) -> list[Row]:
        now, tiles = self.view.figures, []
        for key, under in TILES.items():
            if key == "required" and now[key] is None and now["booked"] is not None:
                key, under = "booked", "coverage30"
            tile = {"label": FIGURES[key].label, "help": FIGURES[key].help}
            if now[key] is not None:
                tile |= {"value": self.written(FIGURES[key], now[key]), **self._change(key)}
                tile["link"] = self.loans_link(key)
            if now[under] is not None:
                tile["under"] = (
                    f"{FIGURES[under].label}: {self.written(FIGURES[under], now[under])}"
                )
            if key == "required" and (short := self._shortfall):
                tile["warning"] = gettext("%(amount)s short") % {"amount": short}
            tiles.append(tile | {"has_reason": key in self.view.unknown})
        return tiles

    @property
    def _shortfall(self) -> str:
        required, booked = (self.view.figures[key] for key in ("required", "booked"))
        if required is None or booked is None or required - booked < 1:
            return ""
        return self.written(FIGURES["required"], required - booked)

    def _change(self, key: str) -> Row:
        now, then = self.view.figures[key], self.view.previous[key]
        if then is None:
            return {}
        size = abs(now - then)
        if size < (0.5 if FIGURES[key].is_money else 0.00005):
            return {"change": gettext("No change")}
        written = self.written(FIGURES[key], size) if FIGURES[key].is_money else points(size)
        tone = "" if key in ("exposure", "booked") else "worse" if now > then else "better"
        return {"change": f"{'▲' if now > then else '▼'} {written}", "tone": tone}

    @property
    def reasons(self) -> list[tuple[str, Problem]]:
        """Each reason why figures are unknown, after the names of those figures."""
        shown, names = [key for _title, keys in CHARTS for key in keys], defaultdict(list)
        unknown = self.view.unknown
        for key in (each for each in shown if each in unknown):
            names[unknown[key].fact].append(key)
        return [
            (formats.listing([FIGURES[key].label for key in keys]), unknown[keys[0]])
            for keys in names.values()
        ]

    @property
    def tables(self) -> list[tuple[Any, str]]:
        """The parameter set and the rule behind the figures."""
        recipe = self.month.recipe
        rule = {} if "required" in self.month.unknown else recipe.rule or {}
        used = {PARAMETER_SET.name: recipe.parameter_set, **rule}
        declared = (PARAMETER_SET, RULES, PROVISION_TABLE)
        return [
            (each.label, each.show(used[each.name])) for each in declared if used.get(each.name)
        ]

    @property
    def months_offered(self) -> list[tuple[str, str, bool]]:
        return [
            (each.as_of.isoformat(), capfirst(formats.month(each.as_of)), each is self.month)
            for each in reversed(self.view.history.months)
        ]

    @property
    def tabs(self) -> list[Row]:
        return [
            {"title": title_of(name), "link": self.link(by=name), "is_current": name == self.by}
            for name in self.free
        ]

    @cached_property
    def breakdown(self) -> Row | None:
        if not self.by:
            return None
        has_days = self.view.figures["loans30"] is not None and self.by != BAND
        order = self.order or ("par30" if has_days else "exposure")
        rows = self.view.groups(self.by, order)
        known = [key for key in ("par30", *_COLUMNS) if any(row[key] is not None for row in rows)]
        drawn = order if order in known and order != PAR30_CHANGE.key else next(iter(known), "")
        keys = sorted(known, key=lambda key: key != drawn)
        page = Paginator(rows, GROUPS_A_PAGE).get_page(self._page)
        large = [row for row in rows if not row["is_small"]] or rows
        highest = max((row.get(drawn) or 0 for row in large), default=0) or 1
        whole = self.view.figures.get(drawn) if drawn in RATIOS else None
        after = self.free[self.free.index(self.by) + 1 :] if self.by in self.free else []

        def line(row: Row) -> Row:
            where = {**self.view.where, self.by: row["value"]}
            return {
                "label": label_of(self.by, row["value"]),
                "link": self.link(where, by=next(iter(after), None)),
                "loans_link": self.loans_link(drawn or "exposure", where),
                "width": risk_charts.percent(min(max(row.get(drawn) or 0, 0) / highest, 1)),
                "is_above": whole is not None and (row[drawn] or 0) > whole,
                "cells": [_cell(key, row[key]) for key in keys] or [formats.UNKNOWN],
                **{key: row[key] for key in ("loans", "is_small")},
            }

        return {
            "title": title_of(self.by),
            "page": page,
            "rows": [line(row) for row in page],
            "headings": [
                {"label": _HEADINGS[key].label, "help": _HEADINGS[key].help}
                | {"link": self.link(by=self.by, order=key), "is_current": key == order}
                for key in keys
            ],
            "mean": whole and risk_charts.percent(min(whole / highest, 1)),
            "has_small": any(row["is_small"] for row in page),
        }

    def draw_history(self, most_rows: int) -> None:
        """Set `months` and `charts`, or `history_progress` if the months are still being added."""
        try:
            series = self.view.series(MONTHS_DRAWN, most_rows)
        except NotReady as waiting:
            self.history_progress = waiting.progress
            return
        self.months = [row for row in series if row["currency"] == self.month.currency]

    @property
    def charts(self) -> list[risk_charts.Bars]:
        def link(row: Row, key: str) -> str:
            return self.loans_link(key, month=row["date"])

        drawn = (
            risk_charts.bars(str(title), [FIGURES[key] for key in keys], self.months, link)
            for title, keys in CHARTS
        )
        return [each for each in drawn if each]

    @property
    def month_table(self) -> Row:
        every = [key for _title, keys in CHARTS for key in keys]
        keys = [key for key in every if any(row[key] is not None for row in self.months)]
        rows = [
            {"date": row["date"], "link": self.link(month=row["date"])}
            | {"cells": [_cell(key, row[key]) for key in keys]}
            for row in reversed(self.months)
        ]
        return {"headings": [FIGURES[key].label for key in keys], "rows": rows}

    @cached_property
    def rolls(self) -> Row | None:
        def link(cell: Row) -> str:
            return self.loans_link("", **{"from": cell["from"], "to": cell["to"]})

        return risk_charts.roll_map(self.view.rolls, link)

    @cached_property
    def vintages(self) -> Row | None:
        def link(name: str) -> str:
            where = {**self.view.where, VINTAGE: name}
            return self.link(where) if VINTAGE in self.free else ""

        return risk_charts.vintage_map(self.view.vintages, link)


def _cell(key: str, value: float | None) -> str:
    figure = _HEADINGS[key]
    return formats.whole(value) if figure.is_money else figure.format(value)
