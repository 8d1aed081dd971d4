"""Draws a chart as SVG, for the PDF. Its numbers follow the active number format."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from django.utils.text import Truncator
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, NullLocator

from riskportal.analyses.core.layout import LINE_COLOURS, MARKER_COLOURS, SERIES_COLOURS, Chart
from riskportal.analyses.core.panels import LAYER_COLOURS, Layer, Panel, Unit
from riskportal.common import formats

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
WIDTH, ROW_HEIGHT = 7.0, 1.46  # inches: three sheets of two rows of panels fill a page
COLUMNS = 3  # of panels


def draw(chart: Chart) -> bytes:
    with mpl.rc_context(STYLE):
        figure = sheet_of(chart.panels) if chart.kind == "panels" else _alone(chart)
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return picture.getvalue().replace(b"DejaVu Sans", b"Inter")


def _alone(chart: Chart) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.55), layout="constrained")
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


def sheet_of(panels: Sequence[Panel]) -> Figure:
    """A sheet of small charts."""
    columns = 2 if len(panels) == 4 else COLUMNS
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(WIDTH, rows * ROW_HEIGHT))
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        # Fixed places: a layout engine would take longer than all the drawing.
        left, width = column / columns + 0.105, 1 / columns - 0.125
        axes = figure.add_axes((left, 1 - (row + 0.76) / rows, width, 0.62 / rows))
        for layer in panel.layers:
            _layer(axes, layer)
        axes.grid(False)
        axes.set_title(panel.title, fontsize=6.5, pad=3, y=1, color="#1f2933")
        axes.tick_params(labelsize=5.5, length=2, pad=1)
        _scale(axes.xaxis, panel.x_label, panel.x_unit)
        _scale(axes.yaxis, panel.y_label, panel.y_unit)
        if panel.y_unit == "none":
            axes.set_ylim(bottom=0)
    return figure


def _layer(axes: Axes, layer: Layer) -> None:
    colour = LAYER_COLOURS[layer.kind]
    if layer.kind == "bars":
        axes.stairs(layer.y, layer.x, fill=True, color=colour)
    elif layer.kind == "line":
        axes.plot(layer.x, layer.y, color=colour, linewidth=1)
    else:
        _dots(axes, layer, colour)


def _dots(axes: Axes, layer: Layer, colour: str) -> None:
    """Draw dots as one path of very short round strokes. Separate markers are slow in a PDF."""
    points = np.array([layer.x, layer.y], float).T.repeat(2, axis=0)
    points[1::2, 0] += np.ptp(layer.x) / 2000
    path = Path(points, [Path.MOVETO, Path.LINETO] * len(layer.x))
    path.should_simplify = False  # it would drop every stroke but the last
    size = 2 if layer.kind == "dots" else 1.6
    style = {"linewidth": size, "capstyle": "round", "snap": False, "zorder": 2}
    axes.add_artist(PathPatch(path, edgecolor=colour, fill=False, **style))
    axes.update_datalim(points)
    axes.autoscale_view()


def _scale(axis: Axis, label: str, unit: Unit) -> None:
    axis.set_label_text(label, fontsize=6)
    axis.labelpad = 1.5
    largest = np.abs(axis.get_data_interval()).max()
    ticks = MaxNLocator(4 if largest < 1e5 else 3 if largest < 1e8 else 2, steps=[1, 2, 5, 10])
    axis.set_major_locator(NullLocator() if unit == "none" else ticks)
    shown = formats.short_percent if unit == "share" else formats.short
    axis.set_major_formatter(lambda value, _: shown(value))
