"""Peru's pack on a large book, once it is read: the whole analysis, with its workings.

Run: python -m benchmarks.provisions [--loans N] [--months N]
"""

import argparse
import datetime
import os
import resource
import time
from dataclasses import replace

import django
import numpy as np
import pandas as pd

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
django.setup()

from riskportal.analyses import ANALYSES  # noqa: E402
from riskportal.analyses.provisions.packs.kind import RULE_PACKS  # noqa: E402
from riskportal.analyses.provisions.packs.related import LoanFile, LoanFiles  # noqa: E402
from riskportal.cli.demo.lender import files  # noqa: E402
from riskportal.cli.demo.lender.assumptions import PRODUCTS, Lender  # noqa: E402
from riskportal.cli.demo.lender.history import history  # noqa: E402
from riskportal.intake import POSITIONS, Table, read_file  # noqa: E402

CUT_OFF = datetime.date(2026, 6, 30)


def book(loans: int) -> Table:
    """Copies of the example lender's synthetic book, each with loans and debtors of its own."""
    (month,) = history(Lender(loans=10_000, months=1), CUT_OFF)
    table = read_file(files.loan_file(month, files.loan_table(month, PRODUCTS))[1], POSITIONS)
    copies, places = np.divmod(np.arange(loans), len(table.frame))
    frame = table.frame.iloc[places].reset_index(drop=True)
    suffix = "-" + pd.Series(copies).astype("str")
    named = {name: frame[name] + suffix for name in ("id", "obligor")}
    return replace(table, frame=frame.assign(row=np.arange(loans) + 2, **named))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=1_000_000)
    parser.add_argument("--months", type=int, default=3, help="of history, in the second timing")
    options = parser.parse_args()
    analysis, table = ANALYSES["provisions"], book(options.loans)
    names = [{"name": name, "code": each.loan_type} for name, each in PRODUCTS.items()]
    given = {"rules": "pe", "uit": 5350, "procyclical": True, "currency": "PEN"}
    values = analysis.parse(given | {"exchange_rates": "USD=3.75"})
    dates = pd.date_range(end=CUT_OFF, periods=options.months + 1, freq="ME").date[:-1]
    for earlier in [], dates:
        found = {"positions": table, "rules": RULE_PACKS.of_rows("pe", names)}
        found["history"] = LoanFiles([LoanFile("", day, lambda: table) for day in earlier])
        times = []
        for _round in range(3):
            wall, processor = time.perf_counter(), time.process_time()
            analysis.run(analysis.case_of(found, values))
            times.append((time.process_time() - processor, time.perf_counter() - wall))
        processor, wall = min(times)
        print(f"{options.loans:,} loans, {len(earlier)} earlier months: ", end="")
        print(f"{wall:.2f} s, of which {processor:.2f} s on the processor")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GB")


if __name__ == "__main__":
    main()
