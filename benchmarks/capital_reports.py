"""From the upload of a synthetic loan file to its two mailed reports, on a real installation.

python -m benchmarks.capital_reports [--loans N]

It needs the test dependencies, and Linux to read the memory of the service's processes.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import django
import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from tests.client import CUT_OFF
from tests.installation import Installation
from tests.servers import Smtp


@contextmanager
def timed(label: str, seconds: dict[str, float]) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[label] = time.perf_counter() - started


def wait(is_done: Callable[[], Any]) -> None:
    deadline = time.monotonic() + 600
    while not is_done():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.25)


def family(pid: int | str) -> Iterator[Path]:
    """A process and its descendants."""
    yield (process := Path("/proc") / str(pid))
    for task in process.glob("task/*/children"):
        for child in task.read_text().split():
            yield from family(child)


def peak_gigabytes(pid: int) -> float:
    """Of the hungriest of the family."""
    lines = ((each / "status").read_text().split("VmHWM:")[1] for each in family(pid))
    return max(int(line.split()[0]) for line in lines) * 1024 / 1e9


def cpu_seconds(service: Installation) -> float:
    """Of the whole service. Unlike the clock, it leaves out other programs' turns."""
    processes = [each for part in service.parts.values() for each in family(part.pid)]
    stats = ((each / "stat").read_text().rpartition(")")[2].split() for each in processes)
    return sum(int(ticks) for stat in stats for ticks in stat[11:15]) / os.sysconf("SC_CLK_TCK")


def capital_reports(
    service: Installation, path: Path, parameters: dict[str, Any]
) -> dict[str, float]:
    api, seconds, started = service.api, {}, cpu_seconds(service)
    portfolio = api.new_portfolio(currency="PEN", asset_class="")
    with timed("Upload and load", seconds):
        fields = {"portfolio": portfolio["id"], "as_of": CUT_OFF}
        held = api.post("imports", 202, data=fields, files={"file": (path.name, path.read_bytes())})
        wait(lambda: api.get(f"imports/{held['id']}")["status"] != "reading")
        held = api.get(f"imports/{held['id']}")
        assert held["snapshot"], held["errors"]
    with timed("Submit", seconds):
        run = api.submit({"id": held["snapshot"]}, "capital", **parameters)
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
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    django.setup()
    from riskportal.cli.demo import bank

    with tempfile.TemporaryDirectory() as name, Smtp() as smtp:
        path, book = Path(name) / "loans.csv", bank.mixed_book(parser.parse_args().loans)
        arrow_csv.write_csv(pa.Table.from_pandas(book, preserve_index=False), path)
        print(f"{len(book):,} loans, {book.shape[1]} columns, {path.stat().st_size / 1e6:.0f} MB")
        del book
        with Installation(Path(name), smtp=smtp, JOB_LEASE_SECONDS=60) as service:
            seconds = capital_reports(service, path, bank.NATIONAL_CHOICES)
            peaks = {name: peak_gigabytes(part.pid) for name, part in service.parts.items()}
        with timed("pandas.read_csv alone", seconds):
            pd.read_csv(path, low_memory=False)
    for label, each in seconds.items():
        print(f"{label:32}{each:7.2f} s")
    print(f"{'Ratio':32}{seconds['In all'] / seconds['pandas.read_csv alone']:7.1f}")
    for name, peak in peaks.items():
        print(f"{'Peak memory: ' + name:32}{peak:7.2f} GB")


if __name__ == "__main__":
    main()
