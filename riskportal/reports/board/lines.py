"""Trend lines and small line charts, as SVG in a data URL."""

import datetime
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from django.template.loader import render_to_string

from riskportal.analyses.core.layout import Chart
from riskportal.common import formats
from riskportal.reports.board.units import Unit
from riskportal.reports.pdf import inline

COLOURS = ("#12304d", "#8fa9c4", "#d9822b", "#1d7a5f", "#5b3a9b", "#b42318")
FEWEST_POINTS = 3
LEAST_RANGE = 0.1  # of the highest value, so that a flat series looks flat
Point = tuple[float, float]


class Stroke(NamedTuple):
    path: str
    end: Point
    colour: str


def _is_known(value: Any) -> bool:
    return value is not None and not math.isnan(value)


def _stroke(points: Sequence[Point | None], colour: str) -> Stroke:
    """A line that is broken where a point is missing."""
    moves = [
        f"{'L' if at and points[at - 1] else 'M'}{each[0]:.1f} {each[1]:.1f}"
        for at, each in enumerate(points)
        if each
    ]
    return Stroke("".join(moves), [each for each in points if each][-1], colour)


def trend_line(values: Sequence[float | None], width: int = 80, height: int = 14) -> str:
    """A line with no axes over evenly spaced values, or nothing if it has too few."""
    known = [each for each in values if each is not None]
    if len(known) < FEWEST_POINTS:
        return ""
    low, high = min(known), max(known)
    span = max(high - low, LEAST_RANGE * max(abs(low), abs(high))) or 1
    step, middle = (width - 4) / (len(values) - 1), (low + high) / 2
    line = _stroke(
        [
            None
            if each is None
            else (2 + at * step, height / 2 - (each - middle) / span * (height - 4))
            for at, each in enumerate(values)
        ],
        "#5b7ea3",
    )
    drawn = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}">'
        f'<path d="{line.path}" fill="none" stroke="{line.colour}" stroke-linejoin="round"/>'
        f'<circle cx="{line.end[0]:.1f}" cy="{line.end[1]:.1f}" r="1.7" fill="{COLOURS[0]}"/></svg>'
    )
    return inline("image/svg+xml", drawn.encode())


def _ticks(low: float, high: float) -> Iterator[float]:
    """At most six round values that span these."""
    span = (high - low) or 1
    size = 10 ** math.floor(math.log10(span / 4))
    step = next(each * size for each in (1, 2, 5, 10) if span / (each * size) <= 4)
    first, last = math.floor(low / step), math.ceil((low + span) / step)
    return (each * step for each in range(first, last + 1))


def line_chart(chart: Chart, unit: Unit, width: int, height: int = 118) -> str:
    """Lines over dates, in points. Its legend is the page's to print, in `COLOURS`."""
    days = [datetime.date.fromisoformat(str(each)).toordinal() for each in chart.x]
    known = [each for line in chart.series.values() for each in line if _is_known(each)]
    ticks = list(_ticks(min([0, *known]), max([0, *known])))
    left, right, top, bottom = 24 if chart.y_unit == "share" else 38, width - 4, 5, height - 13

    def x(day: int) -> float:
        return left + (right - left) * (day - days[0]) / ((days[-1] - days[0]) or 1)

    def y(value: float) -> float:
        return bottom - (bottom - top) * (value - ticks[0]) / (ticks[-1] - ticks[0])

    strokes = [
        _stroke(
            [(x(d), y(v)) if _is_known(v) else None for d, v in zip(days, line, strict=True)], c
        )
        for line, c in zip(chart.series.values(), COLOURS, strict=False)
        if any(map(_is_known, line))
    ]
    label = formats.short_percent if chart.y_unit == "share" else unit.amount
    halfway = min(days, key=lambda day: abs(2 * day - days[0] - days[-1]))
    dated = {"start": days[0], "end": days[-1]}
    if 0.3 < (x(halfway) - left) / (right - left) < 0.7:
        dated["middle"] = halfway
    context = {
        **{"width": width, "height": height, "left": left, "right": right, "strokes": strokes},
        "grid": [(y(each), label(each)) for each in ticks],
        "dates": [
            (x(day), anchor, formats.short_month(datetime.date.fromordinal(day)))
            for anchor, day in dated.items()
        ],
    }
    return inline("image/svg+xml", render_to_string("reports/board/lines.svg", context).encode())
