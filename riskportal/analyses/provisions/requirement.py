"""The provisions that a rule or a table requires, for analyses that look ahead."""

from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.booked import ASKED_BOOKED, BOOKED
from riskportal.analyses.book.credit_book import BOOK_PARAMETERS
from riskportal.analyses.book.options import PD_SOURCE
from riskportal.analyses.core.declaration import AS_OF, Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Findings
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.provisions.packs.related import BUREAU, HISTORY, OTHERS
from riskportal.analyses.provisions.provision_table import PROVISION_TABLE
from riskportal.common.problems import Problem, Refusal, Severity, problem

_OF_THE_BOOK = {each.name for each in (*BOOK_PARAMETERS, BOOKED)}
DAYS_A_PAYMENT = 30
RULE_INPUTS = (HISTORY, OTHERS, BUREAU)
RULE_PARAMETERS = tuple(
    each
    if each in (RULES, PROVISION_TABLE) or each.group
    else replace(each, advanced=True, group=_("How loans are classified for provisions"))
    for each in PROVISIONS.parameters
    if each.name not in _OF_THE_BOOK
)
assert PROVISIONS.month_end is not None
ASKED_RULE = tuple(each for each in PROVISIONS.month_end.asks if each is not ASKED_BOOKED)


def _is_chosen(case: Case) -> bool:
    return bool(case.chosen(RULES) or case.chosen(PROVISION_TABLE))


def has_rule(case: Case) -> bool:
    """Whether one is chosen and applies. The institution's rule reaches its bond books too."""
    frame = case.frames.get("positions", pd.DataFrame())
    is_of_issuers = "issuer" in frame and frame["issuer"].notna().all()
    return _is_chosen(case) and not (is_of_issuers and "days_past_due" not in frame)


def on_unused_rule(case: Case) -> list[Problem]:
    if has_rule(case) or not _is_chosen(case):
        return []
    text = _(
        "The provision rule is for loans by their days past due, and was not applied to bonds."
    )
    return [problem("rule_not_for_bonds", text, field=RULES.name, severity=Severity.INFO)]


def as_provisions(case: Case) -> Case:
    """The case as `provisions` reads it."""
    values = {e.name: case.parameters.get(e.name, e.default) for e in PROVISIONS.parameters}
    values[AS_OF.name] = case.as_of and case.as_of.isoformat()
    return replace(case, parameters=Values(values), series=None, progress=lambda done: None)


def check_rule(case: Case) -> None:
    if has_rule(case):
        PROVISIONS.check(as_provisions(case))


def _by_loan(findings: Findings) -> np.ndarray:
    assert findings.workings is not None
    return findings.workings["required"].to_numpy(float)


class Requirement:
    """Each loan's provision `today`, as `provisions` gives it, and what it would be if later."""

    def __init__(self, case: Case) -> None:
        self._case = as_provisions(case)
        findings = PROVISIONS.compute(self._case)
        self.today = _by_loan(findings)
        self.warnings = [each for each in findings.warnings if each.code != "expected_loss_unknown"]

    def if_late(self, loans: np.ndarray, days: np.ndarray) -> np.ndarray:
        """The provisions of the loans at these places, with today's balances, if so many days late.

        A loan may be listed several times. Each is classified alone, with no history, and has
        missed a payment for each month late or part of one.
        """
        table = self._case.inputs["positions"]
        frame = table.frame.iloc[loans].reset_index(drop=True)
        apart = pd.Series(np.arange(loans.size)).astype("str")
        names = {name: apart for name in ("id", "obligor") if name in frame}
        frame = frame.assign(days_past_due=days.astype(float), **names)
        if "missed_payments" in frame:  # which some rules go by, in place of days
            frame["missed_payments"] = np.ceil(days / DAYS_A_PAYMENT)
        late = replace(table, frame=frame)
        related = {each.key for each in RULE_INPUTS}
        case = replace(
            self._case,
            inputs={"positions": late},
            parameters=self._case.parameters.setting(PD_SOURCE, "file"),
            saved={key: each for key, each in self._case.saved.items() if key not in related},
        )
        try:
            return _by_loan(PROVISIONS.compute(case))
        except Refusal as refusal:
            text = _("That is about the provisions of these loans if they fell further behind.")
            once = (_each_row_once(each) for each in refusal.problems)
            raise Refusal(*once, problem("if_late", text, field=RULES.name)) from None


def _each_row_once(fault: Problem) -> Problem:
    rows = tuple(sorted(set(fault.rows)))
    return replace(fault, rows=rows, row_count=len(rows))
