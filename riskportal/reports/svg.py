"""Draws a chart as SVG, for the PDF. Its numbers follow the active number format."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from django.utils.text import Truncator
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from riskportal.analyses.core.layout import LINE_COLOURS, MARKER_COLOURS, SERIES_COLOURS, Chart
from riskportal.common import formats
from riskportal.reports.svg_panels import sheet_of

STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text, set in the report's own font
    "font.size": 7.5,
    "font.family": "DejaVu Sans",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa5b1",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#e4e8ec",
    "xtick.color": "#52606d",
    "ytick.color": "#52606d",
    "axes.labelcolor": "#52606d",
    "legend.frameon": False,
}
MARKER_DASHES = (":", "-", "--")  # told apart in black and white too


def draw(chart: Chart) -> bytes:
    with mpl.rc_context(STYLE):
        figure = sheet_of(chart.panels) if chart.kind == "panels" else _alone(chart)
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return picture.getvalue().replace(b"DejaVu Sans", b"Inter")


def _alone(chart: Chart) -> Figure:
    figure = Figure(figsize=(7.0, 2.55), layout="constrained")
    axes = figure.subplots()
    {"bars": _bars, "lines": _lines}.get(chart.kind, _over_numbers)(axes, chart)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    tick = formats.short_percent if chart.y_unit == "share" else formats.short
    axes.yaxis.set_major_formatter(lambda value, _: tick(value))
    if len(chart.series) > 1 or chart.markers:
        columns = 4 if len(chart.series) == 4 and chart.kind == "curves" else 3
        figure.legend(*_legend(axes), loc="outside upper center", ncols=columns)
    return figure


def _bars(axes: Axes, chart: Chart) -> None:
    places, width = np.arange(len(chart.x)), 0.78 / len(chart.series)
    for index, (label, values) in enumerate(chart.series.items()):
        offset = (index - (len(chart.series) - 1) / 2) * width
        axes.bar(places + offset, values, width, label=label, color=SERIES_COLOURS[index])
    axes.set_xticks(places, [_under_bar(label, len(chart.x)) for label in chart.x], fontsize=6.5)
    margin = max(0.6, (5 - len(chart.x)) / 2)  # a lone bar would otherwise fill the chart
    axes.set_xlim(-margin, len(chart.x) - 1 + margin)


def _under_bar(label: object, bars: int) -> str:
    width = max(6, 108 // max(bars, 6))
    return "\n".join(textwrap.wrap(str(label), width, max_lines=3, placeholder="…"))


def _lines(axes: Axes, chart: Chart) -> None:
    dates = np.array(chart.x, dtype="datetime64[D]")
    for (label, values), colour in zip(chart.series.items(), LINE_COLOURS, strict=False):
        y = np.array(values, float)
        axes.plot(dates, y, label=label, color=colour, linewidth=1.2, clip_on=bool((y < 0).any()))
    axes.set_ylim(bottom=0)
    axes.spines["bottom"].set_zorder(1)  # or it would hide a line at zero
    ticks = dates[np.unique(np.linspace(0, dates.size - 1, 6).round().astype(int))]
    room = (dates[-1] - dates[0]) / 9  # where months are missing, labels would overlap
    ticks = ticks[np.append(np.diff(ticks) >= room, True)]
    axes.set_xticks(ticks, ticks.astype(str))


def _legend(axes: Axes) -> tuple[list[Any], list[str]]:
    handles, labels = axes.get_legend_handles_labels()
    return handles, [label if ": " in label else _shortened(label, 34) for label in labels]


def _shortened(label: object, most: int) -> str:
    return Truncator(str(label)).chars(most)


def _curves(axes: Axes, chart: Chart) -> None:
    for index, (label, values) in enumerate(chart.series.items()):
        y = np.array(values, float)
        axes.plot(
            chart.x,
            np.where(y > 0, y, np.nan) if chart.kind == "tail" else y,
            label=label if len(chart.series) > 1 else None,
            color=LINE_COLOURS[index % len(LINE_COLOURS)],
            linewidth=1.3,
        )
    for label, x, height in chart.points:
        axes.plot(x, height, "o", color=MARKER_COLOURS[1], markersize=3.5)
        axes.annotate(
            _shortened(label, 24),
            (x, height),
            (4, 4),
            textcoords="offset points",
            fontsize=6.5,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
        )
    if chart.kind == "tail":
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(NullLocator())
    elif chart.y_from_zero and axes.dataLim.y0 >= 0:
        axes.set_ylim(bottom=0)


def _over_numbers(axes: Axes, chart: Chart) -> None:
    x = cast(Sequence[float], chart.x)
    if chart.kind == "histogram":
        (values,) = chart.series.values()
        axes.stairs(values, x, fill=True, color=SERIES_COLOURS[0])
    else:
        _curves(axes, chart)
    for (label, at), colour, dash in zip(
        chart.markers, MARKER_COLOURS, MARKER_DASHES, strict=False
    ):
        axes.axvline(at, label=label, color=colour, linestyle=dash, linewidth=1.3)
    axes.xaxis.set_major_locator(MaxNLocator(6 if x[-1] < 1e11 else 4))
    number = formats.whole if x[-1] > 1e4 else formats.short
    tick = formats.short_percent if chart.x_unit == "share" else number
    axes.xaxis.set_major_formatter(lambda value, _: tick(value))
