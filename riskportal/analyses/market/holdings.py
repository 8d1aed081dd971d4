"""Positions beside the reference data: the PD and the LGD of each."""

from typing import Any

import numpy as np
import pandas as pd

from riskportal.analyses.market.pricing import SPREAD
from riskportal.analyses.market.reference import DOLLAR, Profile, Reference
from riskportal.analyses.market.series import Source, unobserved, whole
from riskportal.analyses.market.sources import Market
from riskportal.common.names import name_key

TEXTS = ["issuer", "currency", "seniority", "rating"]


def lines_of(positions: pd.DataFrame, defaulted: np.ndarray, currency: str | None) -> pd.DataFrame:
    """The columns that valuing needs, all present, with "" for blank text."""

    def text(name: str, blank: str = "") -> Any:
        which = np.full(len(positions), -1)
        found: Any = pd.Index([], dtype="str")
        if name in positions:
            which, found = positions[name].factorize()
        texts = [each or blank for each in (*found.astype("str"), "")]
        return pd.array(texts, dtype="str").take(which)

    lines = pd.DataFrame(
        {
            "exposure": positions["exposure"],
            **{e: text(e, (currency or DOLLAR) if e == "currency" else "") for e in TEXTS},
            **{name: positions.get(name, np.nan) for name in ("pd", "lgd")},
            "defaulted": defaulted,
        }
    )
    # Seniority sets the LGD of an issuer's debt. A loan keeps the lender's own estimate.
    keeps_own = (lines["issuer"] == "") & lines["lgd"].notna()
    if "seniority" in positions:
        lines["seniority"] = lines["seniority"].mask(keeps_own, "")
    return lines


def merged(lines: pd.DataFrame) -> pd.DataFrame:
    """Merge like lines into far fewer, with the same exposure, LGD and EL on any day."""
    lgd = lines["lgd"].where(lines["seniority"] == "", 1.0)
    loss = lines["exposure"] * lgd
    amounts = {"exposure": lines["exposure"], "loss": loss, "expected": loss * lines["pd"]}
    keys = lines[[*TEXTS, "defaulted"]].assign(no_pd=lines["pd"].isna(), no_lgd=lgd.isna())
    sums = keys.assign(**amounts).groupby(list(keys), as_index=False).sum()
    sums = sums[sums["exposure"] > 0]
    return sums.assign(
        lgd=(sums["loss"] / sums["exposure"]).mask(sums["no_lgd"]),
        pd=(sums["expected"] / sums["loss"]).fillna(0.0).mask(sums["no_pd"]),
    )[list(lines)]


def with_reference(lines: pd.DataFrame, reference: Reference, day: int) -> pd.DataFrame:
    """Add the `lgd` used, `rating_pd`, and the `pd` and `source` that need no market price.

    `is_built_in_recovery` marks the lines whose LGD comes from no rate of the user's.
    """
    lines = lines.assign(issuer=reference.names(lines["issuer"]))
    recoveries, profiles = reference.recoveries(day), reference.profiles(day)
    rating_pds = reference.rating_pds(day)
    groups = lines.groupby(["issuer", "seniority", "rating"], sort=False)
    recovery, rating_pd = np.empty((2, len(lines)))
    built_in, is_built_in = reference.built_in_seniorities(day), np.zeros(len(lines), bool)
    for (issuer, seniority, rating), rows in _indices(groups).items():
        general = recoveries.get(("", seniority), np.nan)
        recovery[rows] = recoveries.get((issuer, seniority), general)
        has_override = bool(issuer) and (issuer, seniority) in recoveries
        is_built_in[rows] = seniority in built_in and not has_override
        rated = rating or profiles.get(issuer, Profile()).rating
        rating_pd[rows] = rating_pds.get(name_key(rated), np.nan)
    has_own = lines["pd"].notna()
    source = np.select([has_own, ~np.isnan(rating_pd)], [Source.FILE, Source.RATING], Source.NONE)
    return lines.assign(
        lgd=np.where(np.isnan(recovery), lines["lgd"], 1 - recovery),
        is_built_in_recovery=is_built_in,
        rating_pd=rating_pd,
        pd=np.where(has_own, lines["pd"], rating_pd),
        source=source,
    )


def observe(lines: pd.DataFrame, market: Market, steps: slice) -> tuple[np.ndarray, np.ndarray]:
    """Observations of shape (steps, pairs of issuer and currency), and each line's pair."""
    days = market.days[steps]
    profiles = market.reference.profiles(int(days[-1]))
    pairs = _indices(lines.groupby(["issuer", "currency"]))
    observed, pair = unobserved((days.size, len(pairs))), np.empty(len(lines), int)
    for place, ((issuer, currency), rows) in enumerate(pairs.items()):
        pair[rows] = place
        if issuer:
            best = market.best(issuer, currency, profiles.get(issuer, Profile()))
            whole(observed)[:, place] = whole(best)[steps]
    return observed, pair


def price(lines: pd.DataFrame, market: Market) -> tuple[pd.DataFrame, np.ndarray]:
    """Price the lines on the market's last day: their `pd` and `source`, and the observations."""
    lines = with_reference(lines, market.reference, int(market.days[-1]))
    by_pair, pair = observe(lines, market, slice(-1, None))
    observed = by_pair[0, pair]
    choices = [lines["defaulted"].to_numpy(), observed["source"] != Source.NONE]
    priced = lines.assign(
        pd=np.select(choices, [1.0, observed["pd"]], lines["pd"]),
        source=np.select(choices, [Source.DEFAULT.value, observed["source"]], lines["source"]),
    )
    return priced, observed


def cumulative_pd(
    lines: pd.DataFrame, observed: np.ndarray, market: Market, years: np.ndarray
) -> np.ndarray:
    """Each priced line's PD within its own `years`. At one year it is the line's `pd`.

    It follows the issuer's CDS curve, under a method that reads one. Any other PD is the same
    every year. `years` has shape (lines,) or (lines, q), and so has the answer.
    """
    times = np.asarray(years, float).reshape(len(lines), -1)
    found = 1 - (1 - lines[["pd"]].to_numpy()) ** times
    if market.pricing.method != SPREAD:
        quoted = np.flatnonzero(lines["source"].to_numpy() == Source.CDS)
        for issuer, places in _indices(lines.iloc[quoted].groupby("issuer")).items():
            rows = quoted[places]
            curve = market.along_curve(issuer, observed[rows[0]], times[rows].ravel())
            curve = curve.reshape(rows.size, -1)
            found[rows] = np.where(np.isnan(curve), found[rows], curve)
    return found.reshape(np.shape(years))


def _indices(groups: Any) -> dict[Any, np.ndarray]:
    return dict(groups.indices)
