"""The six-month forecast against what then happened, on synthetic lenders with no cycle.

The forecast sees the files up to its cut-off date and nothing else, not even what was lent next.

Run: python -m benchmarks.forecast [--loans N] [--seeds N] [--timed-loans N]
"""

import argparse
import datetime
import os
import time
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import django
import numpy as np
import pandas as pd

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
django.setup()

from riskportal.analyses import ANALYSES  # noqa: E402
from riskportal.analyses.core.series import Dated, Series  # noqa: E402
from riskportal.analyses.provisions.packs.kind import RULE_PACKS  # noqa: E402
from riskportal.cli.demo.lender import assumptions, files  # noqa: E402
from riskportal.cli.demo.lender.assumptions import Lender, Product  # noqa: E402
from riskportal.cli.demo.lender.history import Month, history  # noqa: E402
from riskportal.intake import POSITIONS, Table, read_file  # noqa: E402

LAST, AHEAD = datetime.date(2026, 6, 30), 6
BOOKS = {
    "six-month loans": {
        "Micro": Product("micro", 1, (500, 4_500, 20_000), (6,), 0.42, 0.1, 0.6, "linear")
    },
    "five-year loans": {
        "Consumo": Product("consumer", 1, (500, 9_000, 40_000), (60,), 0.25, 0.1, 0.6)
    },
    "the example lender": {
        name: replace(each, in_dollars=0) for name, each in assumptions.PRODUCTS.items()
    },
}
FIGURES = ("par30", "exposure", "write_offs", "required")


class Trial(NamedTuple):
    defaults: int  # in the history that the forecast saw
    errors: dict[str, float]  # the forecast over what happened, less 1
    unchanged: float  # the error of taking PAR30 to stay as it is


@cache
def _blank_table() -> Table:
    return read_file(b"id,exposure\nA,1\n", POSITIONS)


def table_of(month: Month) -> Table:
    """The month as the reader would give it, without the time that writing and reading take."""
    loans = month.loans
    frame = pd.DataFrame(
        {
            "row": np.arange(len(loans)) + 2,
            "id": loans["loan"].astype("str").to_numpy(),
            "obligor": loans["client"].astype("str").to_numpy(),
            "product": loans["product"].astype("str").to_numpy(),
            "exposure": loans["balance"].to_numpy(),
            "days_past_due": files.days_past_due(loans).to_numpy(float),
            "interest_rate": loans["rate"].to_numpy(),
            "remaining_months": (loans["due"] - month.number).to_numpy(float),
            "repayment": loans["repayment"].array,
            "rescheduled": loans["rescheduled"].to_numpy(float),
            "written_off_amount": loans["written_off"].to_numpy(),
            **{name: loans[name].to_numpy() for name in assumptions.COVERS},
        }
    )
    return replace(_blank_table(), frame=frame, source_hash=str(month.as_of))


def _run(model: str, lender: Lender, dated: list[Dated], **given: object):
    names = [{"name": name, "code": each.loan_type} for name, each in lender.products.items()]
    found = {"positions": dated[-1].load(), "rules": RULE_PACKS.of_rows("pe", names)}
    analysis = ANALYSES[model]
    values = analysis.parse({"rules": "pe", "uit": 5350, "as_of": str(dated[-1].as_of), **given})
    return analysis.run(analysis.case_of(found | {"series": Series(dated)}, values))


def trial(book: str, loans: int, months: int, seed: int) -> Trial:
    lender = Lender(loans, months + AHEAD, seed, cycle=0, products=BOOKS[book])
    dated, defaults, par30, written_off = [], 0, [], 0.0
    for at, month in enumerate(history(lender, LAST)):
        table, late = table_of(month), month.loans["missed"] - assumptions.MISSED_AT_DEFAULT
        dated.append(Dated(month.as_of, "", lambda table=table: table))
        balance = month.loans["balance"]
        par30.append(balance[month.loans["missed"] > 1].sum() / balance.sum())
        if 0 < at < months:
            defaults += int((late == 0).sum())
        elif at:
            written_off += month.loans["written_off"][late == assumptions.WRITE_OFF_MONTH].sum()
    rows = _run("forecast", lender, dated[:months], months=AHEAD).tables["forecast"]
    said = rows[-1] | {"write_offs": sum(row["write_offs"] for row in rows)}
    seen = {"par30": par30[-1], "exposure": balance.sum(), "write_offs": written_off}
    seen["required"] = _run("provisions", lender, dated[-1:]).summary["required"]
    errors = {key: said[key] / seen[key] - 1 for key in FIGURES}
    return Trial(defaults, errors, par30[months - 1] / par30[-1] - 1)


def timing(loans: int) -> None:
    lender = Lender(loans, 13, cycle=0, products=BOOKS["the example lender"])
    tables = {month.as_of: table_of(month) for month in history(lender, LAST)}
    dated = [Dated(day, "", lambda table=table: table) for day, table in tables.items()]
    times = []
    for model in "forecast", "transitions":
        analysis, start = ANALYSES[model], time.process_time()
        found = {"positions": dated[-1].load(), "series": Series(dated)}
        analysis.run(analysis.case_of(found, analysis.parse({"months": 24})))
        times.append(time.process_time() - start)
    print(
        f"{loans:,} loans, 13 files, 24 months ahead: {times[0]:.1f} s on the processor, ", end=""
    )
    print(f"{times[0] / times[1]:.1f} times the transitions of the same files")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=20_000)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--timed-loans", type=int, default=200_000)
    options = parser.parse_args()
    for book in BOOKS:
        trials = [trial(book, options.loans, 19, seed) for seed in range(options.seeds)]
        print(f"{book}, with at least {min(each.defaults for each in trials):,} defaults")
        errors = pd.DataFrame([e.errors | {"par30 unchanged": e.unchanged} for e in trials])
        table = {
            "mean": errors.mean(),
            "mean size": errors.abs().mean(),
            "worst": errors.abs().max(),
        }
        print(pd.DataFrame(table).to_string(float_format="{:.1%}".format), flush=True)
    if options.timed_loans:
        timing(options.timed_loans)


if __name__ == "__main__":
    main()
