"""A synthetic bond book with a year of synthetic prices, whose last day raises an alert."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

NAME = "Tesorería (sintética)"
TROUBLED = "Minera Sintética"
TENORS = {1: 0.55, 3: 0.8, 5: 1.0, 10: 1.15}  # each tenor's spread, as a share of the 5-year one
CDS_BP = {"Soberano Sintético A": 95, "Soberano Sintético B": 240, TROUBLED: 310}
BOND_ISSUER, LISTED, UNQUOTED = "Banco Sintético", "Cementera Sintética", "Eléctrica Sintética"
CONTINUOUS = {"compounding": "continuous"}
RATINGS = {"A": 0.001, "BBB": 0.002, "BB": 0.008}
HOLDINGS = [
    ("Soberano Sintético A", "USD", 12e6, "senior_unsecured", "sovereign", "A"),
    ("Soberano Sintético A", "PEN", 30e6, "senior_unsecured", "sovereign", "A"),
    ("Soberano Sintético B", "USD", 4e6, "senior_unsecured", "sovereign", "BB"),
    (TROUBLED, "USD", 5e6, "senior_unsecured", "corporate", "BB"),
    (TROUBLED, "USD", 2e6, "subordinated", "corporate", "BB"),
    (BOND_ISSUER, "PEN", 9e6, "subordinated", "bank", "BBB"),
    (LISTED, "USD", 1.5e6, "senior_secured", "corporate", "BB"),
    (UNQUOTED, "PEN", 6e6, "senior_secured", "corporate", "BBB"),
]
# Of each holding: coupon, months left, clean price, coupons a year, day count, repayment, and its
# rating at purchase.
TERMS = [
    ("4.75%", 86, 98.4, 2, "30/360", "bullet", "A"),
    ("5.94%", 50, 101.75, 2, "ACT/ACT", "bullet", "A"),
    ("6.5%", 271, 96.1, 2, "30/360", "bullet", "BB"),
    ("6.875%", 58, 98.6, 2, "30/360", "bullet", "BBB"),
    ("8.25%", 93, 99.25, 2, "30/360", "bullet", "BB"),
    ("6.25%", 33, 100.9, 4, "ACT/360", "bullet", "BBB"),
    ("0%", 5, 97.8, 0, "ACT/360", "bullet", "BB"),
    ("6.6%", 72, 100.5, 4, "30/360", "linear", "BBB"),
]


def positions(as_of: datetime.date) -> pd.DataFrame:
    """The holdings at this date, with maturities counted from its month."""
    columns = ["issuer", "currency", "exposure", "seniority", "asset_class"]
    book = pd.DataFrame([row[:5] for row in HOLDINGS], columns=columns)
    terms = pd.DataFrame(
        TERMS,
        columns=[
            "coupon",
            "months",
            "price",
            "coupon_frequency",
            "day_count",
            "repayment",
            "purchase_rating",
        ],
    )
    months = np.datetime64(as_of, "M") + terms.pop("months").to_numpy()
    return book.assign(
        id=[f"B-{number}" for number in range(1, len(book) + 1)],
        maturity_date=(months.astype("datetime64[D]") + 14).astype(str),
    ).join(terms)


def market_data(
    today: datetime.date, dollar: Mapping[datetime.date, float]
) -> dict[str, list[dict[str, Any]]]:
    """Each table's rows. The daily exchange rates pass through those in `dollar`."""
    random = np.random.default_rng(2014)
    dates = list(pd.bdate_range(end=today, periods=260).strftime("%Y-%m-%d"))
    days = [datetime.date.fromisoformat(each).toordinal() for each in dates]
    soles = np.interp(days, [each.toordinal() for each in dollar], list(dollar.values()))
    common = random.normal(0, 0.012, len(dates))

    def walk(level: float, loading: float = 1) -> np.ndarray:
        return level * np.exp(np.cumsum(loading * common + random.normal(0, 0.008, len(dates))))

    def dated(values: np.ndarray, field: str, **fixed: Any) -> list[dict[str, Any]]:
        return [
            {"date": d, field: round(v, 5), **fixed} for d, v in zip(dates, values, strict=True)
        ]

    quotes = dated(
        0.045 + walk(0.012), "yield", issuer=BOND_ISSUER, tenor=1, currency="PEN", **CONTINUOUS
    )
    for issuer, level in CDS_BP.items():
        spreads = walk(level)
        if issuer == TROUBLED:
            spreads[-1] *= 1.9
        for tenor, share in TENORS.items():
            quotes += dated(
                spreads * share, "spread_bp", issuer=issuer, tenor=tenor, currency="USD"
            )
    ratings = {row[0]: row[5] for row in HOLDINGS}
    proxy = {"issuer": UNQUOTED, "proxy": "Soberano Sintético A", "proxy_spread_bp": 80}
    return {
        "issuers": [
            {"issuer": name, "rating": rating, **(proxy if name == UNQUOTED else {})}
            for name, rating in ratings.items()
        ],
        "ratings": [{"rating": rating, "pd": rate} for rating, rate in RATINGS.items()],
        "rates": [
            {"date": date, "currency": currency, "tenor": 1, "rate": rate, **CONTINUOUS}
            for date in dates[::20]
            for currency, rate in {"USD": 0.04, "PEN": 0.045}.items()
        ],
        "exchange_rates": dated(soles, "rate", currency="USD", base="PEN"),
        "firms": dated(walk(400, -1), "equity", issuer=LISTED, debt=900, equity_vol=0.45),
        "quotes": quotes,
    }
