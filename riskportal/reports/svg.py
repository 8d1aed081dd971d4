"""Charts for the PDF."""

import io
from collections.abc import Sequence
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from riskportal.analyses.layout import MARKER_COLOURS, SERIES_COLOURS, Chart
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


def draw(chart: Chart) -> bytes:
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(7.0, 2.55), layout="constrained")
        axes = figure.subplots()
        (_bars if chart.kind == "bars" else _over_losses)(axes, chart)
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
        axes.yaxis.set_major_formatter(lambda value, _: formats.short_percent(value))
        figure.legend(loc="outside upper center", ncols=3)
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return picture.getvalue().replace(b"DejaVu Sans", b"Inter")


def _bars(axes: Axes, chart: Chart) -> None:
    places, width = np.arange(len(chart.x)), 0.78 / len(chart.series)
    for index, (label, values) in enumerate(chart.series.items()):
        offset = (index - (len(chart.series) - 1) / 2) * width
        axes.bar(places + offset, values, width, label=label, color=SERIES_COLOURS[index])
    axes.set_xticks(places, [str(label) for label in chart.x], fontsize=6.5)


def _over_losses(axes: Axes, chart: Chart) -> None:
    x, (values,) = cast(Sequence[float], chart.x), chart.series.values()
    if chart.kind == "histogram":
        axes.stairs(values, x, fill=True, color=SERIES_COLOURS[0])
    else:
        seen = np.asarray(values) > 0
        axes.plot(np.asarray(x)[seen], np.asarray(values)[seen], color=SERIES_COLOURS[1])
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(NullLocator())
    for (label, at), colour, dash in zip(
        chart.markers, MARKER_COLOURS, MARKER_DASHES, strict=False
    ):
        axes.axvline(at, label=label, color=colour, linestyle=dash, linewidth=1.3)
    axes.xaxis.set_major_locator(MaxNLocator(6 if x[-1] < 1e11 else 4))
    axes.xaxis.set_major_formatter(
        lambda value, _: formats.whole(value) if x[-1] > 1e4 else formats.short(value)
    )
