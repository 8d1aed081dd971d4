"""A synthetic microfinance book, month by month. Loans enter, fall behind, catch up and leave."""

import datetime
from collections.abc import Iterator
from itertools import accumulate

import numpy as np
import pandas as pd
from scipy.special import expit

NAME = "Microcrédito, 48 meses (sintética)"
MONTHS, RUN_IN = 48, 30  # the months before the first snapshot bring the book to a steady size
ENTRANTS = 150  # in a usual month
WRITE_OFF_DAYS = 180
KEPT = ["agencia", "historial", "monto", "plazo_meses", "tasa_anual"]

# Share of new loans, median amount, terms in months, mean rate in percent, risk, LGD.
PRODUCTS = {
    "Capital de trabajo": (0.42, 4_000, (12, 18, 24), 36, 0.0, 0.60),
    "Activo fijo": (0.16, 11_000, (24, 36), 27, -0.7, 0.45),
    "Consumo": (0.27, 2_200, (9, 12, 18), 52, 0.7, 0.75),
    "Agrícola": (0.15, 5_500, (12, 18), 33, 0.6, 0.55),
}
BRANCHES = {"Centro": -0.15, "Mercado": 0.0, "Norte": 0.1, "Sierra": 0.35, "Valle": -0.1}
# Share and risk. A blank is a borrower whom the credit bureau does not know.
RECORDS = {"Nuevo": (0.3, 0.45), "Recurrente": (0.55, -0.55), "": (0.15, 0.8)}
FALLING_BEHIND = -3.6  # the log-odds of missing an instalment, before the risks
CATCHING_UP, PAYING_ONE, PREPAYING = 0.45, 0.15, 0.01

TABLE_NAME, SCENARIOS_NAME = "Política interna (sintética)", "Escenarios (sintéticos)"
PROVISIONS = [
    {"category": category, "days_from": low, "days_to": high, "rate": rate}
    for category, low, high, rate in [
        *(("A", 0, 15, 0.01), ("B", 16, 30, 0.1), ("C", 31, 60, 0.3)),
        *(("D", 61, 120, 0.65), ("E", 121, None, 1)),
    ]
]
SCENARIOS = [
    {"scenario": "Recesión", "pd_factor": 1.8, "lgd_add": 0.05},
    {"scenario": "Sequía", "product": "Agrícola", "pd_factor": 4, "lgd_add": 0.2},
]


def _loans(random: np.random.Generator, count: int) -> pd.DataFrame:
    products = pd.DataFrame(PRODUCTS, ["share", "amount", "terms", "rate", "risk", "lgd"]).T
    own = products.iloc[random.choice(len(products), count, p=products["share"].to_numpy(float))]
    shares, record_risks = np.array(list(RECORDS.values())).T
    record, branch = random.choice(3, count, p=shares), random.integers(len(BRANCHES), size=count)
    size = random.normal(0, 0.6, count)
    risk = own["risk"].to_numpy(float) + record_risks[record] - 0.3 * size
    return pd.DataFrame(
        {
            "id": [f"M-{number:06}" for number in range(1, count + 1)],
            "producto": own.index,
            "agencia": np.array(list(BRANCHES))[branch],
            "historial": np.array(list(RECORDS))[record],
            "monto": (own["amount"].to_numpy(float) * np.exp(size)).round(-2).astype(int) + 100,
            "plazo_meses": [
                terms[draw % len(terms)]
                for terms, draw in zip(own["terms"], random.integers(6, size=count), strict=True)
            ],
            "tasa_anual": (
                own["rate"].to_numpy(float) - 6 * size + random.normal(0, 3, count)
            ).round(1),
            "lgd": own["lgd"].to_numpy(float),
            "risk": risk + np.array(list(BRANCHES.values()))[branch],
            "due_day": random.integers(1, 31, count),
        }
    )


def _missed_a_month_later(
    missed: np.ndarray, risk: np.ndarray, stress: float, random: np.random.Generator
) -> np.ndarray:
    luck = random.random(missed.size)
    slips = luck < expit(FALLING_BEHIND + risk + stress)
    cure = CATCHING_UP * np.exp(-0.5 * stress) / np.maximum(missed, 1) ** 1.3
    behind = np.select([luck < cure, luck < cure + PAYING_ONE], [0, missed], missed + 1)
    return np.where(missed > 0, behind, slips)


def snapshots(last: datetime.date, months: int = MONTHS) -> Iterator[tuple[datetime.date, bytes]]:
    """Each month's end and its CSV. In bad months more loans slip, and fewer are granted."""
    random, ends = (
        np.random.default_rng(2014),
        pd.date_range(end=last, periods=RUN_IN + months, freq="ME"),
    )
    stresses = list(accumulate(random.normal(0, 0.35, len(ends)), lambda s, news: 0.4 * s + news))
    counts = (ENTRANTS * np.exp(random.normal(-0.5 * np.array(stresses), 0.1))).astype(int)
    loans, granted = _loans(random, counts.sum()), np.repeat(np.arange(len(ends)), counts)
    names = "monto", "plazo_meses", "risk", "due_day"
    amount, term, risk, due_day = (loans[name].to_numpy() for name in names)
    # Text that never changes is written once, which keeps the demo's start short.
    header, *fixed = loans[["id", "lgd", "producto", *KEPT]].to_csv(index=False).splitlines()
    is_open, missed = np.zeros(len(loans), bool), np.zeros(len(loans), int)
    for place, (end, stress) in enumerate(zip(ends, stresses, strict=True)):
        missed = np.where(is_open, _missed_a_month_later(missed, risk, stress, random), 0)
        paid, days = place - granted - missed, np.where(missed, 30 * (missed - 1) + due_day, 0)
        is_prepaid = (missed == 0) & (random.random(len(loans)) < PREPAYING)
        is_open &= (paid < term) & (days <= WRITE_OFF_DAYS) & ~is_prepaid
        is_open |= granted == place
        if place >= RUN_IN:
            balance = amount * (1 - paid / term)
            rows = (f"{fixed[at]},{balance[at]:.2f},{days[at]}" for at in np.flatnonzero(is_open))
            yield end.date(), "\n".join([f"{header},saldo,dias_de_atraso", *rows, ""]).encode()
