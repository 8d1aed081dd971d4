"""The whole command `analyze estimate` on a folder of monthly files. It uses no cache.

python -m benchmarks.estimating [--loans N] [--months N] [--rounds N]

There are two baselines: `pandas.read_csv` of the same files in a process that has imported pandas
already, and a whole script that does the same. The script pays for starting, as the command does.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.service import load_django, timed

COMMAND, BASELINE, WHOLE = "analyze estimate", "pandas.read_csv", "A script that does that"
SCRIPT = "import pandas, sys\nfor path in sys.argv[1:]: pandas.read_csv(path, sep=';', decimal=',')"


def write_months(folder: Path, loans: int, months: int) -> None:
    from tests.monthly_books import in_spanish, rolling_months

    names = pd.period_range(end="2025-12", periods=months, freq="M")
    for name, month in zip(names, rolling_months(months, loans), strict=True):
        (folder / f"loans-{name}.csv").write_text(in_spanish(month))


def one_round(folder: Path) -> dict[str, float]:
    seconds: dict[str, float] = {}
    words = ["analyze", "estimate", str(folder), "--set", "by=product", "--json"]
    with timed(COMMAND, seconds):
        subprocess.run(
            [sys.executable, "-m", "riskportal", *words], check=True, capture_output=True
        )
    with timed(BASELINE, seconds):
        for path in folder.iterdir():
            pd.read_csv(path, sep=";", decimal=",")
    with timed(WHOLE, seconds):
        subprocess.run([sys.executable, "-c", SCRIPT, *folder.iterdir()], check=True)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=200_000)
    parser.add_argument("--months", type=int, default=24)
    parser.add_argument("--rounds", type=int, default=3, help="of which the median counts")
    given = parser.parse_args()
    load_django()
    with tempfile.TemporaryDirectory() as folder:
        write_months(Path(folder), given.loans, given.months)
        seconds = pd.DataFrame([one_round(Path(folder)) for _ in range(given.rounds)]).median()
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    for label, each in seconds.items():
        print(f"{label:24}{each:7.2f} s")
    print("Ratios:", *(f"{seconds[COMMAND] / seconds[each]:.1f}" for each in (BASELINE, WHOLE)))
    print(f"{'Its peak memory':24}{peak / 2**20:7.2f} GB")


if __name__ == "__main__":
    main()
