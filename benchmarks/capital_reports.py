"""From the upload of a synthetic loan file to its two mailed reports, on a real installation.

python -m benchmarks.capital_reports [--loans N]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.service import (
    cpu_seconds,
    imported,
    load_django,
    peak_gigabytes,
    timed,
    wait,
    write_mixed_book,
)
from tests.installation import Installation
from tests.servers import Smtp


def capital_reports(
    service: Installation, path: Path, parameters: dict[str, Any]
) -> dict[str, float]:
    api, seconds, started = service.api, {}, cpu_seconds(service)
    portfolio = api.new_portfolio(currency="PEN", asset_class="")
    with timed("Upload and load", seconds):
        snapshot = imported(api, portfolio, path)
    with timed("Submit", seconds):
        run = api.submit(snapshot, "capital", **parameters)
        api.post("reports", 202, json={"runs": [run["id"]], "kind": "regulatory"})
    with timed("Compute and store", seconds):
        wait(lambda: api.list("runs")[0]["status"] not in ("queued", "running"))
        api.finished(run)
    for count, label in enumerate(["First PDF mailed", "Second PDF mailed"], 1):
        with timed(label, seconds):
            wait(lambda count=count: len(service.smtp.received(portfolio["recipient"])) >= count)
    seconds["In all"] = sum(seconds.values())
    seconds["CPU time of the service"] = cpu_seconds(service) - started
    loans = f"runs/{run['id']}/loans"
    with timed("Then: the first page of loans", seconds):
        count = api.get(loans)["count"]
    with timed("Then: a search", seconds):
        api.get(loans, search="777")
    with timed("Then: the largest RWA", seconds):
        api.get(loans, order="rwa")
    with timed("Then: the last loan", seconds):
        api.get(f"{loans}/{count}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=1_000_000)
    load_django()
    from riskportal.cli.demo import bank

    with tempfile.TemporaryDirectory() as name, Smtp() as smtp:
        path = write_mixed_book(Path(name), parser.parse_args().loans)
        with (
            Installation(Path(name), smtp=smtp, JOB_LEASE_SECONDS=60) as service,
            peak_gigabytes(service) as peaks,
        ):
            seconds = capital_reports(service, path, bank.NATIONAL_CHOICES)
        with timed("pandas.read_csv alone", seconds):
            pd.read_csv(path, low_memory=False)
    for label, each in seconds.items():
        print(f"{label:32}{each:7.2f} s")
    print(f"{'Ratio':32}{seconds['In all'] / seconds['pandas.read_csv alone']:7.1f}")
    for name, peak in peaks.items():
        print(f"{'Peak memory: ' + name:32}{peak:7.2f} GB")


if __name__ == "__main__":
    main()
