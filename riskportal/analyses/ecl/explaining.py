"""One loan's allowance in words: its stage, and its loss month by month under each scenario."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from django.utils.translation import gettext as _

from engines.impairment import Curves, Schedules
from engines.impairment.months import Months, failing_by_month, month_by_month
from riskportal.analyses.book.terms import Terms
from riskportal.analyses.core.explanation import Group, Step
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.ecl.layout import WORKINGS, rule_in_words, stage_name
from riskportal.analyses.ecl.measuring import undrawn_schedules
from riskportal.analyses.ecl.options import UNDRAWN_MONTHS
from riskportal.analyses.tables.pd_curves import CurveKeys, monthly_chances
from riskportal.common import formats

Loan = Mapping[str, Any]
_AMOUNTS = ("accrued_interest", "premium", "gross", "undrawn", "ccf", "ead")
_COMPARED = (
    "days_past_due",
    "purchase_rating",
    "rating",
    "remaining_pd",
    "remaining_pd_at_origination",
)
# By way of measuring, what it rests on.
_TERMS = ("interest_rate", "remaining_months", "repayment", "pd", "lgd", "default_lag")
_USED = {
    "twelve_months": _TERMS,
    "lifetime": _TERMS,
    "defaulted": ("lgd",),
    "matrix": ("loss_rate",),
    "individual": ("interest_rate",),
}


def explain(loan: Loan, result: Result) -> list[Group]:
    """`loan` is a row of the workings in plain values."""
    balance = Step(str(WORKINGS["exposure"]), formats.amount(loan["exposure"]))
    return [
        Group(_("What it owes"), [balance, *_steps(loan, *_AMOUNTS)]),
        Group(_("Stage"), [*_steps(loan, *_COMPARED), *_rules(loan, result)]),
        Group(_("IFRS 9 allowance"), list(_allowance(loan, result))),
        *_scenarios(loan, result),
    ]


def _steps(loan: Loan, *keys: str) -> Iterator[Step]:
    for key in (key for key in keys if loan.get(key) is not None):
        figure = WORKINGS[key]
        assert isinstance(figure, Figure)
        yield Step(str(figure.label), figure.format(loan[key]))


def _rules(loan: Loan, result: Result) -> Iterator[Step]:
    met = [rule for rule in result.basis["rules"] if loan[f"rule:{rule['rule']}"]]
    yield from (Step(rule_in_words(rule), stage_name(rule["stage"])) for rule in met)
    why = _("The highest of the rules that it meets.") if met else _("It meets no rule.")
    yield Step(_("Stage"), stage_name(loan["stage"]), note=why)


def _allowance(loan: Loan, result: Result) -> Iterator[Step]:
    yield from _steps(loan, "method", *_USED[loan["method"]])
    if loan["remaining_months"] is not None:
        yield from _steps(loan, "twelve_month_ecl", "lifetime_ecl")
    for name, weight in result.basis["weights"]:
        if name:
            note = f"{_('Weight')}: {formats.percent(weight)}"
            label = _("Under the scenario “%(name)s”") % {"name": name}
            yield Step(label, formats.amount(loan[f"scenario_ecl:{name}"]), note=note)
    yield from _steps(loan, "modelled_ecl", "overlays", "ecl")


def _schedule(loan: Loan, result: Result) -> Schedules:
    is_listed = loan["repayment"] == "cash_flows"
    own = {"row": loan["row"], **{key: loan[key] for key in ("interest_rate", "remaining_months")}}
    own |= {"cash_flows": loan["cash_flows"]} if is_listed else {}
    given = Values({"repayment": None if is_listed else loan["repayment"]})
    return Terms(pd.DataFrame([own]), given, result.as_of, np.array([False])).schedules


def _scenarios(loan: Loan, result: Result) -> Iterator[Group]:
    if loan["remaining_months"] is None:
        return
    drawn, to_be_drawn = _schedule(loan, result), loan.get("ead", loan["gross"]) - loan["gross"]
    lines = undrawn_schedules(drawn, result.parameters[UNDRAWN_MONTHS.name])
    parts = (
        (_("Month by month"), drawn, loan["gross"]),
        (_("Undrawn amount, month by month"), lines, to_be_drawn),
    )
    paths = np.array(result.basis["shocks"][loan.get("shock_group", 1) - 1])
    for path, (name, _weight) in zip(paths, result.basis["weights"], strict=True):
        for title, schedule, amount in (each for each in parts if each[2]):
            # One row for each year of its life: PD times, PD plus, LGD times, LGD plus.
            steps = path[np.arange(math.ceil(schedule.months[0] / 12)).clip(max=len(path) - 1)]
            lgds = np.minimum(loan["lgd"] * steps[:, 2] + steps[:, 3], 1)
            if curves := result.basis["curves"]:
                terms = _by_curve(loan, curves, schedule.in_whole_months(), steps, lgds)
            else:
                failing = failing_by_month(loan["pd"] * steps[:, 0] + steps[:, 1])
                terms = _by_month(loan, month_by_month(schedule, failing, lgds))
            yield Group(f"{title}: {name}" if name else title, list(_lines(terms, amount)))


class _Term(NamedTuple):
    """One term of the sum, for a balance of 1."""

    label: str
    failing: float
    lgd: float
    balance: float = 1
    discount: float = 1


def _by_month(loan: Loan, months: Months) -> list[_Term]:
    factors = zip(months.failing, months.lgd, months.balance, months.discount, strict=True)
    terms = [_Term(_("Month %(number)s") % {"number": n}, *of) for n, of in enumerate(factors, 1)]
    return terms[:12] if loan["stage"] == 1 else terms


def _by_curve(
    loan: Loan, curves: list[Row], schedule: Schedules, steps: np.ndarray, lgds: np.ndarray
) -> list[_Term]:
    """Here each LGD includes the wait for the default, over which recoveries are discounted."""
    rows = [(loan[key] or 0) - 1 for key in ("curve_row", "rescheduled_curve_row", "delay_row")]
    age, length = -1 if loan["curve_age"] is None else loan["curve_age"], int(schedule.months[0])
    keys = CurveKeys(*np.array([*rows, age, length], np.intp)[:, None])
    own = Curves(*monthly_chances(curves, keys, 12 * len(steps)))
    failing = own.failing(np.zeros(1, np.intp), steps[None, None], len(steps))[0, 0]
    late, discount = min(loan["delay_pd"] * steps[0, 0], 1), 1 / (1 + schedule.rate[0])
    waited = 1 - (1 - lgds) * discount ** loan["default_lag"]
    terms = _by_month(loan, month_by_month(schedule, (1 - late) * failing, waited))
    today = _Term(_("Today's delay"), late, 1 - (1 - lgds[0]) * discount ** loan["delay_lag"])
    return [today, *terms] if late else terms


def _lines(terms: list[_Term], amount: float) -> Iterator[Step]:
    losses = [amount * t.failing * t.lgd * t.balance * t.discount for t in terms]
    for term, loss in zip(terms, losses, strict=True):
        factors = {
            "owed": formats.amount(amount * term.balance),
            "pd": formats.percent(term.failing, 4),
            "lgd": formats.percent(term.lgd),
            "discount": formats.number(term.discount, 4),
        }
        note = _("Owed %(owed)s × PD %(pd)s × LGD %(lgd)s × discount %(discount)s") % factors
        yield Step(term.label, formats.amount(loss), note=note)
    yield Step(_("Total"), formats.amount(sum(losses)))
