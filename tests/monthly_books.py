"""Synthetic monthly loan files whose PDs and correlation are known."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from riskportal.intake import Table

PDS = {"Vivienda": 0.01, "Microempresa": 0.05, "Consumo": 0.12}
CORRELATION = 0.08
# From each band to each band, to default and out of the book, in one month.
BAND_DAYS = (0, 15, 45, 75)
ROLLS = np.array(
    [
        [0.94, 0.03, 0, 0, 0, 0.03],
        [0.50, 0.20, 0.30, 0, 0, 0],
        [0.20, 0.10, 0.10, 0.60, 0, 0],
        [0.10, 0, 0, 0.10, 0.80, 0],
    ]
)


def as_table(frame):
    """As the reader would give it, without its time."""
    frame = frame.assign(row=np.arange(2, len(frame) + 2), id=frame["id"].astype("str"))
    digest = str(pd.util.hash_pandas_object(frame[["exposure", "days_past_due"]]).sum())
    return Table(frame, digest, len(frame), pd.DataFrame(), (), (), {}, {})


def one_factor_months(years, loans, seed):
    """Each year has its own factor. A loan that defaults is seen once, and is then replaced."""
    random, ids = np.random.default_rng(seed), np.arange(loans)
    product = np.array(list(PDS))[ids % len(PDS)]
    thresholds, days = ndtri(np.array(list(PDS.values())))[ids % len(PDS)], np.zeros(loans)
    months = []
    for month in range(12 * years + 1):
        columns = {"id": ids, "exposure": 100.0 + month, "days_past_due": days, "product": product}
        months.append(as_table(pd.DataFrame(columns)))
        if month % 12 == 0:
            factor = np.sqrt(CORRELATION) * random.standard_normal()
            survival = ndtr((factor - thresholds) / np.sqrt(1 - CORRELATION)) ** (1 / 12)
        ids = ids + loans * (days > 0)
        days = np.where(days > 0, 0.0, 120.0 * (random.random(loans) > survival))
    return months


def rolling_months(months, loans, seed=9):
    """Loans that move by ROLLS. One that left or defaulted is replaced by a new one."""
    random, ids = np.random.default_rng(seed), np.arange(loans)
    state = random.choice(5, loans, p=[0.9, 0.04, 0.02, 0.02, 0.02])
    balance, product = random.lognormal(8, 0.8, loans), random.choice(list(PDS), loans)
    for _ in range(months):
        days = np.array([*BAND_DAYS, 105], float)[state]
        yield pd.DataFrame(
            {"id": ids, "exposure": balance.round(2), "days_past_due": days, "product": product}
        )
        moved = (random.random((loans, 1)) > ROLLS.cumsum(axis=1)[state % 4]).sum(axis=1)
        is_new = (state == 4) | (moved >= 5)
        ids, state = ids + loans * is_new, np.where(is_new, 0, moved)
        balance = np.where(is_new, random.lognormal(8.4, 0.8, loans), 0.98 * balance)


def in_spanish(frame):
    """With nothing but identifier, balance, days late and product."""
    headers = ["Nro Préstamo", "Saldo", "Días de atraso", "Producto"]
    whole = frame.astype({"days_past_due": int})
    return whole.to_csv(index=False, header=headers, sep=";", decimal=",", float_format="%.2f")
