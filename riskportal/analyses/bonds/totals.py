"""A valued book added up: in all, by maturity, by rating, and under standard shocks."""

from typing import Any

import numpy as np
import pandas as pd

from engines.basel.ratings import LAST_INVESTMENT_NOTCH, global_notch, notch
from riskportal.analyses.book.bond_book import BondBook
from riskportal.analyses.book.bond_terms import months_after
from riskportal.analyses.core.result import Row
from riskportal.analyses.market.curves import BP

# The months up to which each band runs, its last day included.
BANDS = {"3m": 3, "1y": 12, "3y": 36, "5y": 60, "10y": 120}
LAST_BAND, PAST_DUE = "over_10y", "past_due"
# Moves of rates and of spreads, in basis points.
SHOCKS = ((-100, 0), (100, 0), (200, 0), (300, 0), (0, 100), (0, 200), (0, 500), (200, 200))
HEADLINE_SHOCK = 200
_GRADES = ("AA", "A", "BBB", "BB", "B", "CCC")
_NOTCHES = ("AAA", *(each + sign for each in _GRADES for sign in ("+", "", "-")), "CC", "C", "D")
_SUMS = ("exposure", "clean_value", "accrued_interest", "market_value", "dv01")
_LOSSES = ("expected_loss", "expected_loss_12m", "expected_loss_lifetime")


def _mean(values: Any, weights: Any) -> float | None:
    """The weighted mean of the values that are known."""
    known = values.notna()
    total = weights[known].sum()
    return float((values * weights)[known].sum() / total) if total > 0 else None


def of_rows(rows: pd.DataFrame) -> Row:
    """Yields, spreads and durations are weighted by market value. A loss is whole, or unknown."""
    value = rows["market_value"]
    return {
        "holdings": len(rows),
        **{name: float(rows[name].sum()) for name in _SUMS},
        **{name: _mean(rows[name], value) for name in ("yield", "spread_bp")},
        **{
            name: _mean(rows[name].fillna(0), value)
            for name in ("modified_duration", "spread_duration", "convexity")
        },
        "years_to_maturity": _mean(rows["years_to_maturity"], rows["exposure"]),
        **{name: None if rows[name].isna().any() else float(rows[name].sum()) for name in _LOSSES},
    }


def of_book(table: pd.DataFrame, shocked: list[Row]) -> Row:
    change = {(row["rate_bp"], row["spread_bp"]): row["change"] for row in shocked}
    return {
        "matured_exposure": float(table["exposure"][table["status"] == "matured"].sum()),
        "rate_shock_change": change[HEADLINE_SHOCK, 0],
        "spread_shock_change": change[0, HEADLINE_SHOCK],
    }


def _part(rows: pd.DataFrame, table: pd.DataFrame) -> Row:
    whole = table["market_value"].sum()
    return {**of_rows(rows), "share": float(rows["market_value"].sum() / whole) if whole else None}


def by(table: pd.DataFrame, column: str) -> list[Row]:
    """Largest first, and empty if no holding has a value in that column."""
    if table[column].isna().all():
        return []
    found = []
    for name, rows in table.groupby(table[column].fillna("")):
        own = {"market_value_input": float(rows["market_value_input"].sum())}
        found.append(
            {column: name or None, **_part(rows, table), **(own if column == "currency" else {})}
        )
    return sorted(found, key=lambda row: -row["market_value"])


def by_rating(table: pd.DataFrame) -> list[Row]:
    """Best first. Agencies' global ratings take one spelling, and any other stays as written."""
    if table["rating"].isna().all():
        return []
    written = table["rating"].fillna("")
    places = {text: global_notch(text) for text in written.unique()}
    names = written.map({text: _NOTCHES[at - 1] if at else text for text, at in places.items()})
    found = []
    for name in sorted(set(names), key=lambda n: (not n, not global_notch(n), notch(n) or 99, n)):
        grade = None if (place := global_notch(name)) is None else place <= LAST_INVESTMENT_NOTCH
        about = {"rating": name or None, "notch": notch(name), "investment_grade": grade}
        found.append(about | _part(table[names == name], table))
    return found


def by_maturity(table: pd.DataFrame, bonds: BondBook, exposure: np.ndarray) -> list[Row]:
    """Holdings by their last payment, beside the principal and interest that fall in each band."""
    terms, flows = bonds.terms, bonds.flows
    edges = months_after(terms.settlement.astype(object), np.array(list(BANDS.values()), float))
    names = np.array([*BANDS, LAST_BAND])
    band = np.where(flows.counts > 0, names[np.searchsorted(edges, terms.maturity)], PAST_DUE)
    paid_in = names[np.searchsorted(edges, terms.settlement + flows.days)]
    return [
        {
            "band": str(name),
            **_part(table[band == name], table),
            "principal_due": float((flows.principal * exposure[flows.bond])[paid_in == name].sum()),
            "interest_due": float((flows.interest * exposure[flows.bond])[paid_in == name].sum()),
        }
        for name in (*([PAST_DUE] if PAST_DUE in band else []), *names)
    ]


def shocks(bonds: BondBook, exchange_rate: np.ndarray, table: pd.DataFrame) -> list[Row]:
    """The book repriced in full, beside what its durations alone would say."""
    value, found = table["market_value"], []
    total = float(value.sum())
    for rate, spread in SHOCKS:
        after = bonds.repriced(rate_move=rate * BP, spread_move=spread * BP)
        change = float((after - bonds.market_value) @ exchange_rate)
        linear = value * (table["modified_duration"] * rate + table["spread_duration"] * spread)
        found.append(
            {
                "rate_bp": rate,
                "spread_bp": spread,
                "market_value": total + change,
                "change": change,
                "change_share": change / total if total else None,
                "change_by_duration": -float(linear.sum()) * BP,
            }
        )
    return found
