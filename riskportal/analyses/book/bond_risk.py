"""The credit risk of bonds: PDs from their own prices, ratings, and expected loss to maturity."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.bonds import expected_loss_share
from riskportal.analyses.book.bond_book import BondBook
from riskportal.analyses.book.bond_terms import BondTerms, are_bonds, texts_in
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.parameters import Choice
from riskportal.analyses.market import curves, holdings, notes
from riskportal.analyses.market.reference import Profile, Reference
from riskportal.analyses.market.series import Source
from riskportal.analyses.market.sources import Market
from riskportal.common import formats
from riskportal.common.problems import Problem, Severity, problem

BOND_PRICES = Choice(
    "bond_prices",
    _("A PD from the bonds' own prices"),
    _("It needs their coupon, their maturity and a risk-free curve."),
    default="last",
    choices={
        "last": _("Only for issuers with no other"),
        "after_quotes": _("For every issuer with no quotes"),
    },
    advanced=True,
    is_assumption=True,
)
LOSS_12M = Figure(
    "expected_loss_12m",
    _("Expected loss, next 12 months"),
    help=_("It counts each repayment only until it falls due."),
)
LOSS_LIFETIME = Figure(
    "expected_loss_lifetime",
    _("Expected loss to maturity"),
    help=_("On face value, and not discounted."),
)
PRICE_PD = Figure("price_pd", _("PD from the bonds' prices"), formats.fine_percent)
YEARS_LEFT = Figure("years_to_maturity", _("Years to maturity"), formats.number)
_ESTIMATES = (Source.MERTON, Source.PROXY, Source.FILE, Source.RATING)


def ratings_of(frame: pd.DataFrame, reference: Reference, day: int) -> np.ndarray:
    """Each bond's rating: that of the issue, or else the row's, or the issuer's. "" with none."""
    profiles = reference.profiles(day)
    issuers = (reference.name(each) for each in texts_in(frame, "issuer"))
    found = np.array([profiles.get(each, Profile()).rating for each in issuers], object)
    for name in "rating", "issue_rating":
        own = texts_in(frame, name)
        found = np.where(own == "", found, own)
    return found


def with_price_pds(
    lines: pd.DataFrame, bonds: BondBook, market: Market, choice: str | None = None
) -> tuple[pd.DataFrame, list[Problem]]:
    """Add `price_pd` to priced lines, and make it their `pd` where BOND_PRICES says so.

    A bond's spread pays for its issuer's hazard times its own LGD. An issuer's bonds count by their
    value times their spread duration, since a short bond's spread says little.
    """
    recovery = lines["issuer"].map(market.own_recoveries).fillna(market.pricing.quote_recovery)
    lgd = lines["lgd"].where(lines["lgd"] > 0, 1 - recovery).to_numpy(float)
    weight = lines["exposure"].to_numpy() * bonds.dirty * bonds.sensitivities.spread_duration
    weight = np.where(np.isnan(bonds.spread), 0, np.nan_to_num(weight))
    named = (lines["issuer"] != "").to_numpy()
    issuer = np.where(named, pd.factorize(lines["issuer"])[0], len(lines) + np.arange(len(lines)))

    def mean(values: np.ndarray) -> np.ndarray:
        sums, weights = (np.bincount(issuer, each)[issuer] for each in (weight * values, weight))
        return sums / np.where(weights > 0, weights, np.nan)

    spread = mean(np.nan_to_num(bonds.spread))
    price_pd = curves.flat_pd(np.maximum(spread, curves.LEAST_BOND_SPREAD), 1 - mean(lgd))
    gives_way = (Source.NONE, *(_ESTIMATES if choice == "after_quotes" else ()))
    used = lines["source"].isin(gives_way).to_numpy() & ~np.isnan(price_pd)
    priced = lines.assign(
        price_pd=price_pd,
        pd=np.where(used, price_pd, lines["pd"]),
        source=np.where(used, Source.PRICE.value, lines["source"]),
    )
    is_floored = used & (spread < curves.LEAST_BOND_SPREAD)
    names = np.where(named, lines["issuer"], texts_in(bonds.frame, "id"))
    warnings = notes.floored(names[is_floored])
    if used.any():
        doubts = ("price_yield_mismatch", "compounding_assumed")
        warnings += [each for each in bonds.on_prices() if each.code in doubts]
    text = _("The PD of %(names)s comes from the prices of the bonds held, and has no history.")
    return priced, [
        *notes.about("pd_from_price", text, names[used], severity=Severity.INFO),
        *warnings,
    ]


def why_no_price_pd(lines: pd.DataFrame, bonds: BondBook) -> list[Problem]:
    """What would let the bonds that have no PD take one from their price."""
    wanted = lines["pd"].isna().to_numpy() & are_bonds(bonds.frame)
    text = _("With a risk-free curve for their currency, these bonds' prices would give a PD.")
    rows = bonds.rows[wanted & (bonds.flows.counts > 0) & bonds.is_valued & np.isnan(bonds.spread)]
    no_curve = problem("no_risk_free_curve", text, field="currency", rows=rows, page="market")
    return [*bonds.errors(wanted), *([no_curve] if rows.size else [])]


def losses_by_horizon(
    terms: BondTerms, lines: pd.DataFrame, observed: np.ndarray, market: Market
) -> dict[str, np.ndarray]:
    """Each priced line's expected loss over twelve months and to maturity, by their keys.

    It is NaN where the repayments are unknown, and 0 for a matured holding that is not in default.
    """
    flows, at_stake = terms.principal_flows(), (lines["exposure"] * lines["lgd"]).to_numpy()

    def cumulative_pd(bond: np.ndarray, years: np.ndarray) -> np.ndarray:
        if not bond.size:
            return years
        return holdings.cumulative_pd(lines.iloc[bond], observed[bond], market, years)

    cases = [lines["defaulted"].to_numpy(), terms.is_matured]
    return {
        figure.key: np.select(
            cases, [at_stake, 0], at_stake * expected_loss_share(flows, cumulative_pd, horizon)
        )
        for figure, horizon in ((LOSS_12M, 1), (LOSS_LIFETIME, np.inf))
    }
