"""Beyond today's expected loss: how far prices may move it, and what defaults could cost."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.basel import AssetClass, asset_correlation
from engines.market import (
    PdCovariance,
    correlations_are_possible,
    default_var,
    expected_loss_distribution,
    pd_covariance,
    random_centre_quantiles,
    stressed_centres,
)
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.sampling import SEED
from riskportal.analyses.market import holdings, notes
from riskportal.analyses.market.reference import Reference, day_of
from riskportal.analyses.market.sources import Market
from riskportal.common import formats
from riskportal.common.problems import Problem, problem

RANDOM_CENTRES = 20
FEWEST_OBSERVATIONS = 20
NOTABLE_SHIFT = 0.1
SPREAD_KEYS = (
    *("expected_loss_var", "expected_loss_var_error", "expected_loss_std"),
    *("stressed_expected_loss", "random_centre_low", "random_centre_median", "random_centre_high"),
)


@dataclass(frozen=True)
class Spread:
    summary: Row
    warnings: list[Problem]
    stressed_pd: np.ndarray | float = np.nan
    charts: dict[str, dict[str, list[float]]] = field(default_factory=dict)


def _draws(parameters: Values) -> Row:
    return {name: parameters[name] for name in ("confidence", "scenarios", SEED.name)}


def spread_of_expected_loss(
    table: pd.DataFrame, lines: pd.DataFrame, market: Market, parameters: Values
) -> Spread:
    """Simulate how far market moves may take expected loss.

    Holdings that follow one price move as one; the others stand still.
    """
    observed, pair = holdings.observe(lines, market, slice(None))
    # Only fresh prices of today's source: a change of source is no move of the market.
    comparable = (observed["source"] == observed["source"][-1]) & (
        observed["day"] == market.days[:, None]
    )
    covariance = pd_covariance(np.where(comparable, observed["pd"], np.nan))
    moves = lines["source"].to_numpy() == observed["source"][-1][pair]
    weights = np.bincount(pair, table["loss_given_default"] * moves)
    fixed = float(table["expected_loss"][~moves].sum())
    confidence = parameters["confidence"]
    summary: Row = {"confidence": confidence, **dict.fromkeys(SPREAD_KEYS)}
    if not (covariance.observations[weights > 0] >= 2).any():
        text = _("No issuer has two prices in the last twelve months, so no move can be measured.")
        return Spread(summary, [problem("no_history", text)])

    centre = np.nan_to_num(observed["pd"][-1])
    draws = _draws(parameters)
    found = expected_loss_distribution(centre, covariance, weights, **draws)
    stressed = stressed_centres(centre, covariance, confidence)
    around = random_centre_quantiles(centre, covariance, weights, centres=RANDOM_CENTRES, **draws)
    figures: list[Any] = [
        fixed + found.quantile,
        found.quantile_error,
        found.std,
        fixed + stressed @ weights,
    ]
    figures += list(fixed + np.quantile(around, [0, 0.5, 1]))
    summary |= dict(zip(SPREAD_KEYS, map(float, figures), strict=True))
    chart = {"edges": (fixed + found.edges).tolist(), "probability": found.probabilities.tolist()}
    is_short = ~lines["defaulted"].to_numpy() & (
        covariance.observations[pair] < FEWEST_OBSERVATIONS
    )
    return Spread(
        summary,
        _on_covariance(covariance, table["issuer"][is_short], found.clipped_share),
        np.where(moves, stressed[pair], table["pd"]),
        {"distribution": chart} if found.probabilities.size > 1 else {},
    )


def _on_covariance(covariance: PdCovariance, short: Any, clipped: float) -> list[Problem]:
    text = _(
        "With fewer than %(least)s prices in the last twelve months, the moves of %(names)s are "
        "barely measured or not at all. The percentile of expected loss may be too low."
    )
    warnings = notes.about("short_history", text, short, least=FEWEST_OBSERVATIONS)
    if covariance.correlation_shift > NOTABLE_SHIFT:
        text = _("Gaps in the prices were filled, which moved a correlation by up to %(shift)s.")
        shift = covariance.correlation_shift
        warnings.append(problem("gaps_filled", text, shift=lambda: formats.number(shift)))
    if clipped:
        text = _("Of the simulated PDs, %(share)s fell outside 0 to 1 and were brought back in.")
        warnings.append(problem("pd_clipped", text, share=lambda: formats.fine_percent(clipped)))
    return warnings


@dataclass(frozen=True)
class Models:
    summary: Row
    table: list[Row]
    warnings: list[Problem]


def compare_models(table: pd.DataFrame, reference: Reference, case: Case) -> Models:
    """Correlated defaults, once with PDs from ratings and once with the market's."""
    by_issuer = table["issuer"]
    certain = table["loss_given_default"].where(table["source"] == "default", 0)
    at_risk = table["loss_given_default"] - certain
    loss = at_risk.groupby(by_issuer).sum()
    stated = _stated_correlations(loss.index, reference, day_of(case.cut_off))
    draws = _draws(case.parameters)
    text = _(
        "The model with PDs from ratings is left out: the rating table has none for %(names)s."
    )
    warnings = notes.about("no_rating", text, by_issuer[table["rating_pd"].isna()])
    rows = []
    for model, column in ("rating", "rating_pd"), ("market", "bootstrap_pd"):
        if table[column].isna().any():
            continue
        expected = (at_risk * table[column]).groupby(by_issuer).sum()
        pds = (expected / loss).fillna(0).clip(upper=1).to_numpy()
        loading = np.sqrt(asset_correlation(np.full(pds.size, AssetClass.CORPORATE), pds))
        matrix = np.where(np.isnan(stated), np.outer(loading, loading), stated)
        var = None
        if correlations_are_possible(matrix):
            var = certain.sum() + default_var(loss.to_numpy(), pds, matrix, **draws)
        rows.append(
            {"model": model, "expected_loss": float(certain.sum() + expected.sum()), "var": var}
        )
    if any(row["var"] is None for row in rows):
        text = _(
            "The issuers' correlations contradict one another, so the VaR of defaults is left "
            "out. Give a full matrix that was estimated in one piece."
        )
        warnings.append(problem("impossible_correlations", text, field="correlations"))
    if np.isnan(stated).any() and not reference.table("correlations").empty:
        text = _("Pairs with no stated correlation took Basel's. They involve %(names)s.")
        warnings += notes.about(
            "correlation_assumed", text, loss.index[np.isnan(stated).any(axis=1)]
        )
    var_of = {row["model"]: row["var"] for row in rows}
    return Models(
        {"default_var": var_of.get("market"), "rating_var": var_of.get("rating")}, rows, warnings
    )


def _stated_correlations(issuers: "pd.Index[Any]", reference: Reference, day: int) -> np.ndarray:
    matrix = np.full((len(issuers), len(issuers)), np.nan)
    pairs = reference.in_force("correlations", ["issuer", "other"], day)
    one, other = (issuers.get_indexer(pd.Index(pairs[name])) for name in ("issuer", "other"))
    held = (one >= 0) & (other >= 0)
    low, high = np.minimum(one, other)[held], np.maximum(one, other)[held]
    matrix[low, high] = matrix[high, low] = pairs["correlation"].to_numpy()[held]
    np.fill_diagonal(matrix, 1)
    return matrix
