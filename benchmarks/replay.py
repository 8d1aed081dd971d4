"""Value 500 issuers over 10 years of daily quotes, and replay each kind of rule on every one.

python -m benchmarks.replay

Times are seconds of processor time, and each is also given as a multiple of a bare formula's.
"""

import os
import time

import django
import numpy as np
import pandas as pd

ISSUERS, DATES = 500, 2600


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    django.setup()
    from riskportal.alerts.detection import Watch
    from riskportal.alerts.kinds import KINDS
    from riskportal.analyses.market import holdings
    from riskportal.analyses.market.history import history_at_market
    from riskportal.analyses.market.pricing import METHODS, SPREAD, Pricing
    from riskportal.analyses.market.reference import Reference, day_of

    names = [f"Issuer {number}" for number in range(ISSUERS)]
    dates = pd.bdate_range("2015-01-01", periods=DATES)
    moves = 0.02 * np.random.default_rng(1).standard_t(4, (ISSUERS, DATES))
    spreads = 150 * np.exp(moves.cumsum(axis=1) / 2)
    quotes = pd.DataFrame(
        {
            "issuer": np.repeat(names, DATES),
            "date": np.tile(dates, ISSUERS),
            "spread_bp": spreads.ravel(),
        }
    ).assign(tenor=5.0, instrument="cds", currency="USD")
    bonds = pd.DataFrame({"issuer": names, "exposure": 1e6, "seniority": "senior_unsecured"})
    books = [(day_of(dates[0]), holdings.lines_of(bonds, np.zeros(ISSUERS, bool), "USD"))]

    start = time.process_time()
    by_issuer = quotes.pivot(index="date", columns="issuer", values="spread_bp")
    cumulative = ((1 - np.exp(-5e-4 * by_issuer)) / 0.6).clip(upper=1)
    bare = (0.6331e6 * (1 - (1 - cumulative) ** 0.2)).sum(axis=1)
    baseline = time.process_time() - start
    print(f"{'bare pandas pivot and formula':32}{baseline:6.2f} s")

    for method in METHODS:
        pricing = Pricing(method)
        few = Reference({"quotes": quotes[:10]})
        history_at_market(books, few, "USD", None, pricing)  # so that the kernel is loaded
        start = time.process_time()
        history = history_at_market(books, Reference({"quotes": quotes}), "USD", None, pricing)
        valuing = time.process_time() - start
        if method == SPREAD:
            np.testing.assert_allclose(history.expected_loss.sum(axis=1), bare, rtol=1e-9)
        print(f"\n{'valuing by ' + method:32}{valuing:6.2f} s {valuing / baseline:6.1f}x")
        for name, kind in KINDS.items():
            values = kind.parse({"amount": 20_000} if name == "el_limit" else {})
            start = time.process_time()
            fired = len(Watch(history, kind, values, each_issuer=True).replay())
            total = valuing + time.process_time() - start
            print(f"{'  and ' + name:32}{total:6.2f} s {total / baseline:6.1f}x {fired:8,} alerts")


if __name__ == "__main__":
    main()
