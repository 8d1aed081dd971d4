"""Capital indifference curves, and where the segments of a book sit among them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.basel import AssetClass
from engines.basel.exploring import indifference_lgd
from riskportal.analyses.core.layout import Chart, Figure, Labels, Section, TableLayout
from riskportal.analyses.core.result import Result, Row, rows_of
from riskportal.common import formats
from riskportal.intake import ASSET_CLASSES

CAPITAL_LEVELS = (0.04, 0.06, 0.08, 0.12)
CLASSES = {each.name.lower(): each for each in AssetClass}
SEGMENTS_KEPT = 200  # of each class; smaller ones are added up
SEGMENTS_PLOTTED = 8
_MEANS = ("average_pd", "average_lgd", "average_maturity", "k")
Point = tuple[str, float, float]

SEGMENTS = TableLayout(
    "segments",
    _("Performing loans by segment"),
    (
        Figure("asset_class", _("Asset class"), Labels(ASSET_CLASSES)),
        Figure("segment", _("Segment"), formats.text),
        Figure("loans", _("Loans"), formats.whole),
        Figure("exposure", _("Exposure")),
        Figure("average_pd", _("Mean PD"), formats.percent),
        Figure("average_lgd", _("Mean LGD"), formats.percent),
        Figure("k", _("K, loan by loan"), formats.percent),
    ),
)
SECTION = Section(key="indifference", title=_("Capital indifference curves"), tables=("segments",))


def segments(
    positions: pd.DataFrame,
    asset_class: np.ndarray,
    exposure: np.ndarray,
    *steps: np.ndarray,
) -> list[Row]:
    """Sum the performing loans by class and segment, with means weighted by exposure.

    `steps` are the PD, LGD, maturity and K used, with a NaN PD for loans outside the formula.
    Without a column `segment`, a portfolio stands for one.
    """
    named = positions.get("segment", positions.get("portfolio"))
    if named is None:
        return []
    if "segment" in positions and "portfolio" in positions:
        named = named.fillna(positions["portfolio"].astype("str"))
    codes, names = named.factorize()
    counted = (steps[0] < 1) & (exposure > 0)
    cell = ((codes + 1) * len(CLASSES) + asset_class)[counted]
    weight = exposure[counted]
    sums = pd.DataFrame({"loans": np.bincount(cell), "exposure": np.bincount(cell, weight)})
    for name, values in zip(_MEANS, steps, strict=True):
        sums[name] = np.bincount(cell, weight * values[counted])
    sums = sums[sums["loans"] > 0].sort_values("exposure", ascending=False, kind="stable")
    place, code = np.divmod(sums.index.to_numpy(), len(CLASSES))
    place[sums.groupby(code).cumcount() >= SEGMENTS_KEPT] = 0
    sums = sums.groupby([code, place]).sum(min_count=1)
    sums[list(_MEANS)] = sums[list(_MEANS)].div(sums["exposure"], axis=0)
    labels: list[Any] = [None, *names]
    rows = [
        {"asset_class": list(CLASSES)[code], "segment": labels[place], **row}
        for (code, place), row in zip(sums.index, rows_of(sums), strict=True)
    ]
    return sorted(rows, key=lambda row: (CLASSES[row["asset_class"]], -row["exposure"]))


def curves(asset_class: str, highest_pd: float, **terms: Any) -> list[Row]:
    """The points of each curve, closest together where it is steep.

    `terms` are the keywords of `indifference_lgd`.
    """
    pds = min(1.0, max(0.1, 1.25 * highest_pd)) * np.linspace(0, 1, 161) ** 3
    return [
        row
        for level in CAPITAL_LEVELS
        for row in rows_of(
            pd.DataFrame(
                {
                    "k": level,
                    "pd": pds,
                    "lgd": indifference_lgd(CLASSES[asset_class], level, pds, **terms),
                }
            )
        )
    ]


def chart(title: str, rows: Sequence[Row], points: Sequence[Point]) -> Chart:
    return Chart(
        kind="curves",
        title=title,
        x=[row["pd"] for row in rows if row["k"] == CAPITAL_LEVELS[0]],
        series={
            f"K {formats.short_percent(level)}": [row["lgd"] for row in rows if row["k"] == level]
            for level in CAPITAL_LEVELS
        },
        x_label="PD",
        y_label="LGD",
        x_unit="share",
        points=points,
        section=SECTION.key,
    )


def charts(result: Result) -> list[Chart]:
    """Draw the curves of each class at its mean maturity, with its largest segments."""
    drawn = []
    for name in CLASSES:
        own = [row for row in result.tables.get("segments", []) if row["asset_class"] == name]
        if not own:
            continue
        title, maturity = str(ASSET_CLASSES[name]), 1.0
        if dated := [row for row in own if row["average_maturity"] is not None]:
            years, weights = ([row[k] for row in dated] for k in ("average_maturity", "exposure"))
            maturity = float(np.average(years, weights=weights))
            title = f"{title}, M = {formats.number(maturity, 1)}"
        unnamed = gettext("Others") if len(own) > 1 else gettext("All loans")
        points = [
            (row["segment"] or unnamed, row["average_pd"], row["average_lgd"])
            for row in own[:SEGMENTS_PLOTTED]
        ]
        highest = max(pd for _label, pd, _lgd in points)
        rows = curves(name, highest, maturity=maturity)
        drawn.append(chart(title, rows, _uncrowded(points, rows[-1]["pd"])))
    return drawn


def _uncrowded(points: Sequence[Point], width: float) -> list[Point]:
    """Blank each label that would print over that of a larger segment."""
    shown: list[Point] = []
    for label, x, y in points:
        near = (abs(x - at) < width / 7 and abs(y - up) < 0.05 for name, at, up in shown if name)
        shown.append(("" if any(near) else label, x, y))
    return shown
