"""A synthetic microfinance book, month by month. Loans enter, fall behind, catch up and leave."""

import datetime
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

NAME = "Microcrédito, 48 meses (sintética)"
MONTHS, RUN_IN = 48, 30  # the months before the first snapshot bring the book to a steady size
ENTRANTS = 150  # in a usual month
WRITE_OFF_DAYS = 180
KEPT = ["producto", "agencia", "historial", "monto", "plazo_meses", "tasa_anual"]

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


def _entrants(random: np.random.Generator, first: int, count: int) -> pd.DataFrame:
    products = pd.DataFrame(PRODUCTS, ["share", "amount", "terms", "rate", "risk", "lgd"]).T
    own = products.iloc[random.choice(len(products), count, p=products["share"].to_numpy(float))]
    shares, record_risks = np.array(list(RECORDS.values())).T
    record, branch = random.choice(3, count, p=shares), random.integers(len(BRANCHES), size=count)
    size = random.normal(0, 0.6, count)
    risk = own["risk"].to_numpy(float) + record_risks[record] - 0.3 * size
    return pd.DataFrame(
        {
            "id": [f"M-{number:06}" for number in range(first, first + count)],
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
            "paid": 0,
            "missed": 0,
        }
    )


def _days_past_due(book: pd.DataFrame) -> pd.Series:
    return (30 * (book["missed"] - 1) + book["due_day"]).where(book["missed"] > 0, 0)


def _a_month_later(book: pd.DataFrame, stress: float, random: np.random.Generator) -> pd.DataFrame:
    missed, luck = book["missed"].to_numpy(), random.random(len(book))
    slips = luck < expit(FALLING_BEHIND + book["risk"].to_numpy() + stress)
    cure = CATCHING_UP * np.exp(-0.5 * stress) / np.maximum(missed, 1) ** 1.3
    behind = np.select([luck < cure, luck < cure + PAYING_ONE], [0, missed], missed + 1)
    now = np.where(missed > 0, behind, slips)
    book = book.assign(missed=now, paid=book["paid"] + missed + 1 - now)
    is_prepaid = (now == 0) & (random.random(len(book)) < PREPAYING)
    stays = (book["paid"] < book["plazo_meses"]) & (_days_past_due(book) <= WRITE_OFF_DAYS)
    return book[stays & ~is_prepaid]


def snapshots(last: datetime.date, months: int = MONTHS) -> Iterator[tuple[datetime.date, bytes]]:
    """Each month's end and its CSV. In bad months more loans slip, and fewer are granted."""
    random, stress, granted = np.random.default_rng(2014), 0.0, 1
    book = _entrants(random, 0, 1)
    for place, day in enumerate(pd.date_range(end=last, periods=RUN_IN + months, freq="ME")):
        stress = 0.4 * stress + random.normal(0, 0.35)
        count = int(ENTRANTS * np.exp(random.normal(-0.5 * stress, 0.1)))
        entrants, granted = _entrants(random, granted, count), granted + count
        book = pd.concat([_a_month_later(book, stress, random), entrants], ignore_index=True)
        if place >= RUN_IN:
            balance = (book["monto"] * (1 - book["paid"] / book["plazo_meses"])).round(2)
            tape = book.assign(saldo=balance, dias_de_atraso=_days_past_due(book))
            columns = ["id", "saldo", "dias_de_atraso", "lgd", *KEPT]
            yield day.date(), tape[columns].to_csv(index=False).encode()
