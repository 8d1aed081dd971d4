"""The loss density, and a sheet of small charts for each segment."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.utils.translation import gettext as _

from engines.copulas import Copula
from engines.copulas.contours import density_contours
from riskportal.analyses.copula.notes import VARIABLES
from riskportal.analyses.copula.statements import FAMILIES
from riskportal.analyses.core.layout import Chart
from riskportal.analyses.core.panels import Layer, Panel
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.loss.layout import marker

SHARES = (0.5, 0.8, 0.95)
_UNITS: dict[str, Any] = {"default_rate": "share", "exposure": "number"}
Points = Mapping[str, list[float]]


def charts(result: Result) -> list[Chart]:
    found = list(_loss(result))
    for index, copula in enumerate(result.tables["copulas"]):
        if points := result.charts.get(f"segment_{index}"):
            rate, exposure = result.tables["marginals"][2 * index : 2 * index + 2]
            panels = [
                *_marginal(rate, points),
                _scatter(points),
                *_marginal(exposure, points),
                *_contours(copula, points),
            ]
            title = _("Segment %(name)s") % {"name": copula["segment"]}
            found.append(
                Chart(
                    kind="panels",
                    title=title,
                    x=(),
                    series={},
                    y_label="",
                    panels=panels,
                    section="models",
                )
            )
    return found


def _loss(result: Result) -> Iterator[Chart]:
    if distribution := result.charts.get("distribution"):
        labels = {"expected_loss": _("Expected loss"), "var": _("VaR"), "es": _("ES")}
        yield Chart(
            kind="histogram",
            title=_("Loss distribution"),
            x=distribution["edges"],
            series={_("Probability"): distribution["probability"]},
            x_label=_("Loss of one period"),
            y_label=_("Probability"),
            markers=[marker(label, result.summary[key]) for key, label in labels.items()],
        )


def _layers(points: Points, *wanted: tuple[Any, str, str, str]) -> list[Layer]:
    return [Layer(kind, label, points[x], points[y]) for kind, label, x, y in wanted if x in points]


def _marginal(row: Row, points: Points) -> Iterator[Panel]:
    variable, family = row["variable"], FAMILIES(row["family"])
    own = {key.removeprefix(f"{variable}_"): values for key, values in points.items()}
    label, unit = str(VARIABLES[variable]), _UNITS[variable]
    layers = _layers(
        own, ("bars", _("Observed"), "edges", "bars"), ("line", family, "x", "density")
    )
    if layers:
        yield Panel(f"{label}: {family}", layers, label, _("Density"), unit, "none")
    if "sorted" in own:
        ends = [own["sorted"][0], own["sorted"][-1]]
        dots = Layer("dots", _("Observed"), own["quantiles"], own["sorted"])
        both = [Layer("line", family, ends, ends), dots]
        yield Panel(f"{label}: Q-Q", both, _("Model"), _("Observed"), unit, unit)


def _scatter(points: Points) -> Panel:
    layers = _layers(
        points,
        ("cloud", _("Simulated"), "default_rate_simulated", "exposure_simulated"),
        ("dots", _("Observed"), "default_rate_observed", "exposure_observed"),
    )
    title = _("Simulated (orange) and observed") if len(layers) > 1 else _("Simulated")
    return Panel(title, layers, _("Default rate"), _("Exposure"), "share", "number")


def _contours(row: Row, points: Points) -> Iterator[Panel]:
    if row["family"] == "independence":
        return
    copula = Copula(row["family"], row["parameter"], row["rotation"], row["degrees_of_freedom"])
    name = FAMILIES(copula.family) + (f" {copula.rotation}°" if copula.rotation else "")
    lines = density_contours(copula, SHARES)
    layers = [Layer("line", name, x.round(3).tolist(), y.round(3).tolist()) for x, y in lines]
    layers += _layers(points, ("dots", _("Observed"), "default_rate_score", "exposure_score"))
    title = _("Contours: %(name)s") % {"name": name}
    yield Panel(title, layers, _("Rate (normal score)"), _("Exposure (score)"))
