"""What the benchmarks of a whole installation share. They need the test dependencies, and Linux."""

import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import django
import pyarrow as pa
import pyarrow.csv as arrow_csv

from tests.client import CUT_OFF, Api
from tests.installation import Installation
from tests.servers import PostgreSQL, Redis, Smtp


def load_django() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    django.setup()


@contextmanager
def production() -> Iterator[Installation]:
    """docker-compose.yml as plain processes, with its own lease."""
    with (
        tempfile.TemporaryDirectory() as name,
        Smtp() as smtp,
        PostgreSQL(folder := Path(name)) as database,
        Redis(folder) as redis,
        Installation(
            folder, smtp=smtp, postgresql=database, redis=redis, JOB_LEASE_SECONDS=30
        ) as service,
    ):
        yield service


def write_mixed_book(folder: Path, loans: int) -> Path:
    from riskportal.cli.demo import bank

    path, book = folder / "loans.csv", bank.mixed_book(loans)
    arrow_csv.write_csv(pa.Table.from_pandas(book, preserve_index=False), path)
    print(f"{len(book):,} loans, {book.shape[1]} columns, {path.stat().st_size / 1e6:.0f} MB")
    return path


def imported(api: Api, portfolio: dict[str, Any], path: Path) -> dict[str, Any]:
    """The snapshot of a file that is large enough for a worker to read it."""
    fields = {"portfolio": portfolio["id"], "as_of": CUT_OFF}
    held = api.post("imports", 202, data=fields, files={"file": (path.name, path.read_bytes())})
    wait(lambda: api.get(f"imports/{held['id']}")["status"] != "reading")
    held = api.get(f"imports/{held['id']}")
    assert held["snapshot"], held["errors"]
    return {"id": held["snapshot"]}


@contextmanager
def timed(label: str, seconds: dict[str, float]) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[label] = time.perf_counter() - started


def wait(is_done: Callable[[], Any], seconds: float = 600) -> None:
    deadline = time.monotonic() + seconds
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


@contextmanager
def peak_gigabytes(service: Installation) -> Iterator[dict[str, float]]:
    """The peak memory of each part's hungriest process, sampled since workers get replaced."""
    peaks, over = dict.fromkeys(service.parts, 0.0), threading.Event()

    def watch() -> None:
        while not over.wait(0.1):
            for name, part in service.parts.items():
                with suppress(OSError, IndexError):  # it has just ended
                    for process in family(part.pid):
                        kilobytes = (process / "status").read_text().split("VmHWM:")[1].split()[0]
                        peaks[name] = max(peaks[name], int(kilobytes) * 1024 / 1e9)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peaks
    finally:
        over.set()


def gigabytes_of(pid: int) -> float:
    """The proportional set sizes of a process and its descendants."""
    kilobytes = 0
    for process in family(pid):
        with suppress(OSError, IndexError):  # it has just ended
            kilobytes += int((process / "smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return kilobytes * 1024 / 1e9


def _resident_pages(service: Installation) -> int:
    """Those of the processes' own data, without mapped files."""
    every = (each for part in service.parts.values() for each in family(part.pid))
    sizes = ((each / "statm").read_text().split() for each in every)
    return sum(int(resident) - int(of_files) for _all, resident, of_files, *_rest in sizes)


@contextmanager
def peak_of_all(service: Installation) -> Iterator[Callable[[], float]]:
    """The most gigabytes that the service's processes have held together.

    It adds up their proportional set sizes, so memory that they share counts once. Those take a
    fifth of a second to read, so they are read only when the resident sizes, which are sampled
    five times a second, come to 1% more than ever before.
    """
    samples, over = [0.0], threading.Event()

    def watch() -> None:
        most = 0
        while not over.wait(0.2):
            with suppress(OSError):
                if (pages := _resident_pages(service)) > 1.01 * most:
                    samples.append(sum(gigabytes_of(part.pid) for part in service.parts.values()))
                    most = pages

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield lambda: max(samples)
    finally:
        over.set()


def cpu_seconds(service: Installation) -> float:
    """The whole service's CPU time. Unlike the clock, it leaves out other programs' turns."""
    return sum(cpu_seconds_of(part.pid) for part in service.parts.values())


def cpu_seconds_of(pid: int) -> float:
    stats = ((each / "stat").read_text().rpartition(")")[2].split() for each in family(pid))
    return sum(int(ticks) for stat in stats for ticks in stat[11:15]) / os.sysconf("SC_CLK_TCK")
