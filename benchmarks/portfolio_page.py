"""A portfolio's page on a large synthetic book, in CPU seconds, in this process and on SQLite.

python -m benchmarks.portfolio_page [--loans N] [--months N] [--folder DIR]

With a folder, the book and its cache are kept for the next run.
"""

import argparse
import dataclasses
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.service import load_django

KEPT = ["Agencia", "Asesor"]
PRODUCTS = np.array(["Consumo", "Microempresa", "Agrícola", "Vivienda", "Pequeña empresa"])
PDS = [
    {"days_from": low, "days_to": high, "pd": share}
    for low, high, share in ((0, 0, 0.02), (1, 30, 0.2), (31, 90, 0.6))
]
ADDRESSES = {
    "The page": "",
    "By officer (1,000 groups)": "?by=Asesor",
    "One branch, by officer": "?where=Agencia=Agencia 7&by=Asesor",
    "90% of the loans, by officer": "?where=currency=PEN&by=Asesor",
    "Two filters, the first time": "?where=Agencia=Agencia {}&where=product=Consumo",
    "Loans over 30 days of a branch": "loans/?where=Agencia=Agencia 7&figure=over30",
    "All the loans, page 100": "loans/?page=100",
}


def months(loans: int, ends: pd.DatetimeIndex) -> Iterator[pd.DataFrame]:
    """Each month about 6% of the loans end and are replaced, and 2% of the others fall behind."""
    random = np.random.default_rng(19)
    number, days, balance, written_off = np.arange(loans), *np.zeros((3, loans))
    granted, officer = np.zeros(loans, "datetime64[s]"), np.zeros(loans, int)
    is_new = np.ones(loans, bool)
    for at, end in enumerate(ends):
        new, day = int(is_new.sum()), np.datetime64(end, "s")
        number[is_new] += loans * bool(at)
        granted[is_new] = day - random.integers(0, 28 if at else 700, new).astype("m8[D]")
        officer[is_new], balance[is_new] = (
            random.integers(0, 1000, new),
            random.lognormal(8, 1, new),
        )
        days[is_new] = written_off[is_new] = 0
        yield pd.DataFrame(
            {
                "id": "C" + pd.Series(number).astype("str"),
                "obligor": "S" + pd.Series(number // 2).astype("str"),
                "Agencia": pd.Categorical.from_codes(officer // 20, _names("Agencia", 50)),
                "Asesor": pd.Categorical.from_codes(officer, _names("Asesor", 1000)),
                "product": pd.Categorical.from_codes(number * 7 // 3 % 5, PRODUCTS),
                "currency": pd.Categorical.from_codes(number % 10 // 9, ["PEN", "USD"]),
                "origination_date": granted,
                "exposure": balance.round(2),
                "days_past_due": days,
                "booked_provisions": (balance * np.minimum(0.01 + days / 200, 1)).round(2),
                "written_off_amount": written_off.round(2),
                "recovered": 0.0,
            }
        )
        is_new = (written_off > 0) | (days == 0) & (random.random(loans) < 0.06)
        slips = random.random(loans) < np.where(days > 0, 0.6, 0.02)
        days = np.where(slips, days + np.where(days > 0, 30, random.integers(1, 31, loans)), 0.0)
        written_off = np.where(days > 180, balance, 0)
        balance = np.where(days > 180, 0, np.where(slips, balance, 0.95 * balance))


def _names(word: str, count: int) -> list[str]:
    return [f"{word} {each + 1}" for each in range(count)]


def load_book(loans: int, count: int) -> None:
    """Store the months as the reader would, without the time that reading so many files takes."""
    from riskportal.analyses import KINDS
    from riskportal.intake import KEPT as PREFIX, ReadOptions
    from riskportal.market.services import load_table
    from riskportal.parameters.definitions import save_definition
    from riskportal.portfolios.models import Snapshot
    from riskportal.portfolios.services import save_portfolio
    from riskportal.portfolios.snapshots import save_snapshot, store_positions
    from tests.service.bank import Bank

    bank, ends = Bank("Benchmark"), pd.date_range(end="2025-12-31", periods=count, freq="ME")
    rates = [{"date": str(e.date()), "currency": "USD", "base": "PEN", "rate": 3.7} for e in ends]
    load_table(actor=bank.analyst, name="exchange_rates", source=rates)
    categories = [
        {"category": "A", "days_from": 0, "days_to": 30, "rate": 0.01},
        {"category": "B", "days_from": 31, "rate": 0.5},
    ]
    tables = ("parameter_set", PDS, {"lgd": 0.6}), ("provision_table", categories, {})
    for kind, rows, values in tables:
        read = KINDS[kind].of_rows("Own", rows, values)
        save_definition(actor=bank.analyst, definition=read, date=ends[0].date())
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, parameter_set="Own")
    for end, frame in zip(ends, months(loans, ends), strict=True):
        sample = bank.snapshot(frame[:100].to_csv(index=False), end.date(), keep=KEPT).load()
        frame = frame.rename(columns={each: PREFIX + each for each in KEPT})
        types = {name: str(each) for name, each in sample.frame.dtypes.items()}
        frame = frame.assign(row=np.arange(loans) + 2)[list(types)].astype(types)
        table = dataclasses.replace(sample, frame=frame, rows_in=loans, warnings=())
        stored = store_positions(
            bank.portfolio, table, ReadOptions(), file_name="loans.csv", used_mapping=False
        )
        own = {"institution": bank.institution, "portfolio": bank.portfolio, "as_of": end.date()}
        save_snapshot(actor=bank.analyst, snapshot=Snapshot(**stored, **own))


def cpu(work: Callable[[], Any]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def measure(loans: int, count: int) -> None:
    from django.core.files.storage import default_storage
    from django.core.management import call_command
    from django.test import Client

    from riskportal.accounts.models import User
    from riskportal.jobs import runner
    from riskportal.jobs.models import Job, State
    from riskportal.overview.filling import filled
    from riskportal.overview.models import CachedMonth, CachedSums
    from riskportal.overview.reading import History
    from riskportal.portfolios.models import Portfolio
    from riskportal.prepared.asking import PREPARE_JOB

    call_command("migrate", verbosity=0)
    if not Portfolio.objects.exists():
        load_book(loans, count)
    portfolio, client = Portfolio.objects.get(), Client(SERVER_NAME="localhost")
    client.force_login(User.objects.filter(email__startswith="viewer").get())
    if not History(portfolio).is_ready:
        print(f"{'Fill the cache':44}{cpu(lambda: filled(portfolio)):7.2f} s")
    latest = filled(portfolio).months[-1].row
    latest.delete()
    for path in latest.paths:
        default_storage.delete(path)
    print(f"{'Add the latest month':44}{cpu(lambda: filled(portfolio)):7.2f} s")
    snapshots = [each.snapshot for each in filled(portfolio).months]
    cached = sum(default_storage.size(e) for row in CachedMonth.objects.all() for e in row.paths)
    stored = sum(default_storage.size(each.positions_path) for each in snapshots)
    print(f"Cache: {cached / 1e6:,.0f} MB; snapshots: {stored / 1e6:,.0f} MB")

    def without_cache() -> None:
        for each in snapshots:
            frame = each.load().frame
            late = frame["exposure"] * (frame["days_past_due"] > 30)
            frame.assign(late=late).groupby("kept:Agencia")[["exposure", "late"]].sum()

    def get(address: str, **headers: str) -> str:
        response = client.get(f"/portfolios/{portfolio.pk}/{address}", headers=headers)
        assert response.status_code == 200, address
        return response.text

    baseline, unseen = cpu(without_cache), iter(range(1, 50))
    print(f"{'pandas: PAR30 by branch in every month':44}{baseline:7.2f} s")
    CachedSums.objects.filter(sums__has_key="loans").exclude(sums__has_key="value").delete()
    for label, address in ADDRESSES.items():
        times = [cpu(partial(get, address.format(next(unseen)))) for _again in range(5)]
        median = float(np.median(times))
        print(f"{label:44}{median:7.2f} s  first {times[0]:.2f} s  {baseline / median:5.0f} times")

    def rest_of_history() -> None:
        address = ADDRESSES["Two filters, the first time"].format(50)
        while "<progress" in get(address, HX_Target="history"):
            pass

    print(f"{'Every month of two filters, with progress':44}{cpu(rest_of_history):7.2f} s")
    every_loan = partial(client.get, f"/portfolios/{portfolio.pk}/loans/?type=csv")
    print(f"{'Ask for every loan':44}{cpu(every_loan):7.2f} s")
    for job in Job.objects.filter(kind=PREPARE_JOB, state=State.QUEUED):
        print(f"{'The job that prepares them':44}{cpu(partial(runner.work, job.pk)):7.2f} s")
    print(f"{'Download them':44}{cpu(partial(get, 'loans/?type=csv')):7.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=1_000_000)
    parser.add_argument("--months", type=int, default=24)
    parser.add_argument("--folder", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["RISKPORTAL_DATA_DIR"] = str(given.folder or scratch)
        load_django()
        logging.disable(logging.INFO)
        measure(given.loans, given.months)


if __name__ == "__main__":
    main()
