"""Quotes as spreads, and CDS curves bootstrapped a whole table at a time."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.market import ZeroCurves, bootstrap_hazards, spread_pd
from riskportal.analyses.core.parameters import Choice, Number
from riskportal.analyses.market.reference import Reference
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem

BP = 1e-4
CURVE = ["issuer", "currency", "day"]
# A bond that yields no more than the risk-free curve is still not riskless.
LEAST_BOND_SPREAD = 5 * BP

METHOD = Choice(
    "method",
    _("Method"),
    _("The spread formula reads one quote. The bootstrap reads a whole curve, and never gives 1."),
    default="spread",
    choices={"spread": _("Spread formula"), "bootstrap": _("Hazard bootstrap")},
    is_assumption=True,
)
QUOTE_RECOVERY = Number(
    "quote_recovery",
    _("Recovery that the quotes assume"),
    _("It turns a spread into a PD. A position's own LGD follows its seniority."),
    default=0.4,
    minimum=0,
    maximum=0.99,
    format=formats.short_percent,
    is_assumption=True,
)


def spreads(reference: Reference) -> pd.DataFrame:
    """The quotes with `spread`, a fraction: NaN for a yield with no risk-free curve."""
    quotes = reference.table("quotes").reset_index(drop=True)
    spread = quotes["spread_bp"].to_numpy() * BP
    for currency, rows in quotes[quotes["yield"].notna()].groupby("currency"):
        curves = reference.zero_curves(str(currency), rows["day"].to_numpy())
        spread[rows.index] = rows["yield"] - curves.rate(rows[["tenor"]].to_numpy())[:, 0]
    quotes, key = quotes.assign(spread=spread), [*CURVE, "instrument", "tenor"]
    repeated = quotes.duplicated(key)
    if repeated.any() and (clash := repeated & ~quotes.duplicated([*key, "spread"])).any():
        text = _("Two names of %(name)s have different quotes for one date and tenor. Keep one.")
        name = quotes["issuer"][clash].iloc[0]
        raise Refusal(problem("conflicting_quotes", text, field="issuer", page="market", name=name))
    return quotes[~repeated]


class Bootstrapped(NamedTuple):
    """The results of the bootstrap, with one value for each quote."""

    hazard: np.ndarray
    cumulative_pd: np.ndarray
    one_year_pd: np.ndarray  # of the quote's whole curve
    is_impossible: np.ndarray  # the curve's first tenor that no hazard can price
    is_undiscounted: np.ndarray


def bootstrap(quotes: pd.DataFrame, reference: Reference, recovery: float) -> Bootstrapped:
    """Solve every CDS curve: what one issuer has quoted in one currency on one day."""
    found = Bootstrapped(*np.full((3, len(quotes)), np.nan), *np.zeros((2, len(quotes)), bool))
    quotes = quotes.reset_index(drop=True).sort_values("tenor", kind="stable")
    by_curve = quotes.groupby(CURVE, sort=False)["tenor"]
    # Curves with the same tenors are solved together; a sum of hashes tells which those are.
    hashes = pd.Series(pd.util.hash_array(quotes["tenor"].to_numpy()) >> 12, quotes.index)
    quotes = quotes.assign(curve=by_curve.ngroup())
    shape = hashes.groupby(quotes["curve"]).transform("sum")
    for (currency, _shape), rows in quotes.groupby(["currency", shape], sort=False):
        tenors = rows["tenor"].unique()
        rows = rows.sort_values("curve", kind="stable")
        places = rows.index.to_numpy().reshape(-1, tenors.size)
        days = rows["day"].to_numpy()[:: tenors.size]
        discount = reference.zero_curves(str(currency), days)
        no_curve = np.isnan(discount.rates).all(axis=1, keepdims=True)
        discount = ZeroCurves(discount.tenors, np.where(no_curve, 0, discount.rates))
        quoted = rows["spread"].to_numpy().reshape(places.shape)
        curves = bootstrap_hazards(tenors, quoted, recovery, discount)
        found.hazard[places] = curves.hazards
        found.cumulative_pd[places] = curves.cumulative_pd(tenors)
        # A curve that fails within its first year is in trouble, and must not leave a calm PD.
        one_year, widest = curves.cumulative_pd([1.0]), quoted.max(axis=1, keepdims=True)
        flat = annual_pd(widest, tenors[:1], recovery, "bootstrap")
        found.one_year_pd[places] = np.where(np.isnan(one_year), flat, one_year)
        found.is_impossible[places] = curves.failed_at[:, None] == np.arange(tenors.size)
        found.is_undiscounted[places] = no_curve
    return found


def flat_hazard(spread: np.ndarray, recovery: float) -> np.ndarray:
    """The bootstrap of a lone spread at zero rates, at any tenor."""
    return spread / (1 - recovery)


def annual_pd(spread: np.ndarray, tenor: np.ndarray, recovery: float, method: str) -> np.ndarray:
    """The one-year PD of a spread that is on no CDS curve, such as a bond's or a proxy's."""
    if method == "spread":
        return spread_pd(spread, tenor, recovery).annual
    return np.minimum(-np.expm1(-flat_hazard(spread, recovery)), np.nextafter(1, 0))
