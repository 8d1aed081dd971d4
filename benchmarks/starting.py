"""How long a command and the demo take to start.

python -m benchmarks.starting [--cold] [--folder DIR] [command] [demo]

With --cold nothing is compiled yet, and the last step of bin/install is timed before the demo.
With a folder, the demo's data and logs are kept.
"""

import argparse
import os
import re
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.service import cpu_seconds_of, gigabytes_of, wait
from tests.client import loopback_session
from tests.processes import Process, clean_environment

RISKPORTAL = [sys.executable, "-m", "riskportal"]
REPEATS = 9


def seconds_of(command: list[str]) -> tuple[float, float]:
    """By the clock, and of CPU."""
    started, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=clean_environment())
    return time.perf_counter() - started, sum(os.times()[2:4]) - used


def command(folder: Path) -> None:
    (book := folder / "tiny.csv").write_text("exposure,days_past_due\n100,0\n200,45\n50,100\n")
    commands = {
        "import pandas": [sys.executable, "-c", "import pandas"],
        "analyze arrears": [*RISKPORTAL, "analyze", "arrears", str(book)],
    }
    turns = [[seconds_of(each) for each in commands.values()] for _ in range(REPEATS)]
    for at, kind in enumerate(("Clock", "CPU")):
        bare, ours = (statistics.median(turn[which][at] for turn in turns) for which in (0, 1))
        print(f"{kind}: import pandas {bare:.2f} s, analyze arrears {ours:.2f} s.", end=" ")
        print(f"Ratio: {ours / bare:.2f}")


def demo(folder: Path, is_cold: bool) -> None:
    caches = {name: folder / name for name in ("NUMBA_CACHE_DIR", "PYTHONPYCACHEPREFIX") if is_cold}
    environment = clean_environment(RISKPORTAL_DATA_DIR=folder / "data", **caches)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    if is_cold:
        started, compiling = time.perf_counter(), "riskportal.cli.demo.compiling"
        subprocess.run([sys.executable, "-m", compiling], check=True, env=environment)
        print(f"{'Compiling, in bin/install':28}{time.perf_counter() - started:6.1f} s")
    for start in "First", "Second":
        started, log = time.perf_counter(), folder / f"{start}.log"
        log.unlink(missing_ok=True)
        with Process([*RISKPORTAL, "demo", "--language=en"], log, env=environment) as running:
            wait(lambda: "Data:" in running.output or not running.is_running, seconds=3600)
            assert running.is_running, running.output
            say(f"{start} start: its address", started, running)
            slowest = visit_until_idle(running, folder / "data" / "riskportal.sqlite3")
            say("  no job is left", started, running)
            print(f"  meanwhile, the slowest sign-in and first page took {slowest:.1f} s")


def say(label: str, started: float, running: Process) -> None:
    clock, cpu = time.perf_counter() - started, cpu_seconds_of(running.pid)
    print(f"{label:28}{clock:6.1f} s, {cpu:5.1f} CPU s, {gigabytes_of(running.pid):.2f} GB (PSS)")


def visit_until_idle(running: Process, database: Path) -> float:
    """Signs in every three seconds, until it twice finds no job. Returns the longest wait."""
    printed = dict(re.findall(r"^ +(\w+): +(\S+)$", running.output, re.MULTILINE))
    address, waits, idle = printed["Address"] + "/sign-in/", [], 0
    while idle < 2:
        with loopback_session() as http:
            started = time.perf_counter()
            http.get(address, timeout=120)
            form = {"username": printed["Email"], "password": printed["Password"]}
            form["csrfmiddlewaretoken"] = http.cookies["csrftoken"]
            page = http.post(address, form, timeout=120)
            assert (page.status_code, page.url) == (200, printed["Address"] + "/")
            waits.append(time.perf_counter() - started)
        time.sleep(3)
        with closing(sqlite3.connect(database, timeout=30)) as rows:
            busy = "SELECT 1 FROM jobs_job WHERE state IN ('queued', 'running')"
            idle = 0 if rows.execute(busy).fetchone() else idle + 1
    return max(waits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", default=["command", "demo"])
    parser.add_argument("--cold", action="store_true")
    parser.add_argument("--folder", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := given.folder or Path(scratch)).mkdir(exist_ok=True)
        if "command" in given.cases:
            command(folder)
        if "demo" in given.cases:
            demo(folder, given.cold)


if __name__ == "__main__":
    main()
