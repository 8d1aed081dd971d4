"""Lifetime losses by creditriskengine. `allowance.py` runs this in that package's environment.

Only the calls to the package are timed. The monthly PDs and balances that it is given are not.
"""

import sys
import time

import numpy as np
from creditriskengine.ecl.ifrs9.ecl_calc import ecl_lifetime

BATCH = 5000


def losses(book: dict[str, np.ndarray]) -> tuple[np.ndarray, float]:
    found, seconds = np.zeros((book["factors"].size, book["pd"].size)), 0.0
    past = np.arange(book["months"].max())
    for start in range(0, book["pd"].size, BATCH):
        names = "balance", "rate", "months", "repayment", "pd", "lgd"
        balance, j, n, kind, pd, lgd = (book[name][start : start + BATCH, None] for name in names)
        annuity = ((1 + j) ** n - (1 + j) ** past) / ((1 + j) ** n - 1)
        # It discounts from the end of each month, and so is given what is owed then.
        owed = balance * (1 + j) * np.select([kind == 0, kind == 1], [annuity, 1 - past / n], 1)
        terms = list(zip(*(each.ravel().tolist() for each in (n, lgd, j)), strict=True))
        for scenario, factor in enumerate(book["factors"]):
            stays = (1 - factor * pd) ** (1 / 12)
            failing, began = stays**past * (1 - stays), time.process_time()
            found[scenario, start : start + BATCH] = [
                ecl_lifetime(failing[at, :months], severity, owed[at, :months], rate)
                for at, (months, severity, rate) in enumerate(terms)
            ]
            seconds += time.process_time() - began
    return found, seconds


def main(given: str, answer: str) -> None:
    found, seconds = losses(dict(np.load(given)))
    np.savez(answer, losses=found, seconds=seconds)


main(*sys.argv[1:])
