"""How the same method did from six months ago, knowing only the amounts that were then lent."""

from functools import partial

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.impairment.projection import project
from engines.impairment.roll_rates import RollRates, widened
from riskportal.analyses.core.result import Row
from riskportal.analyses.forecast.lending import new_loans
from riskportal.analyses.forecast.months import RECORD_MONTHS, History
from riskportal.analyses.forecast.outlook import amounts_of, at_risk, row_of
from riskportal.common import formats
from riskportal.common.problems import Problem, problem

USUAL_ERROR = 0.15
COMPARED = ("exposure", "par30", "write_offs")


def record_of(history: History) -> tuple[Row, list[Row], list[Problem]]:
    """The record's figures, a row for each month, and what it warns of."""
    before, since = history.months[:-RECORD_MONTHS], history.months[-RECORD_MONTHS:]
    summary: Row = dict.fromkeys(("record_from", *(f"{key}_error" for key in COMPARED)))
    if history.origin is None or any(each.lent is None for each in since):
        text = _(
            "The forecast has not been tested against the past. That takes the files of the last "
            "%(months)s months, with their terms."
        )
        return summary, [], [problem("no_record", text, page="upload", months=RECORD_MONTHS + 2)]
    size, (flows, book) = len(history.segments.names), history.origin
    book = widened(book, size)
    unit = new_loans(before, book)[0]
    # A segment that began later lends on the average terms of the others.
    unit[~unit.any(axis=(1, 2))] = unit.sum(axis=0) / (unit[..., 0].sum() or 1)
    lent = np.array([widened(each.lent, size) for each in since if each.lent is not None])
    amounts = amounts_of(project(RollRates.of(flows.widened(size)), book, unit, lent))
    rows = []
    for at, month in enumerate(since):
        said = row_of({key: each[at].sum() for key, each in amounts.items()})
        seen = row_of(at_risk(month.by_state) | {"write_offs": month.write_offs})
        both = {key: said[key] for key in COMPARED} | {f"actual_{k}": seen[k] for k in COMPARED}
        rows.append({"date": month.as_of.isoformat(), **both})
    totals = {key: sum(row[key] for row in rows) for key in ("write_offs", "actual_write_offs")}
    last = rows[-1] | totals
    for key in (key for key in COMPARED if last[key] is not None and last[f"actual_{key}"]):
        summary[f"{key}_error"] = last[key] / last[f"actual_{key}"] - 1
    summary["record_from"] = before[-1].as_of.isoformat()
    actual = last["actual_par30"] or 0
    if abs((last["par30"] or 0) - actual) <= USUAL_ERROR * actual:
        return summary, rows, []
    text = _(
        "Six months ago this method would have forecast a PAR30 of %(said)s, and it came to "
        "%(seen)s. Take this forecast as rough."
    )
    shown: Row = {"said": last["par30"], "seen": last["actual_par30"]}
    shown = {key: partial(formats.percent, value) for key, value in shown.items()}
    return summary, rows, [problem("record_poor", text, **shown)]
