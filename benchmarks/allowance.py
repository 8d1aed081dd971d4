"""IFRS 9 lifetime losses of a synthetic book against creditriskengine, and the whole analysis.

Run: python -m benchmarks.allowance [--loans N] [--peer PYTHON]

creditriskengine needs pandas below 3, so it has an environment of its own:
python -m venv ../peer && ../peer/bin/pip install creditriskengine==0.31.0
Then give --peer ../peer/bin/python. Times are processor seconds.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import django
import numpy as np
import pandas as pd

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
django.setup()

from engines.impairment import (  # noqa: E402
    Schedules,
    Shock,
    expected_losses,
    monthly_rate,
    shocks_of,
)
from riskportal.analyses import ANALYSES, KINDS  # noqa: E402
from riskportal.intake import POSITIONS, read_file  # noqa: E402

T = TypeVar("T")
SCENARIOS = {"Upside": (0.2, 0.8), "Base": (0.5, 1.0), "Downside": (0.3, 1.8)}  # weight, PD factor
CURVES = [{"monthly_pd": 0.004, "prepayment": 0.01}, {"days_from": 1, "delay_pd": 0.3}]
LEAST_RATIO, LARGEST_DIFFERENCE = 150, 1e-9


def synthetic(loans: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(9)
    annual = random.uniform(0.08, 0.8, loans).round(4)
    return {
        "balance": random.lognormal(8.5, 1, loans).round(2),
        "annual_rate": annual,
        "rate": monthly_rate(annual),
        "months": random.integers(1, 96, loans),
        "repayment": random.choice(3, loans, p=[0.7, 0.2, 0.1]),
        "pd": random.uniform(0.005, 0.2, loans).round(4),
        "lgd": random.uniform(0.2, 0.8, loans).round(2),
        "days": random.choice([0, 10, 45, 120], loans, p=[0.85, 0.07, 0.04, 0.04]),
        "factors": np.array([factor for _weight, factor in SCENARIOS.values()]),
    }


def timed(work: Callable[[], T], rounds: int = 3) -> tuple[T, float]:
    times = []
    for _round in range(rounds):
        found, began = None, time.process_time()
        found = work()
        times.append(time.process_time() - began)
    assert found is not None
    return found, min(times)


def lifetime_losses(book: dict[str, np.ndarray]) -> np.ndarray:
    every = np.ones(book["pd"].size, bool)
    shocks = shocks_of([[Shock(every, None, each)] for each in book["factors"]], every.size, 0)
    schedules = Schedules(book["rate"], book["months"], book["repayment"])
    return book["balance"] * expected_losses(schedules, book["pd"], book["lgd"], shocks).lifetime


def by_the_peer(python: str, book: dict[str, np.ndarray]) -> tuple[np.ndarray, float]:
    with tempfile.TemporaryDirectory() as folder:
        given, answer = (str(Path(folder, name)) for name in ("book.npz", "answer.npz"))
        np.savez(given, allow_pickle=False, **book)
        script = Path(__file__).with_name("allowance_peer.py")
        subprocess.run([python, "-I", script, given, answer], check=True)
        with np.load(answer) as found:
            return found["losses"], float(found["seconds"])


def as_file(book: dict[str, np.ndarray]) -> bytes:
    number = np.arange(book["pd"].size)
    columns = {
        **{"id": number, "obligor": number // 2, "exposure": book["balance"]},
        **{"interest_rate": book["annual_rate"], "remaining_months": book["months"]},
        "repayment": pd.Categorical.from_codes(
            book["repayment"], pd.Index(["annuity", "linear", "bullet"])
        ),
        **{"pd": book["pd"], "lgd": book["lgd"], "days_past_due": book["days"]},
    }
    return pd.DataFrame(columns).to_csv(index=False).encode()


def whole_analysis(content: bytes) -> None:
    analysis = ANALYSES["ecl"]
    table, reading = timed(lambda: read_file(content, POSITIONS), 1)
    print(f"Reading the file: {reading:.2f} s")
    rows = [{"scenario": s, "weight": w, "pd_factor": f} for s, (w, f) in SCENARIOS.items()]
    found = {"positions": table, "scenario_set": KINDS["scenario_set"].of_rows("Three", rows)}
    curves = {"pd_curves": KINDS["pd_curves"].of_rows("Flat", CURVES)}
    for name, more in ("one-year PDs", {}), ("PD curves", curves):
        case = analysis.case_of(found | more, analysis.parse({"as_of": "2026-06-30"}))
        seconds = timed(lambda case=case: analysis.run(case).summary)[1]  # type: ignore[misc]
        print(f"The whole analysis, with {name}: {seconds:.2f} s")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=1_000_000)
    parser.add_argument("--peer", help="a Python that has creditriskengine")
    options = parser.parse_args()
    book = synthetic(options.loans)
    print(f"{options.loans:,} loans, {book['months'].mean():.0f} months left, three scenarios")
    ours, seconds = timed(lambda: lifetime_losses(book), 5)
    print(f"Lifetime losses: {seconds:.3f} s")
    whole_analysis(as_file(book))
    if options.peer is None:
        print("Not compared with creditriskengine: give --peer.")
        return
    theirs, slower = by_the_peer(options.peer, book)
    difference = np.abs(ours / theirs - 1).max()
    print(f"creditriskengine: {slower:.1f} s, {slower / seconds:.0f} times as long")
    print(f"Largest relative difference in any loan: {difference:.1e}")
    sys.exit(not (slower / seconds >= LEAST_RATIO and difference < LARGEST_DIFFERENCE))


if __name__ == "__main__":
    main()
