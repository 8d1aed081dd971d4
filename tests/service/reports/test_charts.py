"""The PDF's charts, read back from their SVG as a person reads them: against the axes' labels."""

import math
import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from django.utils import translation

from riskportal.analyses.core.layout import LINE_COLOURS, MARKER_COLOURS, SERIES_COLOURS, Chart
from riskportal.analyses.core.panels import LAYER_COLOURS, Layer, Panel
from riskportal.reports import svg
from riskportal.reports.plotting import AXES, label_of

NUMBER = r"(-?[\d.]+)"
DATES = ["2025-01-31", "2025-02-28", "2025-03-31", "2025-04-30"]


class Drawing:
    def __init__(self, kind, x=(), series=None, **more):
        more = {"y_unit": "number", "y_label": "Up"} | more
        self.source = svg.draw(Chart(kind=kind, title="", x=x, series=series or {}, **more))
        self.root = ElementTree.fromstring(self.source)
        self.texts = self.root.findall(".//{*}text")

    def path(self, colour):
        """The last, since the legend's comes first."""
        paths = self.root.findall(".//{*}path")
        return [e.get("d") for e in paths if colour in (e.get("stroke"), e.get("fill"))][-1]

    def ticks(self, side):
        """Each tick's place and label, in the order in which they are drawn."""
        up = re.findall(rf" {NUMBER}h-", self.path(AXES))
        across = re.findall(rf"M{NUMBER} [\d.]+v", self.path(AXES))
        labels = [each.text for each in self.texts if each.get("fill") == svg.LABELS]
        places, labels = (up, labels) if side == "up" else (across, labels[len(up) :])
        return list(zip(map(float, places), labels, strict=False))

    def read(self, places, side="up", through=float):
        at, labels = zip(*self.ticks(side), strict=True)
        values = [float(e.replace(",", "").replace("%", "e-2")) for e in labels]
        line = np.polyfit(at, [*map(through, values)], 1)
        return np.polyval(line, np.array(places, float))

    def corners(self, colour):
        return np.array(re.findall(rf"[ML]{NUMBER} {NUMBER}", self.path(colour)), float).T


def test_bars_rise_and_fall_from_zero_to_their_values():
    series = {"Now": [1_200_000, -300_000, None], "Then": [5, 700_000, 40_000]}
    drawn = Drawing("bars", ["A", "B", "C"], series)
    for colour, values in zip(SERIES_COLOURS, series.values(), strict=False):
        starts, ends = zip(*re.findall(rf"{NUMBER}V{NUMBER}H", drawn.path(colour)), strict=True)
        assert drawn.read(starts) == pytest.approx(0, abs=200)
        assert drawn.read(ends) == pytest.approx([each for each in values if each], abs=200)
    assert [label for _, label in drawn.ticks("across")] == ["A", "B", "C"]


def test_a_line_breaks_at_a_gap_and_keeps_a_value_below_zero():
    drawn = Drawing("lines", DATES, {"PAR30": [0.031, None, 0.054, -0.02]}, y_unit="share")
    x, y = drawn.corners(LINE_COLOURS[0])
    assert drawn.read(y) == pytest.approx([0.031, 0.054, -0.02], abs=1e-5)
    assert re.sub("[^ML]", "", drawn.path(LINE_COLOURS[0])) == "MML"
    assert [dict(drawn.ticks("across"))[each] for each in x] == [DATES[0], *DATES[2:]]


@pytest.mark.parametrize("beyond", [[1, 0.03, 2e-5], [0.5, 0.4, 0.3]])
def test_a_tail_is_logarithmic_and_a_marker_beyond_it_is_in_the_picture(beyond):
    markers = [("VaR: 9,000", 9000)]
    series = {"Loss": [*beyond, 0]}
    drawn = Drawing("tail", [0, 1000, 4000, 5000], series, y_unit="share", markers=markers)
    x, y = drawn.corners(LINE_COLOURS[0])
    assert 10 ** drawn.read(y, through=math.log10) == pytest.approx(beyond, rel=1e-3)
    [at], _ = drawn.corners(MARKER_COLOURS[0])
    assert drawn.read([*x, at], "across") == pytest.approx([0, 1000, 4000, 9000], abs=1)
    assert at < svg.WIDTH


def test_a_histograms_bars_lie_between_its_edges():
    drawn = Drawing("histogram", [10, 20, 50], {"Loss": [3, 7]})
    bars = re.findall(rf"M{NUMBER} [\d.]+V{NUMBER}H{NUMBER}", drawn.path(SERIES_COLOURS[0]))
    lefts, tops, rights = zip(*bars, strict=True)
    assert drawn.read([*lefts, *rights], "across") == pytest.approx([10, 20, 20, 50], abs=0.01)
    assert drawn.read(tops) == pytest.approx([3, 7], abs=0.01)


def test_every_point_of_a_scatter_is_drawn_in_its_place():
    points = Layer("dots", "", list(range(200)), [x * x % 17 for x in range(200)])
    drawn = Drawing("panels", panels=[Panel("", [points], "", "")])
    x, y = drawn.corners(LAYER_COLOURS["dots"])
    assert drawn.read(x, "across") == pytest.approx(points.x, abs=0.05)
    assert drawn.read(y) == pytest.approx(points.y, abs=0.05)


def test_a_small_panel_has_two_ticks_to_read_it_by():
    line = Layer("line", "", [0, 1], [690_000, 1_450_000])
    assert len(Drawing("panels", panels=[Panel("", [line], "", "")]).ticks("up")) > 1


def test_the_labels_of_points_in_one_place_stay_apart_and_stay_text():
    names = ["<b>&amp;", 'Costa "1"', "Sierra"]
    drawn = Drawing("curves", [0, 1], {"K": [0, 1]}, points=[(each, 0.5, 0.5) for each in names])
    heights = [float(each.get("y")) for each in drawn.texts if each.text in names]
    assert [abs(a - b) > svg.SMALL_TYPE for a, b in combinations(heights, 2)] == [True] * 3


@pytest.mark.parametrize("value", [0, None, math.inf, 3e14, -2])
@pytest.mark.parametrize(
    ("kind", "x"),
    [
        ("bars", ["A\x01"]),
        ("lines", DATES[:1]),
        ("curves", [0]),
        ("tail", [7]),
        ("histogram", [5, 5]),
    ],
)
def test_a_chart_of_one_value_has_a_scale(kind, x, value):
    drawn = Drawing(kind, x, {"Only": [value]})
    assert len(drawn.ticks("up")) > 1
    assert not re.search(rb"nan|inf", drawn.source)


@pytest.mark.parametrize("kind", ["bars", "lines", "curves", "tail", "histogram"])
def test_a_chart_of_no_values_is_only_its_axes(kind):
    drawn = Drawing(kind, [], {"Only": []}, markers=[("VaR", math.nan)])
    assert drawn.path((SERIES_COLOURS if kind in ("bars", "histogram") else LINE_COLOURS)[0]) == ""
    assert not re.search(rb"nan|inf", drawn.source)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values", [(-1.7e308, 1.7e308), (-1e300, 1e300), (1e300, 1e300), (0, 5e-324), (5e-324, 1e300)]
)
@pytest.mark.parametrize("kind", ["bars", "lines", "curves", "tail", "histogram", "panels"])
def test_extreme_values_leave_a_chart_with_its_axes_in_the_picture(kind, values):
    x = {"bars": ["A", "B"], "lines": DATES[:2], "histogram": [values[0], *values]}
    panels = [Panel("", [Layer("line", "", values, values)], "", "")]
    drawn = Drawing(kind, x.get(kind, values), {"Only": values}, panels=panels, y_unit="share")
    assert len(drawn.ticks("up")) > 1
    assert [each.text for each in drawn.texts if not 0 <= float(each.get("x")) <= svg.WIDTH] == []
    assert not re.search(rb"nan|inf", drawn.source)


@pytest.mark.parametrize("size", [1e-200, 1e-12, 1e20, 1e200])
def test_very_small_and_very_large_values_can_be_read_from_the_axis(size):
    values = [2.4 * size, 3.1 * size]
    drawn = Drawing("lines", DATES[:2], {"Only": values}, y_from_zero=False)
    heights = drawn.corners(LINE_COLOURS[0])[1]
    assert drawn.read(heights, through=lambda e: e / size) == pytest.approx([2.4, 3.1], abs=1e-3)


def test_an_exponents_decimal_mark_follows_the_language():
    with translation.override("es"):
        assert label_of(2.5e20, "number") == "2,5e+20"
