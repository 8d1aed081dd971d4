"""Compiles the Python and the kernels that the demo's first start needs. `bin/install` runs it.

It computes two throwaway results, since Numba compiles a kernel only when it is called.
"""

import os
import subprocess
import sys
from pathlib import Path

import django

BOOK = Path(__file__).parents[2] / "examples" / "microfinance_50.csv"
ANALYSES = {
    "loss": [],
    "ecl": ["--set=interest_rate=0.3", "--set=remaining_months=18", "--set=repayment=annuity"],
}


def _analyze(model: str) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-m", "riskportal", "analyze", model, str(BOOK), *ANALYSES[model]]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def _import_the_servers() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    django.setup()
    from riskportal.celery import COMPUTE_QUEUE
    from riskportal.cli import preloading

    preloading.for_every_server()
    preloading.for_worker(COMPUTE_QUEUE)


def main() -> int:
    with _analyze("loss") as loss:  # the longest, on a core of its own
        _import_the_servers()
        return _analyze("ecl").wait() or loss.wait()


if __name__ == "__main__":
    sys.exit(main())
