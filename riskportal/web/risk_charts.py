"""The charts and heat maps of a portfolio's page, as links and shapes that need no script.

Places are in percent of the plot, so that a chart fits any width and its text keeps its size.
"""

import datetime
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from django.utils import formats as django_formats
from django.utils.translation import gettext

from riskportal.analyses.book.vintages import vintage_label
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.analyses.estimating.transitions_layout import STATES
from riskportal.analyses.estimating.vintages import curves
from riskportal.common import formats
from riskportal.overview.following import CURRENT, STATES as STATE_CODES

SHADES, MOST_LABELS, FEWEST_PLACES, MOST_CURVES, MOST_VINTAGES = 5, 3, 6, 6, 12
TIMES_THE_USUAL, LEAST_EXCESS = (1.1, 1.25, 1.5, 2, 3), 0.005
RED_CURVES = "worse-4", "worse-5"  # at least twice the usual, at a vintage's last age shown
AGES = (2, 3, 4, 5, 6, 9, 12, 18, 24)


def percent(share: float) -> str:
    return f"{100 * share:.2f}%"


class Mark(NamedTuple):
    place: str
    label: str


def _axis(highest: float) -> list[float]:
    """Round values from zero up to one that is at least `highest`."""
    rough = (highest or 1) / 4
    power = 10 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 2.5, 5, 10) if each * power >= rough)
    return [step * at for at in range(math.ceil((highest or 1) / step - 1e-9) + 1)]


def _grid(values: Sequence[float], write: Callable[[float], str]) -> list[Mark]:
    return [Mark(percent(1 - each / values[-1]), write(each)) for each in values]


def _unit(highest: float, currency: str) -> tuple[float, str]:
    if highest >= 2e6:
        return 1e6, gettext("%(currency)s, millions") % {"currency": currency}
    if highest >= 1e4:
        return 1e3, gettext("%(currency)s, thousands") % {"currency": currency}
    return 1, currency


@dataclass(frozen=True)
class Bars:
    """A bar for each month. A second figure is a narrower bar in front of the first."""

    title: str
    unit: str
    legend: list[Row]
    grid: list[Mark]
    labels: list[Mark]
    bars: list[Row]


def bars(
    title: str, figures: Sequence[Figure], months: Sequence[Row], link: Callable[[Row, str], str]
) -> Bars | None:
    """None if no month knows these figures. A month with no file keeps its place, empty."""
    is_pair = len(figures) > 1
    figures = [each for each in figures if any(row[each.key] is not None for row in months)]
    if not figures:
        return None
    highest = max(row[each.key] or 0 for row in months for each in figures)
    is_money, days = figures[0].is_money, [datetime.date.fromisoformat(e["date"]) for e in months]
    axis = _axis(highest if is_money else highest or 0.01)
    scale, unit = _unit(highest, months[-1]["currency"]) if is_money else (1, "")
    write = (lambda value: formats.short(value / scale)) if is_money else formats.short_percent
    span = month_number(days[-1]) - month_number(days[0]) + 1
    places, every = max(span, FEWEST_PLACES), math.ceil(max(span, FEWEST_PLACES) / MOST_LABELS)
    drawn, labels = [], []
    for day, row in zip(days, months, strict=True):
        at = month_number(day) - month_number(days[0])
        if (span - 1 - at) % every == 0:
            name = django_formats.date_format(day, "M Y")
            labels.append(Mark(percent((at + 0.5) / places), name))
        if not (known := [(n, e) for n, e in enumerate(figures) if row[e.key] is not None]):
            continue
        shapes = [
            {
                "series": number + (len(figures) == 1),
                "x": percent((at + (0.3 if number else 0.1)) / places),
                "width": percent((0.4 if number else 0.8) / places),
                "y": percent(1 - max(row[each.key], 0) / axis[-1]),
                "height": percent(max(row[each.key], 0) / axis[-1]),
            }
            for number, each in known
        ]
        said = "; ".join(f"{each.label}: {each.format(row[each.key])}" for _number, each in known)
        slot = {"x": percent(at / places), "width": percent(1 / places), "shapes": shapes}
        about = {"title": f"{formats.month(day)}. {said}", "link": link(row, known[0][1].key)}
        drawn.append(slot | about)
    alone = len(figures) == 1
    legend = [{"label": e.label, "series": at + alone} for at, e in enumerate(figures) if is_pair]
    return Bars(title, unit, legend, _grid(axis, write), labels, drawn)


def roll_map(cells: Sequence[Row], link: Callable[[Row], str]) -> Row | None:
    """The month's moves by balance, or by count if a balance is unknown. Red is for the worse."""
    if not cells:
        return None
    by_balance = all(each["share_of_balance"] is not None for each in cells)
    measure, ends = (
        "balance" if by_balance else "loans",
        list(dict.fromkeys(e["to"] for e in cells)),
    )
    rows: dict[str, Row] = {}
    for cell in cells:
        row = rows.setdefault(cell["from"], {"label": state_label(cell["from"]), "size": 0})
        share, tone = cell[f"share_of_{measure}"], _tone(cell["from"], cell["to"])
        row["size"] += cell[measure]
        row.setdefault("cells", []).append(
            {
                "text": formats.percent(share, 1) if cell["loans"] else "",
                "style": f"{tone}-{math.ceil(SHADES * math.sqrt(share))}",
                "link": link(cell) if cell["loans"] else "",
                "loans": cell["loans"],
            }
        )
    return {"by_balance": by_balance, "ends": [*map(state_label, ends)], "rows": [*rows.values()]}


def _rank(state: str) -> int | None:
    """How bad a state is. None for one that is neither better nor worse than another."""
    if state[0].isdigit():
        return int(state.partition("–")[0])
    return {"repaid": -1, "default": 10_000, "written_off": 10_001}.get(state)


def _tone(start: str, end: str) -> str:
    was, now = _rank(start), _rank(end)
    if start == "rescheduled" and now is not None:
        return "worse" if now > 30 else "better"
    return (
        "same" if was is None or now is None or was == now else "worse" if now > was else "better"
    )


def state_label(state: str) -> str:
    if state == STATE_CODES[CURRENT]:
        return gettext("Not late")
    return gettext("%(days)s days") % {"days": state} if state[0].isdigit() else STATES(state)


def vintage_map(points: Sequence[Row], link: Callable[[str], str]) -> Row | None:
    """Each vintage's share that has been late, by age, as curves and as a heat map.

    A cell is shaded by how far it is above the median of the vintages at that age.
    """
    grown = [pair for pair in curves(list(points)).items() if len(pair[1]) > AGES[0]][
        -MOST_VINTAGES:
    ]
    if not grown:
        return None
    by_amount = all(each["share_of_amount"] is not None for each in points)
    key = "share_of_amount" if by_amount else "share_of_loans"
    shares = {name: [each[key] for each in own] for name, own in grown}
    ages = [age for age in AGES if any(age < len(each) for each in shares.values())]
    usual = {age: median(own[age] for own in shares.values() if age < len(own)) for age in ages}

    def cell(own: list[float], age: int) -> Row:
        if age >= len(own):
            return {"text": "", "style": ""}
        is_worth_a_colour = own[age] - usual[age] >= LEAST_EXCESS
        shade = is_worth_a_colour * sum(own[age] >= each * usual[age] for each in TIMES_THE_USUAL)
        return {"text": formats.percent(own[age], 1), "style": f"worse-{shade}"}

    rows = [
        {"label": vintage_label(name), "link": link(name), "loans": own[0]["loans"]}
        | {"cells": [cell(shares[name], age) for age in ages]}
        for name, own in grown
    ]
    above = {
        name: own[age] - usual[age]
        for name, own in list(shares.items())[-MOST_CURVES:]
        if cell(own, age := max(e for e in ages if e < len(own)))["style"] in RED_CURVES
    }
    worst = max(above, key=above.__getitem__, default=None)
    return {"by_amount": by_amount, "ages": ages, "rows": rows, **_curves(shares, worst)}


def _curves(shares: dict[str, list[float]], worst: str | None) -> Row:
    """The latest vintages in colour and the worst of them in red, over the older ones in grey."""
    axis, oldest = _axis(max(map(max, shares.values())) or 0.01), max(map(len, shares.values())) - 1
    lines = [
        {
            "label": vintage_label(name),
            "series": "worst" if name == worst else min(len(shares) - at - 1, MOST_CURVES),
            "points": " ".join(
                f"{100 * age / oldest:.2f},{100 * (1 - share / axis[-1]):.2f}"
                for age, share in enumerate(own)
            ),
        }
        for at, (name, own) in enumerate(shares.items())
    ]
    ages = range(0, oldest + 1, 1 if oldest <= 8 else 3 if oldest <= 24 else 6)
    return {
        "lines": lines,
        "legend": lines[-MOST_CURVES:],
        "has_older": len(lines) > MOST_CURVES,
        "grid": _grid(axis, formats.short_percent),
        "labels": [Mark(percent(age / oldest), str(age)) for age in ages],
    }
