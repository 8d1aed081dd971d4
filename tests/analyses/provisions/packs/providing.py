"""Run a pack on loans that are written as dictionaries."""

import pandas as pd
import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.provisions.packs.related import LoanFile, LoanFiles
from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, read_file

AS_OF = "2026-06-30"


def table_of(loans, options=None):
    """Each loan has an identifier and a debtor of its own, unless it gives them."""
    rows = [{"id": f"L{at}", "obligor": f"D{at}", **each} for at, each in enumerate(loans)]
    text = pd.DataFrame(rows, dtype=object).to_csv(index=False)
    return read_file(text.encode(), POSITIONS, options)


def provide(rules, loans, *, earlier=(), others=(), bureau=(), options=None, **parameters):
    """`rules` is a shipped pack's name, or a definition. `earlier` are the months before, each a
    list of loans, from the oldest; `others` another portfolio's; `bureau` the bureau's records."""
    analysis, is_named = ANALYSES["provisions"], isinstance(rules, str)
    values = analysis.parse(
        {"rules": rules if is_named else rules.label, "as_of": AS_OF, **parameters}
    )
    found = {"positions": table_of(loans, options), "rules": None if is_named else rules}
    if earlier:
        dates = pd.date_range(end=values["as_of"], periods=len(earlier) + 1, freq="ME").date
        tables = {
            id(each): table_of(each, options) for each in {id(e): e for e in earlier}.values()
        }
        months = zip(dates, earlier, strict=False)
        found["history"] = LoanFiles(
            [LoanFile("", day, lambda m=m: tables[id(m)]) for day, m in months]
        )
    if others:
        file = LoanFile("Other", None, lambda: table_of(others, options), is_own=False)
        found["other_portfolios"] = LoanFiles([file])
    if bureau:
        file = LoanFile("RCC", None, lambda: table_of(bureau), is_own=False)
        found["bureau"] = LoanFiles([file])
    return analysis.run(analysis.case_of(found, values))


def refused(rules, loans, **parameters):
    with pytest.raises(Refusal) as refusal:
        provide(rules, loans, **parameters)
    return refusal.value.problems


def column(result, name):
    """A column of the workings, or a step by its name."""
    return result.workings[name if name in result.workings else f"step:{name}"].tolist()


def figures(result):
    return {row["figure"]: row["value"] for row in result.tables["rule_figures"]}


def notes(result, code):
    """The rows of each warning or note with this code, by its field. The first loan is row 2."""
    return {each.field: each.rows for each in result.warnings if each.code == code}
