"""The bond-CDS basis (Garita, Universidad de Costa Rica, 2014)."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.market.arguments import (
    Floats,
    broadcast,
    floats,
    positive,
    probabilities,
    recovery_rates,
)
from engines.market.spreads import annual_pd, cumulative_pd, implied_spread

SCAN_POINTS = 48
SPREAD_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Basis:
    """With no usable pair, `spread` and `error` are NaN."""

    spread: float  # What to add to the bond spreads. It may be negative.
    error: float  # The root mean square of the gaps in annual PD that remain
    observations: int  # The pairs that the fit used


def fit_basis(
    bond_spreads: ArrayLike, bond_tenors: ArrayLike, cds_annual_pd: ArrayLike, recovery: ArrayLike
) -> Basis:
    """The b that minimises Σ (annual PD(bond spread + b) − CDS annual PD)², for one issuer.

    The arguments broadcast together, to one pair of observations an element. Bond spreads may be
    negative. A pair is left out if it has a gap, if its CDS PD is capped, or if its bond PD is
    capped either as quoted or once the median basis is added.
    """
    pairs = np.reshape(
        broadcast(
            bond_spreads=floats("bond_spreads", bond_spreads),
            bond_tenors=positive("bond_tenors", bond_tenors),
            cds_annual_pd=probabilities("cds_annual_pd", cds_annual_pd),
            recovery=recovery_rates(recovery),
        ),
        (4, -1),
    )
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    spreads, tenors, target, recoveries = pairs
    exact_basis = implied_spread(target, tenors, recoveries) - spreads
    room_below_cap = implied_spread(np.ones_like(target), tenors, recoveries) - spreads

    used = (target < 1) & (room_below_cap > 0) & np.isfinite(exact_basis)
    if used.any():
        used &= room_below_cap >= np.median(exact_basis[used])
    if not used.any():
        return Basis(math.nan, math.nan, 0)
    spreads, tenors, target, recoveries = pairs[:, used]

    def mean_square_gap(basis: Floats | float) -> Floats:
        shifted = spreads + np.asarray(basis)[..., None]
        # Below a spread of 0 the formula runs on into negative PDs, so such a pair still pulls.
        with np.errstate(over="ignore"):
            gaps = annual_pd(cumulative_pd(shifted, tenors, recoveries), tenors) - target
            return np.mean(gaps**2, axis=-1)

    # The PD is so steep near its cap that there can be several minima: scan before refining.
    candidates = _candidates(exact_basis[used], room_below_cap[used].min())
    best = int(np.argmin(mean_square_gap(candidates)))
    bounds = candidates[max(best - 1, 0)], candidates[min(best + 1, candidates.size - 1)]
    refined = scipy.optimize.minimize_scalar(
        mean_square_gap, bounds=bounds, method="bounded", options={"xatol": SPREAD_TOLERANCE}
    )
    basis = float(min(refined.x, candidates[best], key=lambda b: float(mean_square_gap(b))))
    return Basis(basis, math.sqrt(mean_square_gap(basis)), int(used.sum()))


def _candidates(exact_basis: Floats, highest: float) -> Floats:
    """Rising trial values. The best fit lies between the least and greatest pair's own basis."""
    own = np.sort(np.minimum(exact_basis, highest))
    by_rank = own[np.linspace(0, own.size - 1, SCAN_POINTS // 2).astype(int)]
    evenly = np.linspace(own[0], own[-1], SCAN_POINTS // 2)
    merged = np.sort(np.concatenate([by_rank, evenly]))
    # A near twin of the best value would close the bracket on one side.
    return merged[np.diff(merged, prepend=-np.inf) > SPREAD_TOLERANCE]
