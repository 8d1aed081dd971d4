"""A synthetic book that reaches every approach's rules. It needs only NumPy and pandas."""

import numpy as np
import pandas as pd

CLASSES = ["corporate", "sovereign", "bank", "residential_mortgage", "qrre", "other_retail"]
RATINGS = ["AAA", "AA-", "A+", "A-", "BBB+", "BBB-", "BB+", "BB-", "B+", "B-", "CCC+"]
COLLATERAL = ["cash", "receivables", "commercial_property", "other_physical"]


def mixed_book(count):
    random = np.random.RandomState(6)  # its stream, unlike Generator's, is fixed for good

    def among(where, share=1.0):
        return where & (random.random_sample(count) < share)

    def pick(values, where):
        return pd.Series(random.choice(values, count)).where(where)

    def between(low, high, where, decimals=4):
        return pd.Series(random.uniform(low, high, count).round(decimals)).where(where)

    kind = random.choice(CLASSES, count, p=[0.3, 0.05, 0.1, 0.2, 0.1, 0.25])
    corporate, sovereign, bank, mortgage, qrre, other = (kind == each for each in CLASSES)
    everyone, wholesale = np.ones(count, bool), corporate | sovereign | bank
    exposure = random.randint(1_000, 100_000, count)
    defaulted, lines = among(everyone, 0.03), among(corporate | qrre, 0.3)
    secured, slotted = among(corporate | other, 0.3), among(corporate, 0.08)
    collateral = pick(COLLATERAL, secured)
    on_property = mortgage | (collateral == "commercial_property").to_numpy()
    return pd.DataFrame(
        {
            "id": np.arange(count),
            "obligor": random.randint(0, 3 * count, count),
            "asset_class": kind,
            "exposure": exposure,
            "provisions": (exposure * between(0, 0.6, defaulted).fillna(0)).round(2),
            "pd": (10 ** between(-4, -0.5, everyone)).round(6),
            "lgd": between(0.02, 0.95, everyone),
            "defaulted": defaulted.astype(int),
            "el_best_estimate": between(0, 0.9, defaulted),
            "maturity": between(0.1, 8, wholesale, 2),
            "original_maturity": pick([0.25, 1, 5], bank),
            "sales": (10 ** between(0, 3, among(corporate, 0.7))).round(1),
            "counterparty_type": pick(["large_financial"], among(bank, 0.3)),
            "seniority": pick(["senior_unsecured"] * 9 + ["subordinated"], corporate | bank),
            "rating": pick(RATINGS, among(wholesale, 0.6)),
            "bank_grade": pick(["a", "b", "c"], bank),
            "undrawn": between(0, 50_000, lines, 0).fillna(0),
            "ccf": between(0, 1, lines),
            "revolving": pick([0, 1], lines),
            "transactor": pick([0, 0, 1], qrre),
            "currency_mismatch": pick([0, 0, 0, 1], ~wholesale),
            "collateral_type": collateral,
            "collateral_value": (exposure * between(0.1, 2.5, secured | mortgage)).round(),
            "income_producing": pick([0, 0, 0, 1], on_property),
            "slot": pick(["strong", "good", "satisfactory", "weak"], slotted),
            "hvcre": pick([0, 1], among(corporate, 0.1) | slotted),
        }
    )
