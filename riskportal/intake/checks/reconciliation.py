"""Reconciles a file's rows and balances: in against used and rejected, and against the ledger."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import listed, shown
from riskportal.intake.cleaning import currencies
from riskportal.intake.layout.selection import EXCLUDED
from riskportal.intake.option_terms import LEDGER_BALANCE, LEDGER_ROWS
from riskportal.intake.options import ReadOptions
from riskportal.intake.table import Table

_HALF_A_CENT = 0.005
_CHECK_BOTH = _("Check the file and the option %(option)s."), _("Check the file and %(option)s.")


def reconcile(table: Table) -> list[dict[str, Any]]:
    """Count rows and balances in, used, rejected and excluded, with a line for each currency.

    Rows with no currency go under "". The excluded are among the rejected. `unreadable` counts the
    rejected rows whose amount is in no balance. Balances are None for a file with no amounts.
    """
    has_amounts = "exposure" in table.frame
    parts = {
        "used": _by_currency(table.frame),
        "rejected": _by_currency(table.rejected),
        "excluded": _by_currency(table.rejected[table.rejected["code"] == EXCLUDED]),
    }
    lines = []
    for currency in sorted({*parts["used"], *parts["rejected"]}):
        amounts = {name: part.get(currency, np.zeros(0)) for name, part in parts.items()}
        rows = {name: len(each) for name, each in amounts.items()}
        sums = {name: float(np.nansum(each)) for name, each in amounts.items()}
        rows = {"in": rows["used"] + rows["rejected"], **rows}
        sums = {"in": sums["used"] + sums["rejected"], **sums}
        lines.append(
            {"currency": currency}
            | {f"rows_{name}": count for name, count in rows.items()}
            | {f"balance_{name}": total if has_amounts else None for name, total in sums.items()}
            | {"unreadable": int(np.isnan(amounts["rejected"]).sum()) if has_amounts else 0}
        )
    return lines


def _by_currency(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    amounts = frame["exposure"].to_numpy(float) if "exposure" in frame else np.zeros(len(frame))
    which, names = np.full(len(frame), -1), []
    if "currency" in frame:
        which, found = pd.factorize(frame["currency"])
        names = [str(name) for name in found]
    groups = {name: amounts[which == index] for index, name in enumerate(["", *names], -1)}
    return {name: each for name, each in groups.items() if len(each)}


def ledger_problems(table: Table, options: ReadOptions) -> list[Problem]:
    problems = []
    if options.ledger_rows is not None and options.ledger_rows != table.rows_in:
        text = _("The file has %(found)s rows and the ledger %(stated)s: a gap of %(gap)s.")
        found, stated = table.rows_in, options.ledger_rows
        figures: dict[str, Any] = {"found": found, "stated": stated, "gap": abs(found - stated)}
        figures |= LEDGER_ROWS.cure(*_CHECK_BOTH)
        problems.append(problem("ledger_mismatch", text, field="ledger_rows", **figures))
    if options.ledger_balance:
        problems += _balance_problems(reconcile(table), options)
    return problems


def _balance_problems(lines: list[dict[str, Any]], options: ReadOptions) -> Iterator[Problem]:
    mismatch = partial(problem, "ledger_mismatch", field="ledger_balance")
    named = [line["currency"] for line in lines if line["currency"]]
    is_one_figure = len(options.ledger_balance) == 1
    for name, stated in options.ledger_balance.items():
        code = currencies.CODE_OF_SIGN.get(name.strip().upper(), name.strip().upper())
        if is_one_figure and not code and len(named) > 1:
            text = _("The file has balances in %(names)s, which cannot be added up.")
            cure = LEDGER_BALANCE.cure(
                _("Give the option %(option)s an amount for each currency."),
                _("Give a %(option)s for each currency."),
            )
            yield mismatch(text, names=listed(named), **cure)
            continue
        whole_file = is_one_figure and not (code and named)
        counted = [line for line in lines if whole_file or line["currency"] == code]
        found = sum(line["balance_in"] or 0.0 for line in counted)
        if abs(found - stated) <= _HALF_A_CENT + 1e-14 * abs(stated):
            continue
        text = _("The file’s balance is %(found)s and the ledger’s %(stated)s: a gap of %(gap)s.")
        cure = LEDGER_BALANCE.cure(*_CHECK_BOTH)
        if unreadable := sum(line["unreadable"] for line in lines):
            cure = {}
            text = _(
                "The file’s balance is %(found)s and the ledger’s %(stated)s: a gap of %(gap)s. "
                "Rows not counted because their amount could not be read: %(count)s."
            )
        figures = {"found": found, "stated": stated, "gap": abs(found - stated)}
        shown_figures: dict[str, Any] = {
            place: partial(_money, value, code) for place, value in figures.items()
        }
        yield mismatch(text, count=unreadable, **shown_figures, **cure)


def _money(amount: float, currency: str) -> str:
    return f"{formats.amount(amount)} {shown(currency)}".strip()
