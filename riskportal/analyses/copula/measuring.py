"""The losses of the chosen model, beside those of its alternatives and of the raw history."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from engines.copulas import (
    COPULA_FAMILIES,
    Copula,
    SegmentDependence,
    SegmentModel,
    loss_figures,
    simulate_segments,
)
from riskportal.analyses.copula import options
from riskportal.analyses.copula.marginals import ChosenMarginal
from riskportal.analyses.copula.pairs import ChosenCopula
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.sampling import SEED
from riskportal.analyses.core.stages import Progress, share_of
from riskportal.analyses.loss.options import threads_of

BINS = 60
TAIL = ("expected_loss", "var", "credit_var", "es")


@dataclass(frozen=True, eq=False)
class Segment:
    rate: ChosenMarginal
    exposure: ChosenMarginal
    pair: ChosenCopula

    @property
    def name(self) -> str:
        return self.pair.segment

    @property
    def model(self) -> SegmentModel:
        return SegmentModel(self.rate.marginal, self.exposure.marginal, self.pair.copula)


@dataclass(frozen=True, eq=False)
class Measured:
    """The loss figures: a row for each model, segment and level. The whole book's is None."""

    rows: list[Row]
    confidence: float
    distribution: dict[str, list[float]]

    @property
    def summary(self) -> Row:
        (total,) = (row for row in self._chosen(True) if row["confidence"] == self.confidence)
        return {key: value for key, value in total.items() if key != "segment"}

    @property
    def tables(self) -> dict[str, list[Row]]:
        by_segment = self._chosen(False)
        totals = [row for row in self.rows if row["segment"] is None]
        side_by_side: dict[str, Row] = {}
        for row in self.rows:
            if row["segment"] is not None and row["confidence"] == self.confidence:
                line = side_by_side.setdefault(row["segment"], {"segment": row["segment"]})
                line[row["model"]] = row["var"]
        return {
            "quantiles": self._chosen(True),
            "segments": [row for row in by_segment if row["confidence"] == self.confidence],
            "segment_quantiles": by_segment,
            "comparison": sorted(totals, key=lambda row: row["confidence"]),
            "segment_comparison": list(side_by_side.values()),
        }

    @property
    def workings(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.rows)
        return frame.astype(dict.fromkeys(frame.columns[2:], float) | {"segment": "str"})

    def _chosen(self, total: bool) -> list[Row]:
        past = {(r["segment"], r["confidence"]): r for r in self.rows if r["model"] == "history"}
        rows = []
        for row in self.rows:
            if row["model"] == "chosen" and (row["segment"] is None) == total:
                seen = past.get((row["segment"], row["confidence"]))
                beside = {f"history_{key}": seen[key] for key in TAIL} if seen else {}
                rows.append({key: value for key, value in row.items() if key != "model"} | beside)
        return rows


def measure(
    case: Case,
    segments: Sequence[Segment],
    dependence_of: Callable[[Sequence[Copula]], SegmentDependence | None],
    observed: np.ndarray | None,
    progress: Progress,
) -> Measured:
    """Simulate the chosen model and its alternatives, and measure their losses.

    `observed` are the history's losses, (segments, periods), with NaN for a gap.
    """
    given, names = case.parameters, [each.name for each in segments]
    levels, distribution = options.levels_of(given), {}
    rows: list[Row] = []

    def record(model: str, losses: np.ndarray) -> None:
        for name, series in (None, losses.sum(axis=0)), *zip(names, losses, strict=True):
            known = series[~np.isnan(series)] if model == "history" else series
            figures = loss_figures(known, levels) if known.size > 1 else []
            rows.extend({"model": model, "segment": name, **asdict(each)} for each in figures)

    variants = list(_variants(segments, dependence_of))
    for index, (model, models, dependence) in enumerate(variants):
        losses = simulate_segments(
            models,
            dependence,
            lgd=given["lgd"],
            scenarios=given["scenarios"],
            seed=given[SEED],
            threads=threads_of(given),
            progress=share_of(progress, index, index + 1, len(variants)),
        )
        record(model, losses)
        if model == "chosen":
            reach = rows[levels.index(given["confidence"])]["es"]
            distribution = _histogram(losses.sum(axis=0), reach)
            if observed is not None:
                record("history", observed)
        del losses  # before the next one is made
    return Measured(rows, given["confidence"], distribution)


def _variants(
    segments: Sequence[Segment],
    dependence_of: Callable[[Sequence[Copula]], SegmentDependence | None],
) -> Iterator[tuple[str, list[SegmentModel], SegmentDependence | None]]:
    chosen = [each.model for each in segments]
    dependence = dependence_of([each.copula for each in chosen])
    yield "chosen", chosen, dependence
    if dependence and len(chosen) > 1:
        yield "independent", chosen, None
    for family in COPULA_FAMILIES:
        copulas = [each.pair.others.get(family, each.pair.copula) for each in segments]
        models = [replace(m, copula=c) for m, c in zip(chosen, copulas, strict=True)]
        yield family, models, dependence_of(copulas)


def _histogram(total: np.ndarray, reach: float) -> dict[str, list[float]]:
    left, high = np.quantile(total, [0.0001, 0.995])
    reach = max(reach, high)
    if reach - left <= 1e-9 * reach:
        return {}
    counts, edges = np.histogram(total, BINS, (left, reach + 0.08 * (reach - left)))
    return {"edges": edges.tolist(), "probability": (counts / total.size).tolist()}
