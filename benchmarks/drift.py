"""False alarms and delay of the default drift rules, on synthetic books.

python -m benchmarks.drift [--books 300]
"""

import argparse
import os
from dataclasses import replace

import django
import numpy as np

from tests.engines.monitoring.drifting_books import Setting

SHARED = Setting(cycle=0.07, season=0.07)
SETTINGS = {
    "No shared noise": (Setting(), (3, 12)),
    "Cycle and seasons": (SHARED, (3, 6, 12, 24)),
    "Strong cycle and seasons": (Setting(cycle=0.1, season=0.1), (3, 12, 24)),
    "Redrawn each month": (Setting(redrawn=True), (3, 12)),
    "Redrawn, cycle and seasons": (replace(SHARED, redrawn=True), (3, 12)),
    "One month in eight missing": (replace(SHARED, missing=True), (12,)),
    "Growing 4% a month": (replace(SHARED, growth=0.04), (12,)),
    "Write-offs hide the rise": (replace(SHARED, hidden=True), (12,)),
    "3,000 loans": (replace(SHARED, loans=3000), (3, 12)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=300)
    books = parser.parse_args().books
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    django.setup()
    from tests.engines.monitoring.drift_study import first_alerts

    print("| Books | Months of history | False alarm | Warned in time | Median delay | By PAR30 |")
    for seed, (name, (setting, histories)) in enumerate(SETTINGS.items(), 100):
        for history in histories:
            stable = first_alerts(setting, books, history, False, [seed, history, 0])
            rising = first_alerts(setting, books, history, True, [seed, history, 1])
            false, delay = (np.min([*each.values()], axis=0) for each in (stable, rising))
            cells = [name, history, *(f"{np.isfinite(e).mean():.1%}" for e in (false, delay))]
            cells += [f"{np.median(delay):g}", f"{np.isfinite(rising['par30']).mean():.0%}"]
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
