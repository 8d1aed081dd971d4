"""One institution's short runs and alerts, on an idle service and behind another's heavy work.

python -m benchmarks.fairness [--simulations N] [--issuers N] [--days N] [--trials N]
"""

import argparse
import datetime
import os
import statistics
import time
from collections import defaultdict
from typing import Any

import numpy as np

from benchmarks.load import seconds_to_alert
from benchmarks.service import family, production, wait
from tests.client import CUT_OFF, Api
from tests.data import MICROFINANCE
from tests.installation import Installation
from tests.system.books import ENDLESS_RUN, write_heavy_book

Seconds = dict[str, list[float]]


class Heavy:
    """An institution that follows many issuers. Each day's quotes make a twentieth of them jump."""

    def __init__(self, service: Installation, issuers: int, days: int) -> None:
        name, email = "Banco Grande", "grande@example.com"
        service.command("create-institution", name)
        service.command("add-user", name, email, "administrator", typed=service.password)
        self.api = Api(service.address, service.command("create-token", name, email).strip())
        self.names = [f"Synthetic issuer {number}" for number in range(issuers)]
        self.day = datetime.date.fromisoformat(CUT_OFF) - datetime.timedelta(days)
        self.chance = np.random.default_rng(1)
        self.spreads = self.chance.uniform(50, 400, issuers)
        self.load_quotes(days, jumping=0)
        self.portfolio = self.api.new_portfolio()
        rule = {"portfolio": self.portfolio["id"], "kind": "el_jump", "parameters": {"share": 0.25}}
        self.api.post("alert-rules", 201, json=rule)
        bond = {"exposure": 1_000_000, "seniority": "senior_unsecured"}
        rows = [{"id": each, "issuer": each, **bond} for each in self.names]
        book = {"portfolio": self.portfolio["id"], "as_of": CUT_OFF, "rows": rows}
        self.api.post("snapshots", 201, json=book)

    def load_quotes(self, days: int = 1, jumping: float = 0.05) -> None:
        lines = ["issuer,date,tenor,spread_bp"]
        for _ in range(days):
            self.day += datetime.timedelta(1)
            self.spreads *= self.chance.lognormal(0, 0.01, len(self.names))
            self.spreads[self.chance.random(len(self.names)) < jumping] *= 1.5
            quotes = zip(self.names, self.spreads, strict=True)
            lines += [f"{name},{self.day},5,{spread:.2f}" for name, spread in quotes]
        self.api.post("curves", 201, files={"file": ("quotes.csv", "\n".join(lines))})


def seconds_to_start(service: Installation, api: Api, snapshot: dict[str, Any]) -> float:
    """The time from sending a short run to a worker's taking it."""
    sent, run = time.time(), api.submit(snapshot, "capital", report=False)
    api.finished(run)
    [[started]] = service.select(
        f"started_at FROM jobs_job WHERE subject_id = '{run['id']}' AND kind = 'run.compute'"
    )
    return started.timestamp() - sent


def trials(service: Installation, heavy: Heavy, count: int, *, is_busy: bool) -> Seconds:
    """When busy, each alert and short run follows a day's quotes, after a different pause."""
    seconds: Seconds = defaultdict(list)
    own, theirs = (
        api.upload(api.new_portfolio(), MICROFINANCE) for api in (service.api, heavy.api)
    )

    def pause(trial: int) -> None:
        if is_busy:
            heavy.load_quotes()
        time.sleep(2 * trial / count)

    for trial in range(count):
        pause(trial)
        seconds["An alert is mailed"].append(seconds_to_alert(service))
        pause(trial)
        seconds["A short run starts"].append(seconds_to_start(service, service.api, own))
        seconds["The heavy one's own starts"].append(seconds_to_start(service, heavy.api, theirs))
    return seconds


def megabytes(service: Installation, part: str) -> float:
    """The memory of a worker's processes, with each page that they share counted once."""
    maps = ((each / "smaps_rollup").read_text() for each in family(service.parts[part].pid))
    return sum(int(each.split("Pss:")[1].split()[0]) for each in maps) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in ("simulations", 30), ("issuers", 2000), ("days", 60), ("trials", 6):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    with production() as service:
        heavy = Heavy(service, given.issuers, given.days)
        book = heavy.api.upload(heavy.api.new_portfolio(), write_heavy_book(service.folder))
        wait(lambda: not service.count("jobs_job WHERE state IN ('queued', 'running')"))
        idle = trials(service, heavy, given.trials, is_busy=False)
        runs = [
            heavy.api.submit(book, "loss", report=False, **ENDLESS_RUN | {"seed": seed})
            for seed in range(given.simulations)
        ]
        heavy.api.wait_for_progress(runs[0])
        busy = trials(service, heavy, given.trials, is_busy=True)
        assert heavy.api.refreshed(runs[-1])["status"] == "queued", "The simulations ran out."
        alerts = heavy.api.get("alerts")["count"]
        assert alerts, "The heavy institution was not checked."
        memory = ", ".join(
            f"{each} {megabytes(service, each):.0f} MB" for each in ("compute", "light")
        )
    print(f"{'Seconds':28}{'idle':>8}{'slowest':>8}{'busy':>8}{'slowest':>8}{'ratio':>8}")
    for label in idle:
        figures = [how(each[label]) for each in (idle, busy) for how in (statistics.median, max)]
        print(
            f"{label:28}" + "".join(f"{each:8.2f}" for each in (*figures, figures[2] / figures[0]))
        )
    print(
        f"Medians of {given.trials}. The heavy institution had {alerts} alerts. Memory: {memory}."
    )
    print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
