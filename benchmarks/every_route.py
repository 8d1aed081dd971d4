"""Every GET route of the portal and the API, in CPU seconds, in this process and on SQLite.

python -m benchmarks.every_route [--loans N] [--months N] [--folder DIR] [--only TEXT]

The example lender is made large, and closes a month. Routes that name a portfolio, a snapshot, a
run, a month-end, a report, a limit, an alert or a return are asked for its rows, each kind of run
among them. Those of other rows are asked for the tests' small ones. It prints the dearest first
requests, and then what a second one took. A route may refuse a run of another kind, so it also
names the routes that answered no request. With a folder, the data is kept for the next run.
"""

import argparse
import json
import logging
import os
import re
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.long_requests import work
from benchmarks.portfolio_page import cpu
from benchmarks.service import load_django

TARGET_SECONDS, SHOWN = 0.5, 25
# The ids of an institution's rows by resource, each under a label.
Rows = dict[str, dict[str, str]]


def queries(snapshot: str) -> dict[str, list[str]]:
    """By route, the queries that make it do other work. Each is asked as well as the bare route."""
    from riskportal.analyses import ANALYSES

    filtered = "where=product=Consumo"
    risk = ["by=Asesor", f"{filtered}&by=Agencia"]
    listed = ["page=100", f"{filtered}&figure=over30", "type=csv", "type=xlsx&figure=written_off"]
    searched = ["search=12", "order=exposure&page=100"]
    return {
        **dict.fromkeys(("portfolio", "api:portfolio-risk"), risk),
        **dict.fromkeys(("portfolio-loans", "api:portfolio-risk-loans"), listed),
        **dict.fromkeys(("loans", "api:run-loans"), searched),
        "new-run": [f"model={name}" for name, each in ANALYSES.items() if each.takes_snapshot],
        "new-market-run": [f"snapshot={snapshot}"],
        "api:run-workings": ["type=xlsx"],
        "api:schema": ["format=json"],
    }


def small_rows() -> Rows:
    from tests.service.bank import Bank
    from tests.service.stock import stock

    return {resource: {"": str(row.pk)} for resource, row in stock(Bank("Small")).items()}


def large_rows(loans: int, months: int) -> Rows:
    from riskportal.alerts.models import Alert
    from riskportal.alerts.services import add_default_rules
    from riskportal.cli.demo import examples
    from riskportal.cli.demo.lender import closing, loading
    from riskportal.cli.demo.lender.assumptions import Lender, Trouble
    from riskportal.cli.demo.lender.history import history
    from riskportal.limits.models import Breach
    from riskportal.portfolios.services import save_portfolio
    from riskportal.runs.models import Run
    from tests.service.bank import Bank

    bank = Bank("Large")
    actor = bank.analyst
    portfolio = save_portfolio(actor=actor, portfolio=bank.portfolio, asset_class="other_retail")
    add_default_rules(actor=actor, portfolio=portfolio)
    loading.save_tables(actor, "")
    lender = Lender(loans=loans, months=months, trouble=Trouble())
    loading.load_months(actor, portfolio, list(history(lender, examples.last_month_end())))
    last = portfolio.snapshots.standing()[0]
    closing.estimate(actor, last, lambda _is_done: work(), "")
    examples.add_limits_and_own_funds(actor, last)
    month_end = closing.start(actor, last)
    work()
    calls = bank.run("calls", last, rules="pe", uit=5350, procyclical=False)
    work()
    month_end.refresh_from_db()
    runs = {run.model: run for run in actor.own(Run).filter(snapshot=last)}
    found = {
        "portfolios": {"": portfolio},
        "snapshots": {"": last},
        "month-ends": {"": month_end},
        "reports": {"": month_end.report},
        "runs": runs,
        "call-lists": {"": calls},
        "estimates": {"": runs["estimate"]},
        "limits": {str(at): each for at, each in enumerate(portfolio.limits.all())},
        "breaches": {str(at): each for at, each in enumerate(actor.own(Breach)[:3])},
        "alerts": {each.rule.kind: each for each in actor.own(Alert)},
        "returns": {"": annex_6(bank, runs["provisions"], last)},
    }
    return {name: {k: str(v.pk) for k, v in own.items()} for name, own in found.items() if own}


def annex_6(bank: Any, run: Any, snapshot: Any) -> Any:
    from riskportal.analyses.return_layouts.layout import Layout
    from riskportal.cli.demo.lender.files import members_file
    from tests.service.filing import confirm, prepare

    layout = confirm(bank, "pe-anexo-6")
    given = {"export_file": members_file(snapshot.load().frame["obligor"]), "ledger": {}}
    answers = dict.fromkeys(Layout(layout.definition).questions, "X")
    return prepare(bank, "pe-anexo-6", run, answers=answers, **given)


def addresses(rows: dict[str, Rows]) -> Iterator[tuple[str, str, str]]:
    """Each request's institution, label and address."""
    from django.urls import get_resolver, reverse

    from tests.service.routes import LEAST_ROLES
    from tests.service.test_permissions import LEAST_QUERIES, routes

    further = queries(rows["Large"]["snapshots"][""])
    for name, pattern in routes(get_resolver().url_patterns):
        if (name, "get") not in LEAST_ROLES:
            continue
        route, owner, named = str(pattern.pattern), "Large", {"": list[Any]()}
        if "pk>" in route:
            resource = re.findall(r"^\^?(?:market/)?([\w-]*)", route)[0]
            owner = "Large" if resource in rows["Large"] else "Small"
            numbers = [1] * ("number>" in route)
            named = {label: [pk, *numbers] for label, pk in rows[owner][resource].items()}
        for label, ids in named.items():
            address = reverse(name, args=ids)
            yield owner, f"{name} {label}", address + LEAST_QUERIES.get(name, "")
            for query in further.get(name, ()):
                yield owner, f"{name} {label} {query}", f"{address}?{query}"


def _ask(browser: Any, address: str, statuses: list[int]) -> None:
    answer = browser.get(address)
    answer.getvalue()  # a streamed answer is made as it is read
    statuses.append(answer.status_code)


def catch_up() -> None:
    """Leaves kept data as an idle service has it, although the code has changed since."""
    from riskportal.overview.filling import filled
    from riskportal.portfolios.models import Portfolio

    for portfolio in Portfolio.objects.all():
        filled(portfolio)
    work()


def _forget_prepared() -> None:
    """Cancels the answers that were asked for, since too many under way would refuse the next."""
    from riskportal.jobs import ledger
    from riskportal.prepared.keeping import forget
    from riskportal.prepared.models import Prepared

    for row in (asked := Prepared.objects.filter(path="")).exclude(job=None):
        ledger.cancel(row.job)
    forget(asked)


def sweep(rows: dict[str, Rows], only: str) -> None:
    from django.test import Client

    from riskportal.accounts.models import Membership

    browsers = {}
    for name in rows:
        headers = {"Accept-Language": "es", "Prefer": "respond-async"}
        browsers[name] = Client(SERVER_NAME="localhost", headers=headers)
        head = Membership.objects.get(institution__name=name, role="administrator")
        browsers[name].force_login(head.user)
    timed = []
    for owner, label, address in (each for each in addresses(rows) if only in each[1]):
        answers: list[int] = []
        ask = partial(_ask, browsers[owner], address, answers)
        first = cpu(ask)
        again = cpu(ask) if first > TARGET_SECONDS / 2 else first
        _forget_prepared()
        timed.append((first, again, answers[0], label))
    for first, again, status, label in sorted(timed, reverse=True)[:SHOWN]:
        print(f"{label:52}{status:4}{first:7.2f} s{again:7.2f} s")
    over = sum(each[0] > TARGET_SECONDS for each in timed)
    refused = sum(each[2] >= 400 for each in timed)
    print(f"{len(timed)} requests: {over} over {TARGET_SECONDS} s; {refused} refused")
    answered = {label.split()[0] for *_, status, label in timed if status < 400}
    never = {label.split()[0]: status for *_, status, label in timed}
    print("Never answered:", {name: each for name, each in never.items() if name not in answered})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=200_000)
    parser.add_argument("--months", type=int, default=25)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--only", default="", help="part of the routes' names")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        os.environ["RISKPORTAL_DATA_DIR"] = str(folder)
        load_django()
        from django.core.management import call_command

        from riskportal.celery import app
        from riskportal.cli import preloading

        logging.disable(logging.INFO)
        app.loader.import_default_modules()
        call_command("migrate", verbosity=0)
        if not (kept := folder / "rows.json").exists():
            rows = {"Small": small_rows(), "Large": large_rows(given.loans, given.months)}
            kept.write_text(json.dumps(rows))
        catch_up()
        preloading.for_web()  # as `serve` does
        sweep(json.loads(kept.read_text()), given.only)


if __name__ == "__main__":
    main()
