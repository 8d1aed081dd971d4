"""Draws a chart as SVG, for the PDF. Its numbers follow the active number format.

It is written directly: a plotting library takes longer than the layout of the chart's page.
"""

import math
import textwrap
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from django.utils.text import Truncator

from riskportal.analyses.core.layout import LINE_COLOURS, MARKER_COLOURS, SERIES_COLOURS, Chart
from riskportal.analyses.core.panels import LAYER_COLOURS, Layer, Panel, Unit
from riskportal.reports.plotting import (
    INK,
    LABELS,
    LARGEST,
    LINE_HEIGHT,
    Plot,
    Scale,
    box,
    drawable,
    known,
    label_of,
    picture,
    room_beside,
    stroke,
    text,
    width_of,
)

# In points. Three sheets of two rows of panels fill a page.
WIDTH, HEIGHT, PANEL_HEIGHT = 504, 183.6, 105.12
TYPE, SMALL_TYPE, PANEL_TYPE = 7.5, 6.5, 5.5
LEGEND_ROW, SWATCH, LEGEND_GAP = 11, 21, 15
LINE_WIDTH = 1.25
MARKER_DASHES = ("1.3 2.1", "none", "4.8 2.1")  # told apart in black and white too
COLUMNS = 3  # of panels, and of a legend
BARS_WIDTH = 0.78  # of a group of bars, as a share of its place
MOST_TICKS = 8


class Key(NamedTuple):
    """An entry of the legend."""

    label: str
    colour: str
    dashes: str | None = "none"  # None for bars


def draw(chart: Chart) -> bytes:
    if chart.kind == "panels":
        return _sheet(chart.panels)
    series = [_heights(chart, values) for values in chart.series.values()]
    x, across = _across(chart)
    up = _up(chart, known(*series, _heights(chart, [y for *_, y in chart.points])))
    keys = _series_keys(chart)
    markers = [
        Key(label, colour, dashes)
        for (label, _), colour, dashes in zip(
            chart.markers, cycle(MARKER_COLOURS), cycle(MARKER_DASHES), strict=False
        )
    ]
    legend, top = _legend([*(keys if len(keys) > 1 else []), *markers], chart.kind)
    size = SMALL_TYPE if chart.kind == "bars" else TYPE
    rows = max((label.count("\n") + 1 for _, label in across.ticks), default=1)
    below = TYPE * (2.5 if across.title else 1) + LINE_HEIGHT * size * rows
    plot = Plot(across, up, room_beside(up, TYPE), top, WIDTH - _overhang(across), HEIGHT - below)
    parts = [*legend, plot.grid(), *plot.axes(TYPE, size), *_series(chart, plot, x, series, keys)]
    for (_, at), key in zip(chart.markers, markers, strict=True):
        if math.isfinite(place := plot.x(at)):
            path = f"M{place:.2f} {plot.bottom:.2f}V{top}"
            parts.append(stroke(path, key.colour, LINE_WIDTH, stroke_dasharray=key.dashes))
    return picture(WIDTH, HEIGHT, [*parts, *_points(chart, plot)])


def _heights(chart: Chart, values: Sequence[Any]) -> np.ndarray:
    """The values, with NaN for a gap. Those of a tail are their logarithms."""
    y = drawable(values)
    return np.log10(np.where(y > 0, y, np.nan)) if chart.kind == "tail" else y


def _across(chart: Chart) -> tuple[np.ndarray, Scale]:
    """The chart's x as numbers, and their scale."""
    if chart.kind == "bars":
        count = len(chart.x)
        margin = max(0.6, (5 - count) / 2)  # a lone bar would otherwise fill the chart
        ticks = [(at, _under_bar(str(label), count)) for at, label in enumerate(chart.x)]
        return np.arange(count), Scale(-margin, count - 1 + margin, ticks, chart.x_label)
    if chart.kind == "lines":
        if not len(chart.x):
            return np.empty(0), Scale(0, 1, title=chart.x_label)
        dates = np.array(chart.x, "datetime64[D]")
        days = dates.astype(float)
        places = np.unique(np.linspace(0, days.size - 1, 6).round().astype(int))
        room = (days[-1] - days[0]) / 9  # where months are missing, labels would overlap
        places = places[np.append(np.diff(days[places]) >= room, True)]
        ticks = [(days[at], str(dates[at])) for at in places]
        return days, Scale.around(days, chart.x_label)._replace(ticks=ticks)
    x = np.array(chart.x, float)
    every = known(x, [each[1] for each in (*chart.markers, *chart.points)])
    scale = Scale.around(every, chart.x_label)
    return x, scale.with_round_ticks(chart.x_unit, MOST_TICKS if scale.high < 1e11 else 5)


def _under_bar(label: str, bars: int) -> str:
    letters, room = max(6, 108 // max(bars, 6)), 0.85 * WIDTH / bars
    whole_words = (len(word) for word in label.split() if width_of(word, SMALL_TYPE) < room)
    lines = textwrap.wrap(label, max([letters, *whole_words]), max_lines=3, placeholder="…")
    return "\n".join(lines)


def _overhang(across: Scale) -> float:
    """The room that the last label needs to the right of the plot."""
    if not across.ticks:
        return 3
    at, label = across.ticks[-1]
    half = max(width_of(each, TYPE) for each in label.split("\n")) / 2
    return 3 + max(0, half - 0.8 * WIDTH * (1 - across.share(at)))


def _up(chart: Chart, values: np.ndarray) -> Scale:
    if chart.kind != "tail":
        from_zero = chart.y_from_zero or chart.kind != "curves"
        scale = Scale.around(values, chart.y_label, from_zero=from_zero)
        return scale.with_round_ticks(chart.y_unit, MOST_TICKS)
    scale = Scale.around(values, chart.y_label)
    low, high = scale.low, min(scale.high, math.log10(LARGEST))
    if math.floor(high) - math.ceil(low) < 1:  # two powers of ten are needed to read it
        low, high = math.floor(low), math.ceil(high)
    powers = range(math.floor(high), math.ceil(low) - 1, -math.ceil((high - low) / MOST_TICKS))
    return Scale(low, high, [(n, label_of(10.0**n, chart.y_unit)) for n in powers], scale.title)


def _series_keys(chart: Chart) -> list[Key]:
    is_filled = chart.kind in ("bars", "histogram")
    colours = cycle(SERIES_COLOURS if is_filled else LINE_COLOURS)
    return [Key(str(name), next(colours), None if is_filled else "none") for name in chart.series]


def _series(
    chart: Chart, plot: Plot, x: np.ndarray, series: list[np.ndarray], keys: list[Key]
) -> Iterator[str]:
    for index, (y, key) in enumerate(zip(series, keys, strict=True)):
        if chart.kind == "bars":
            width = BARS_WIDTH / len(series)
            lefts = x - BARS_WIDTH / 2 + index * width
            yield plot.bars(lefts, lefts + width, y, key.colour)
        elif chart.kind == "histogram":
            yield plot.bars(x[:-1], x[1:], y, key.colour)
        else:
            yield plot.line(x, y, key.colour, LINE_WIDTH)


def _legend(keys: Sequence[Key], kind: str) -> tuple[list[str], float]:
    """The legend, in as many columns as fit, and the height at which the plot may start."""
    keys = [k if ": " in k.label else k._replace(label=_shortened(k.label, 34)) for k in keys]
    parts: list[str] = []
    if not keys:
        return parts, TYPE
    most = 4 if len(keys) == 4 and kind == "curves" else COLUMNS
    for count in range(min(most, len(keys)), 0, -1):
        columns = [[keys[at] for at in each] for each in np.array_split(range(len(keys)), count)]
        widths = [SWATCH + max(width_of(key.label, TYPE) for key in each) for each in columns]
        if (left := (WIDTH - sum(widths) - LEGEND_GAP * (count - 1)) / 2) >= 0:
            break
    left = max(left, 0)
    for column, width in zip(columns, widths, strict=True):
        for row, (label, colour, dashes) in enumerate(column, 1):
            y = row * LEGEND_ROW - 1
            line = stroke(f"M{left:.2f} {y}h15", colour, LINE_WIDTH, stroke_dasharray=dashes)
            parts.append(line if dashes else box(left, y - 2.6, 15, 5.2, colour))
            parts.append(text(label, left + SWATCH, y, TYPE, "start", fill=INK))
        left += width + LEGEND_GAP
    return parts, LEGEND_ROW * (len(columns[0]) + 1)


def _shortened(label: object, most: int) -> str:
    return Truncator(str(label)).chars(most)


def _points(chart: Chart, plot: Plot) -> Iterator[str]:
    """Labelled dots. A label that would cover anything moves up or down, and points to its dot."""
    xs, ys = [x for _, x, _ in chart.points], _heights(chart, [y for *_, y in chart.points])
    dots = zip(chart.points, plot.x(xs), plot.y(ys), strict=True)
    drawn = [(name, x, y) for (name, *_), x, y in dots if math.isfinite(x + y)]
    taken = [(x - 2, x + 2, y) for _, x, y in drawn]  # the left, right and middle of what is there
    row = LINE_HEIGHT * SMALL_TYPE
    for name, x, y in (each for each in drawn if each[0]):
        width = width_of(label := _shortened(name, 24), SMALL_TYPE)
        near = x + 6 if x + 6 + width < WIDTH else x - 6
        left = near if near > x else near - width
        heights = (y - 6 + row * n for n in sorted(range(-12, 13), key=abs))
        others = [middle for a, b, middle in taken if a < left + width and left < b]
        inside = (each for each in heights if plot.top < each < plot.bottom - row / 2)
        at = next((e for e in inside if all(abs(e - o) > 0.99 * row for o in others)), y - 6)
        taken.append((left, left + width, at))
        yield box(left, at - row / 2, width, row, "white", fill_opacity=0.8)
        yield stroke(f"M{x:.2f} {y:.2f}L{near:.2f} {at:.2f}", LABELS, 0.3)
        yield text(label, left + 0.5, at, SMALL_TYPE, "start", fill=INK)
    if chart.points:
        yield plot.dots(xs, ys, MARKER_COLOURS[1], 4.5)


def _sheet(panels: Sequence[Panel]) -> bytes:
    """A sheet of small charts."""
    columns = 2 if len(panels) == 4 else COLUMNS
    parts, width = [], WIDTH / columns
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        has_bars = any(each.kind == "bars" for each in panel.layers)
        plot = Plot(
            _panel_scale([e.x for e in panel.layers], panel.x_label, panel.x_unit, False),
            _panel_scale([e.y for e in panel.layers], panel.y_label, panel.y_unit, has_bars),
            left=column * width + 53,
            top=(row + 0.14) * PANEL_HEIGHT,
            right=(column + 1) * width - 10,
            bottom=(row + 0.76) * PANEL_HEIGHT,
        )
        middle = (plot.left + plot.right) / 2
        parts.append(text(panel.title, middle, plot.top - 6, SMALL_TYPE, fill=INK))
        parts += [*plot.axes(PANEL_TYPE, PANEL_TYPE), *(_layer(plot, e) for e in panel.layers)]
    return picture(WIDTH, math.ceil(len(panels) / columns) * PANEL_HEIGHT, parts)


def _panel_scale(values: list[Sequence[float]], title: str, unit: Unit, from_zero: bool) -> Scale:
    scale = Scale.around(known(*values), title, from_zero=from_zero or unit == "none")
    largest = max(-scale.low, scale.high)
    most = 5 if largest < 1e5 else 4 if largest < 1e8 else 3
    return scale if unit == "none" else scale.with_round_ticks(unit, most)


def _layer(plot: Plot, layer: Layer) -> str:
    colour = LAYER_COLOURS[layer.kind]
    if layer.kind == "bars":
        return plot.bars(layer.x[:-1], layer.x[1:], layer.y, colour)
    if layer.kind == "line":
        return plot.line(layer.x, layer.y, colour, 1)
    return plot.dots(layer.x, layer.y, colour, 2 if layer.kind == "dots" else 1.6)
