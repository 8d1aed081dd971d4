"""A sheet of small charts for the PDF."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, NullLocator

from riskportal.analyses.core.panels import LAYER_COLOURS, Layer, Panel, Unit
from riskportal.common import formats

WIDTH, ROW_HEIGHT = 7.0, 1.46  # inches: three sheets of two rows fill a page
COLUMNS = 3


def sheet_of(panels: Sequence[Panel]) -> Figure:
    columns = 2 if len(panels) == 4 else COLUMNS
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(WIDTH, rows * ROW_HEIGHT))
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        # Fixed places: a layout engine would take longer than all the drawing.
        left, width = column / columns + 0.105, 1 / columns - 0.125
        axes = figure.add_axes((left, 1 - (row + 0.76) / rows, width, 0.62 / rows))
        for layer in panel.layers:
            _draw(axes, layer)
        axes.grid(False)
        axes.set_title(panel.title, fontsize=6.5, pad=3, y=1, color="#1f2933")
        axes.tick_params(labelsize=5.5, length=2, pad=1)
        _scale(axes.xaxis, panel.x_label, panel.x_unit)
        _scale(axes.yaxis, panel.y_label, panel.y_unit)
        if panel.y_unit == "none":
            axes.set_ylim(bottom=0)
    return figure


def _draw(axes: Axes, layer: Layer) -> None:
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
