"""Checks, pages and downloads on large synthetic data, in CPU seconds, in this process on SQLite.

python -m benchmarks.long_requests [--folder DIR] [CASE ...]

Each line gives the dearest single request or light job, and then all the work of the compute
worker. With a folder, the data is kept for the next run.
"""

import argparse
import datetime
import io
import logging
import os
import resource
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.portfolio_page import cpu, months
from benchmarks.service import load_django

DATES = pd.bdate_range(end="2025-12-31", periods=1300)


class Desk:
    """An institution, whose requests and jobs are timed."""

    def __init__(self, name: str) -> None:
        from django.test import Client

        from riskportal.accounts.actors import Actor
        from riskportal.accounts.models import Membership
        from riskportal.alerts.services import add_default_rules
        from riskportal.portfolios.models import Portfolio
        from tests.service.bank import Bank

        analysts = Membership.objects.filter(institution__name=name, role="analyst")
        self.is_new = not analysts.exists()
        self.bank = Bank(name) if self.is_new else Bank.__new__(Bank)
        self.bank.analyst = self.actor = Actor.member(analysts.get(), "portal")
        self.bank.portfolio = self.portfolio = self.actor.own(Portfolio).get()
        if self.is_new:
            add_default_rules(actor=self.actor, portfolio=self.portfolio)
        self.browser = Client(SERVER_NAME="localhost")
        self.browser.force_login(analysts.get().user)

    def load(self, name: str, rows: pd.DataFrame) -> None:
        from riskportal.market.services import load_table
        from tests.service.bank import upload

        load_table(actor=self.actor, name=name, source=upload(rows.to_csv(index=False)))

    def hold(self, book: pd.DataFrame, **options: Any) -> None:
        self.bank.snapshot(book.to_csv(index=False), DATES[-1].date(), **options)

    def check(self, label: str) -> None:
        from riskportal.workflows.monitoring import request_checks

        request_checks([self.portfolio])
        report(label, *work())

    def ask(self, label: str, address: str, form: dict[str, Any] | None = None) -> None:
        """Asks until the answer needs no more work."""
        send = partial(self.browser.post, data=form, follow=True) if form else self.browser.get
        dearest, behind = 0.0, 0.0
        while True:
            answers: list[Any] = []
            dearest = max(dearest, cpu(lambda: answers.append(send(address))))  # noqa: B023
            assert answers[0].status_code in (200, 202), (address, answers[0].status_code)
            if not (computed := work()[1]):
                return report(label, dearest, behind)
            behind += computed


def work() -> tuple[float, float]:
    """Works off every job. Returns the time of the dearest light one, and of all the others."""
    from riskportal.celery import LIGHT_QUEUE
    from riskportal.jobs import runner
    from riskportal.jobs.models import Job, State

    light, computed = 0.0, 0.0
    while job := Job.objects.filter(state=State.QUEUED).order_by("can_wait", "created_at").first():
        seconds = cpu(partial(runner.work, job.id))
        job.refresh_from_db()
        assert job.state == State.SUCCEEDED or job.can_wait, (job.kind, job.errors)  # it gave way
        if job.queue == LIGHT_QUEUE:
            light = max(light, seconds)
        else:
            computed += seconds
    return light, computed


def report(label: str, at_once: float, behind: float | None = None) -> None:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    later = f"{behind:7.2f} s in jobs" if behind else ""
    print(f"{label:52}{at_once:7.2f} s {later:18} peak so far {peak:.1f} GB", flush=True)


def names(count: int) -> list[str]:
    return [f"Issuer {number}" for number in range(count)]


def quoted() -> None:
    """500 issuers with 650,000 quotes."""
    from riskportal.analyses import ANALYSES
    from riskportal.market.models import Issuer, Quote
    from riskportal.runs.inputs import resolver_of
    from riskportal.runs.services import prepare_run

    desk, issuers = Desk("Quoted"), names(500)
    if desk.is_new:
        moves = 0.01 * np.random.default_rng(1).standard_t(4, (len(issuers), DATES.size))
        quotes = {"issuer": np.repeat(issuers, DATES.size), "date": np.tile(DATES, len(issuers))}
        spreads = 150 * np.exp(moves.cumsum(axis=1)).ravel()
        desk.load("quotes", pd.DataFrame(quotes | {"tenor": 5, "spread_bp": spreads.round()}))
        desk.hold(pd.DataFrame({"issuer": issuers, "exposure": 1e6, "lgd": "60%"}))
        work()
    rows = Quote.objects.filter(institution=desk.actor.institution)
    bare = rows.values_list("issuer__name", "date", "spread_bp")
    report("Baseline: read 650,000 quotes into pandas", cpu(lambda: pd.DataFrame(list(bare))))
    last = rows.filter(date=(day := rows.latest("date").date))
    following = pd.DataFrame(
        last.values_list("issuer__name", "spread_bp"), columns=["issuer", "bp"]
    )
    following["spread_bp"] = following.pop("bp") + (-1) ** day.toordinal()
    desk.load("quotes", following.assign(date=day + datetime.timedelta(1), tenor=5))
    desk.check("Check after one more day of quotes")
    desk.ask("Watchlist of 500 issuers", "/watchlist/")
    desk.ask("Watchlist, one issuer's charts", "/watchlist/?issuer=Issuer 7")
    rule = {"portfolio": desk.portfolio.pk, "share": 5, "amount": 0, "days": 1}
    rule |= {"each_issuer": "on", "delivery": "digest", "replay": ""}
    desk.ask("Replay on each issuer", "/alert-rules/new/?kind=el_jump", rule)
    issuer = desk.actor.own(Issuer).get(name="Issuer 7")
    for page in "", "curves/", "curves/?page=6000", "issuers/", f"issuers/{issuer.pk}/", "loads/":
        desk.ask(f"market/{page[:30]}", f"/market/{page}")
    desk.ask("Dashboard", "/")
    runs: list[Any] = []
    asked = {"actor": desk.actor, "snapshot": desk.portfolio.snapshots.get(), "parameters": {}}
    submitting = cpu(lambda: runs.append(prepare_run(analysis=ANALYSES["issuer-risk"], **asked)))
    report("Submit issuer-risk, which copies its quotes", submitting)
    declared = runs[0].analysis.all_inputs["quotes"]
    comparing = cpu(lambda: list(resolver_of(declared).changes(declared, runs[0], {})))
    report("See whether that run's quotes have changed", comparing)


def unquoted() -> None:
    """2,000 issuers that cannot be valued, each of which raises an alert."""
    desk = Desk(f"Unquoted {datetime.datetime.now():%X}")  # noqa: DTZ005
    desk.hold(pd.DataFrame({"issuer": names(2000), "exposure": 1e6, "lgd": "60%"}))
    desk.check("First check of 2,000 issuers with no price")
    desk.check("The next check")
    for label, address in ("Watchlist", "/watchlist/"), ("Alerts", "/alerts/"), ("Dashboard", "/"):
        desk.ask(f"{label}, with 2,000 alerts", address)


def borrowers() -> None:
    """A loan file that names 10,000 issuers, and 1,300 exchange rates."""
    desk = Desk("Borrowers")
    if desk.is_new:
        rates = {"date": DATES, "currency": "USD", "base": "PEN"}
        desk.load("exchange_rates", pd.DataFrame(rates | {"rate": np.linspace(3.5, 3.8, 1300)}))
        book = {"issuer": names(10_000), "exposure": np.arange(10_000) + 1000.5}
        desk.hold(
            pd.DataFrame(book | {"currency": ["PEN", "USD"] * 5000, "pd": "2%", "lgd": "60%"})
        )
    desk.check("Check of 10,000 issuers and 1,300 exchange rates")
    desk.ask("Its watchlist", "/watchlist/")


def downloads() -> None:
    """Workbooks of 20,000 loans."""
    from riskportal.prepared.keeping import forget
    from riskportal.prepared.models import Prepared
    from riskportal.runs.models import Run

    desk, book = Desk("Lender"), next(months(20_000, DATES[-1:])).assign(pd="2%", lgd="60%")
    if desk.is_new:
        desk.hold(book.assign(currency="PEN", asset_class="other_retail"), keep=["Agencia"])
        desk.bank.run("capital", desk.portfolio.snapshots.get())
        work()
    report("Baseline: pandas writes them as a workbook", cpu(partial(book.to_excel, io.BytesIO())))
    run = desk.actor.own(Run).get()
    forget(desk.actor.own(Prepared))
    desk.ask("Workbook of 20,000 loans", f"/portfolios/{desk.portfolio.pk}/loans/?type=xlsx")
    desk.ask("Their capital workings as a workbook", f"/runs/{run.pk}/workings.xlsx")
    desk.ask("The same as CSV", f"/runs/{run.pk}/workings.csv")


CASES: dict[str, Callable[[], None]] = {
    each.__name__: each for each in (downloads, unquoted, borrowers, quoted)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--folder", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["RISKPORTAL_DATA_DIR"] = str(given.folder or scratch)
        load_django()
        from django.core.management import call_command

        from riskportal.celery import app

        logging.disable(logging.INFO)
        app.loader.import_default_modules()
        call_command("migrate", verbosity=0)
        Desk("Empty").browser.get("/")  # a process's first page loads the templates
        for name in given.cases or CASES:
            CASES[name]()


if __name__ == "__main__":
    main()
