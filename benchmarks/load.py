"""The API and an alert while a large run computes, against the same reads with nothing running.

python -m benchmarks.load [--loans N] [--clients N] [--pause SECONDS] [--seconds N]
"""

import argparse
import random
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from benchmarks.service import imported, load_django, production, wait, write_mixed_book
from tests.client import CUT_OFF, Api
from tests.data import MICROFINANCE
from tests.installation import Installation
from tests.system.faults.stream import rows_of

Reads = list[tuple[float, bool]]  # seconds, and whether it succeeded


@contextmanager
def reading(api: Api, routes: list[str], clients: int, pause: float) -> Iterator[Reads]:
    """Keep clients reading. Each connects, reads, and waits for `pause` on average."""
    reads: Reads = []
    over = threading.Event()

    def client(number: int) -> None:
        chance = random.Random(number)
        while not over.wait(chance.uniform(0, 2 * pause)):
            started = time.perf_counter()
            answer = api.request("GET", chance.choice(routes))
            reads.append((time.perf_counter() - started, answer.ok))

    with ThreadPoolExecutor(clients) as pool:
        clients_at_work = [pool.submit(client, number) for number in range(clients)]
        try:
            yield reads
        finally:
            over.set()
        for each in clients_at_work:
            each.result()


def seconds_to_alert(service: Installation) -> float:
    """The time from sending a book that passes its limit to the alert's being mailed."""
    api = service.api
    portfolio = api.new_portfolio()
    rule = {"portfolio": portfolio["id"], "kind": "el_limit", "parameters": {"amount": 1}}
    api.post("alert-rules", 201, json=rule)
    started, book = time.perf_counter(), {"portfolio": portfolio["id"], "rows": rows_of(0)}
    api.post("snapshots", 201, json=book | {"as_of": CUT_OFF})
    wait(lambda: service.smtp.received(portfolio["recipient"]))
    return time.perf_counter() - started


def ordinary_routes(api: Api) -> list[str]:
    """Lists with rows in them, and whole results."""
    for _ in range(10):
        snapshot = api.upload(portfolio := api.new_portfolio(), MICROFINANCE)
        run = api.finished(api.submit(snapshot, "capital", report=False))
    single = [f"portfolios/{portfolio['id']}", f"snapshots/{snapshot['id']}", f"runs/{run['id']}"]
    return ["portfolios", "snapshots", "runs", "alerts", *single]


def report(label: str, reads: Reads, seconds: float) -> float:
    times = 1000 * np.array([time for time, _is_ok in reads])
    median, p95 = np.percentile(times, [50, 95])
    errors = sum(not is_ok for _time, is_ok in reads)
    print(
        f"{label:28}{len(reads) / seconds:5.0f} reads/s, {errors} errors of {len(reads)}, "
        f"median {median:.0f} ms, 95th percentile {p95:.0f} ms"
    )
    return float(p95)


def measure(service: Installation, given: Any) -> None:
    from riskportal.cli.demo.bank import NATIONAL_CHOICES

    api, path = service.api, write_mixed_book(service.folder, given.loans)
    large = imported(api, api.new_portfolio(currency="PEN", asset_class=""), path)
    routes = ordinary_routes(api)
    for pause in dict.fromkeys([given.pause, 0]):
        print(f"{given.clients} clients, {pause} s between reads")
        service.wait_until_idle()
        with reading(api, routes, given.clients, pause) as reads:
            time.sleep(given.seconds / 2)
        quiet = report("Nothing running", reads, given.seconds / 2)
        runs = [api.submit(large, "capital", report=False, **NATIONAL_CHOICES) for _ in range(6)]
        api.wait_for_progress(runs[0])
        started, alerts = time.perf_counter(), []
        with reading(api, routes, given.clients, pause) as reads:
            for _ in range(3):
                alerts.append(seconds_to_alert(service))
                time.sleep(given.seconds / 3)
        busy = report("While the run computes", reads, time.perf_counter() - started)
        assert api.refreshed(runs[-1])["status"] in ("queued", "running"), "Lower --seconds."
        print(f"Ratio {busy / quiet:.1f}. The slowest of three alerts took {max(alerts):.1f} s.")
        for run in reversed(runs):
            api.request("POST", f"runs/{run['id']}/cancel")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=1_000_000)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--pause", type=float, default=0.5)
    parser.add_argument("--seconds", type=float, default=18)
    given = parser.parse_args()
    load_django()
    with production() as service:
        measure(service, given)


if __name__ == "__main__":
    main()
