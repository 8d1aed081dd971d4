"""The month-end of a synthetic book with no PDs, on PostgreSQL, Redis, SMTP and real workers.

python -m benchmarks.month_end [--loans N] [--months N [N ...]]

It has Peru's rule, IFRS 9, the forecast and hotspots. Two months are closed:

- The first starts from an idle service that has loaded the earlier months, and has worked out
  what it does on loading. The rule and the other tables are saved after that. Its clock includes
  estimating PDs, and the runs of last month and last year.
- The next starts once the first is approved and the service is idle again. It keeps the first
  one's choices and PDs, and cites its runs for last month.

Each clock runs from sending the file until the mail server has the draft's PDF and workbook.
"Idle" includes reading ahead for next month, which is hastened. It would wait two quiet minutes.
"""

import argparse
import io
import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from benchmarks.reading import PLAIN_CSV, decimals
from benchmarks.service import cpu_seconds, load_django, peak_of_all, production, timed, wait
from tests.client import CUT_OFF, Api
from tests.installation import INSTITUTION, Installation

NEXT_CUT_OFF = "2026-01-31"
HEADERS = ["Nro Préstamo", "Saldo", "Días de atraso", "Producto", "Cliente", "Agencia"]
BRANCHES = 40
REHEARSAL = "portfolio.rehearse"
PUT_OFF = f"kind = '{REHEARSAL}' AND state = 'queued' AND due_at > now()"
COMPUTING = "SELECT 1 FROM reports_monthend WHERE status = 'computing'"
APPROVER = "approver@example.com"
SINCE = {"date": "2020-01-01"}
WEIGHTED = [
    {"scenario": "Upside", "weight": 0.2, "pd_factor": 0.8},
    {"scenario": "Base", "weight": 0.5, "pd_factor": 1.0},
    {"scenario": "Downside", "weight": 0.3, "pd_factor": 1.8},
]
PACK = {"rows": [{"name": "Vivienda", "code": "mortgage"}], "values": {"confirmed": True}}
TABLES = [
    ("rule-packs", {"name": "pe", "copy_of": "pe", **PACK, **SINCE}),
    ("staging-policies", {"name": "Stages", "example": True, **SINCE}),
    ("scenario-sets", {"name": "Shocks", "example": True}),
    ("scenario-sets", {"name": "Weighted", "rows": WEIGHTED}),
]
PLAN = {
    **{"rules": "pe", "uit": 5350, "procyclical": False, "scenario_set": "Shocks"},
    **{"staging_policy": "Stages", "ecl_scenario_set": "Weighted"},
    **{"interest_rate": 0.3, "remaining_months": 18, "repayment": "annuity"},
}
PARTS = {"provisions", "ecl", "forecast", "hotspots"}


def monthly_files(loans: int, months: int) -> dict[str, bytes]:
    """By date: the earlier months, the month and the next.

    The rule classifies by debtor, and hotspots need a column to examine. Hence the last two.
    """
    from tests.monthly_books import rolling_months

    ends = pd.date_range(end=NEXT_CUT_OFF, periods=months + 2, freq="ME").strftime("%Y-%m-%d")
    files = {}
    for end, month in zip(ends, rolling_months(len(ends), loans), strict=True):
        debtor = month["id"] % loans * 4 // 5
        balance = decimals(np.rint(100 * month["exposure"].to_numpy()).astype(int), 2)
        days = month["days_past_due"].astype(int)
        columns = [month["id"], balance, days, month["product"], debtor, debtor % BRANCHES]
        content = io.BytesIO()
        content.write(";".join(HEADERS).encode() + b"\n")
        arrow_csv.write_csv(pa.table(columns, HEADERS), content, PLAIN_CSV)
        files[end] = content.getvalue()
    return files


class Lender:
    """What a lender's own system does through the API. `until` waits for a condition."""

    def __init__(
        self, api: Api, portfolio: dict[str, Any], until: Callable[[Callable[[], Any]], None]
    ) -> None:
        self.api, self.portfolio, self._until = api, portfolio, until

    def upload(self, as_of: str, content: bytes) -> dict[str, Any]:
        fields = {"portfolio": self.portfolio["id"], "as_of": as_of, "keep": HEADERS[-1]}
        return self.api.post("snapshots", 201, data=fields, files={"file": ("loans.csv", content)})

    def save_tables(self, loans: int) -> None:
        for route, table in TABLES:
            self.api.post(route, 201, json=table)
        own = {"kind": "own_funds", "currency": "PEN", "portfolios": [self.portfolio["id"]]}
        for day in CUT_OFF, NEXT_CUT_OFF:
            funds = {"date": day, "values": {"cet1": 800 * loans}}
            self.api.post("settings", 201, json=own | funds)

    def estimate(self, snapshot: dict[str, Any]) -> None:
        run = self.api.submit(snapshot, "estimate", report=False, by="product")
        self._until(lambda: self.api.refreshed(run)["status"] not in ("queued", "running"))
        saved = {"name": "Own", "run": run["id"], "values": {"lgd": 0.6}}
        self.api.post("parameter-sets", 201, json=saved)
        route = f"portfolios/{self.portfolio['id']}"
        self.api.request("PATCH", route, json={"parameter_set": "Own"}).raise_for_status()

    def submit(self, snapshot: dict[str, Any]) -> dict[str, Any]:
        given = {"snapshot": snapshot["id"], "parameters": PLAN}
        return self.api.post("month-ends", 202, json=given)

    def approve(self, approver: Api) -> None:
        (draft,) = self.api.list("month-ends", status="draft")
        approver.post(f"month-ends/{draft['id']}/approve", 200, json={"report": draft["report"]})

    def require_whole(self, month_end: dict[str, Any]) -> None:
        done = self.api.get(f"month-ends/{month_end['id']}")
        assert (done["status"], done["notes"]) == ("draft", []), done["notes"]
        assert done["runs"]["now"].keys() >= PARTS, done["runs"]


def until_idle(service: Installation) -> None:
    busy = "SELECT 1 FROM jobs_job WHERE state IN ('queued', 'running')"

    def is_idle() -> bool:
        # Off the clock, next month's history need not wait for two quiet minutes to be read.
        if not database.execute(f"{busy} AND kind != '{REHEARSAL}'").fetchone():
            database.execute(f"UPDATE jobs_job SET due_at = now() WHERE {PUT_OFF}")
        return not database.execute(busy).fetchone()

    with closing(service.connect()) as database:
        wait(is_idle, seconds=3600)
    service.wait_until_idle()  # for mail too


@contextmanager
def work_by_kind(service: Installation) -> Iterator[None]:
    """Prints what the workers' logs say of the jobs that end meanwhile."""
    logs = [service.parts[name].log for name in ("compute", "light")]
    starts = {log: log.stat().st_size for log in logs}
    yield
    models = {str(pk): model for pk, model in service.select("id, model FROM runs_run")}
    jobs = defaultdict(list)
    for log, start in starts.items():
        for line in log.read_bytes()[start:].splitlines():
            if b'"Job ended"' in line:
                job = json.loads(line)
                is_run = job["kind"] == "run.compute"
                jobs[models[job["subject_id"]] if is_run else job["kind"]].append(job)
    print(f"    {'Kind of job':28}{'Jobs':>6}{'Time':>9}{'CPU':>9}")
    for kind, own in sorted(jobs.items(), key=lambda pair: -sum(e["cpu_ms"] for e in pair[1])):
        took, cpu = (sum(each[key] for each in own) / 1000 for key in ("ms", "cpu_ms"))
        print(f"    {kind:28}{len(own):6}{took:7.2f} s{cpu:7.2f} s")


def close(service: Installation, lender: Lender, as_of: str, content: bytes) -> float:
    """Closes a month, prints its times, and returns the seconds from file to mail."""
    seconds, recipient = dict[str, float](), lender.portfolio["recipient"]
    earlier, cpu = len(service.smtp.received(recipient)), cpu_seconds(service)

    def is_mailed() -> bool:
        mails = service.smtp.received(recipient)[earlier:]
        names = (file.get_filename() for each in mails for file in each.iter_attachments())
        return any(name.endswith(".xlsx") for name in names)

    with work_by_kind(service), peak_of_all(service) as peak:
        with timed("Load the month", seconds):
            snapshot = lender.upload(as_of, content)
        if as_of == CUT_OFF:
            with timed("Estimate PDs and save them", seconds):
                lender.estimate(snapshot)
        with timed("Submit the month-end", seconds):
            started = lender.submit(snapshot)
        with timed("Its runs", seconds), closing(service.connect()) as database:
            wait(lambda: not database.execute(COMPUTING).fetchone())
        assert not service.count("reports_monthend WHERE status = 'failed'")
        with timed("PDF and workbook mailed", seconds):
            wait(is_mailed)
        seconds["File to mail"] = sum(seconds.values())
        seconds["CPU time of the service by then"] = cpu_seconds(service) - cpu
        with timed("Afterwards, until it is idle", seconds):
            until_idle(service)
        seconds["CPU time of the service in all"] = cpu_seconds(service) - cpu
        for label, each in seconds.items():
            print(f"  {label:36}{each:7.2f} s")
        print(f"  {'Peak memory of all processes (PSS)':36}{peak():7.2f} GB")
    lender.require_whole(started)
    return seconds["File to mail"]


def reading_seconds(files: list[bytes]) -> float:
    started = time.perf_counter()
    for content in files:
        pd.read_csv(io.BytesIO(content), sep=";", decimal=",")
    return time.perf_counter() - started


def measure(loans: int, months: int) -> dict[str, float]:
    """By date, the seconds from file to mail."""
    files, once, seconds = monthly_files(loans, months), dict[str, float](), {}
    print(f"{loans:,} loans and {months} earlier months.", end=" ")
    print(f"A file has {len(files[CUT_OFF]) / 1e6:.1f} MB: {', '.join(HEADERS)}.")
    with production() as service:
        portfolio = service.api.new_portfolio(currency="PEN", asset_class="other_retail")
        lender = Lender(service.api, portfolio, wait)
        with timed("loading", once):
            for as_of in list(files)[:-2]:
                lender.upload(as_of, files[as_of])
            until_idle(service)
        print(
            f"Once: loading the earlier months, until the service is idle, {once['loading']:.1f} s"
        )
        lender.save_tables(loans)
        print("The first month-end")
        seconds[CUT_OFF] = close(service, lender, CUT_OFF, files[CUT_OFF])
        with timed("approving", once):
            service.command("add-user", INSTITUTION, APPROVER, "approver", typed=service.password)
            token = service.command("create-token", INSTITUTION, APPROVER).strip()
            lender.approve(Api(service.address, token))
            until_idle(service)
        print(f"Between them: approving, until the service is idle, {once['approving']:.1f} s")
        print("The next month's")
        seconds[NEXT_CUT_OFF] = close(service, lender, NEXT_CUT_OFF, files[NEXT_CUT_OFF])
    baseline = reading_seconds(list(files.values())[:-1])
    print(f"pandas.read_csv of the {months + 1} files: {baseline:.2f} s. Ratio:", end=" ")
    print(f"{seconds[CUT_OFF] / baseline:.1f}, and {seconds[NEXT_CUT_OFF] / baseline:.1f} next\n")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=200_000)
    parser.add_argument(
        "--months", type=int, nargs="+", default=[24], help="of history; several are compared"
    )
    given = parser.parse_args()
    load_django()
    first, *others = [measure(given.loans, months) for months in given.months]
    for months, seconds in zip(given.months[1:], others, strict=True):
        now, then = (seconds[day] / first[day] for day in (CUT_OFF, NEXT_CUT_OFF))
        print(f"{months} months against {given.months[0]}: {now:.2f} times, and {then:.2f} next")


if __name__ == "__main__":
    main()
