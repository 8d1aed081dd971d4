"""A synthetic commercial bank's book, with the columns that every approach to capital can use."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

NAME = "Banca comercial (sintética)"
FILE = "banca_comercial_sintetica.csv"
# Made up for the demo: they are no country's rules.
NATIONAL_CHOICES = {
    "minimum_ratio": 0.10,
    "local_currency": "PEN",
    "euro_rate": 4.0,
    "sovereign_rating": "BBB",
    "local_sovereign_weight": 0.0,
}


class Segment(NamedTuple):
    asset_class: str
    share: float  # of the loans
    exposure: float  # this and the PD are medians
    pd: float
    lgd: float
    columns: dict[str, Any] = {}  # a list is drawn from, loan by loan


_GRADES = ["A", "BBB+", "BBB-", "Ba1", "BB", "B+", None, None]
_PERSON = {"counterparty_type": "individual"}
SEGMENTS = {
    "Gobierno": Segment("sovereign", 0.002, 3e6, 0.002, 0.45, {"rating": "BBB"}),
    "Bancos": Segment("bank", 0.004, 1e6, 0.002, 0.45, {"rating": ["A+", "A", "Baa2", "BB+"]}),
    "Gran empresa": Segment(
        "corporate", 0.02, 9e5, 0.005, 0.42, {"rating": _GRADES, "sales": [90, 240, 420, 800]}
    ),
    "Pyme": Segment("corporate", 0.07, 1.5e5, 0.025, 0.35, {"sales": [2, 6, 15, 40]}),
    "Agro": Segment("corporate", 0.03, 1.2e5, 0.05, 0.5, {"sales": [1, 4, 60]}),
    "Proyectos": Segment(
        "corporate",
        0.004,
        1.5e6,
        0.015,
        0.35,
        {"specialised_lending": "project", "slot": ["strong", "good", "satisfactory"]},
    ),
    "Vivienda": Segment("residential_mortgage", 0.12, 1.3e5, 0.007, 0.2, _PERSON),
    "Vivienda social": Segment("residential_mortgage", 0.08, 5e4, 0.02, 0.3, _PERSON),
    "Tarjetas": Segment("qrre", 0.32, 3e3, 0.03, 0.75, {**_PERSON, "undrawn_type": "cancellable"}),
    "Consumo": Segment("other_retail", 0.2, 9e3, 0.04, 0.65, _PERSON),
    "Microempresa": Segment("other_retail", 0.15, 7e3, 0.07, 0.5, {"counterparty_type": "sme"}),
}


def mixed_book(loans: int = 4000) -> pd.DataFrame:
    random = np.random.default_rng(2023)
    parts = [_segment(name, round(each.share * loans), random) for name, each in SEGMENTS.items()]
    book = pd.concat(parts, ignore_index=True)
    book.insert(0, "id", [f"B-{number:07}" for number in range(1, len(book) + 1)])
    return book


def _segment(name: str, count: int, random: np.random.Generator) -> pd.DataFrame:
    segment = SEGMENTS[name]
    exposure = (segment.exposure * random.lognormal(0, 0.7, count)).round(2)
    is_late = random.random(count) < segment.pd / 2
    columns: dict[str, Any] = {
        "segment": name,
        "asset_class": segment.asset_class,
        "exposure": exposure,
        "pd": np.minimum(segment.pd * random.lognormal(0, 0.9, count), 0.6).round(5),
        "lgd": random.beta(40 * segment.lgd, 40 * (1 - segment.lgd), count).round(4),
        "days_past_due": is_late * random.integers(91, 360, count),
        "provisions": (is_late * exposure * random.uniform(0.1, 0.6, count)).round(2),
    }
    for column, value in segment.columns.items():
        columns[column] = (
            random.choice(np.array(value), count) if isinstance(value, list) else value
        )
    if segment.asset_class in ("corporate", "bank", "sovereign"):
        columns["maturity"] = random.uniform(0.5, 7, count).round(2)
    if segment.asset_class in ("corporate", "qrre"):
        columns["undrawn"] = (exposure * random.uniform(0, 0.6, count)).round(2)
        columns.setdefault("undrawn_type", "commitment")
    if segment.asset_class == "residential_mortgage":
        columns["collateral_type"] = "residential_property"
        columns["collateral_value"] = (exposure / random.uniform(0.4, 1.05, count)).round(-2)
    return pd.DataFrame(columns)


def own_funds(exposure: float) -> dict[str, float]:
    shares = {"cet1": 0.095, "additional_tier1": 0.006, "tier2": 0.015, "general_provisions": 0.01}
    shares |= {"market_rwa": 0.025, "operational_rwa": 0.08, "other_rwa": 0.04}
    return {name: round(share * exposure, -3) for name, share in shares.items()}
