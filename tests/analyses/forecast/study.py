"""The six-month forecast against what then happened, on synthetic lenders with no cycle.

The forecast sees the files up to its cut-off date, and nothing later.
"""

import datetime
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.series import Dated, Series
from riskportal.analyses.provisions.packs.kind import RULE_PACKS
from riskportal.cli.demo.lender import assumptions, files
from riskportal.cli.demo.lender.assumptions import Lender, Product
from riskportal.cli.demo.lender.history import Month, history
from riskportal.intake import POSITIONS, Table, read_file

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


def table_of(month: Month, loans: pd.DataFrame) -> Table:
    """The month as the reader would give it, without the time that writing and reading take."""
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


def dated_of(month, loans):
    table = table_of(month, loans)
    return Dated(month.as_of, "", lambda: table)


def _par30(loans):
    return loans["balance"][loans["missed"] > 1].sum() / loans["balance"].sum()


def _of_month(loans, months_in_default):
    return loans[loans["missed"] == assumptions.MISSED_AT_DEFAULT + months_in_default]


def trials(book, loans, months, seed, risk=1, cycle=0):
    """Two futures of one history. In the second, the lender plans to lend a third, and does."""
    products = {name: replace(each, pd=risk * each.pd) for name, each in BOOKS[book].items()}
    lender = Lender(loans, months + AHEAD, seed, cycle=cycle, products=products)
    every = list(history(lender, LAST))
    past, ahead, today = every[:months], every[months:], every[months - 1]
    dated = [dated_of(month, month.loans) for month in past]
    defaults = sum(len(_of_month(month.loans, 0)) for month in past[1:])
    lent = np.mean([m.loans["amount"][m.loans["granted"] == m.number].sum() for m in past[-12:]])
    found = {}
    for plan, one_in, given in ("as before", 1, {}), ("a third", 3, {"disbursements": lent / 3}):
        books = [
            m.loans[(m.loans["granted"] <= today.number) | (m.loans["loan"] % one_in == 0)]
            for m in ahead
        ]
        rows = _run("forecast", lender, dated, months=AHEAD, **given).tables["forecast"]
        said = rows[-1] | {"write_offs": sum(row["write_offs"] for row in rows)}
        gone = (_of_month(each, assumptions.WRITE_OFF_MONTH) for each in books)
        provided = _run("provisions", lender, [dated_of(ahead[-1], books[-1])])
        seen = {
            "par30": _par30(books[-1]),
            "exposure": books[-1]["balance"].sum(),
            "write_offs": sum(each["written_off"].sum() for each in gone),
            "required": provided.summary["required"],
        }
        errors = {key: said[key] / seen[key] - 1 for key in FIGURES}
        found[plan] = Trial(defaults, errors, _par30(today.loans) / seen["par30"] - 1)
    return found
