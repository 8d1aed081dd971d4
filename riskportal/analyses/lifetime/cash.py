"""The cash that defaults brought in each month, from whatever the files say of it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.events import HALF_A_CENT, MOST_FALLS
from riskportal.analyses.core.month_end import Asked
from riskportal.analyses.core.parameters import Choice, Number, Values
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.problems import Problem, Severity, problem
from riskportal.intake import field_term

TOTALS = ("recovered", "recovery_costs")
AMOUNTS_ARE = Choice(
    "amounts_are",
    _("Amounts recovered and costs are"),
    _("Left blank, they are totals so far, unless they often fall from one month to the next."),
    choices={"totals": _("Each loan's total so far"), "monthly": _("Those of the month alone")},
    advanced=True,
)
COST_SHARE = Number(
    "cost_share",
    _("Collection costs, as a share of the cash recovered"),
    _("Direct costs, such as lawyers and agencies, besides any that the files give."),
    minimum=0,
    maximum=1,
    format=formats.short_percent,
)
EXITS = Choice(
    "exits",
    _("A defaulted loan that leaves with no reason given"),
    _("Take it as repaid only if your files mark every write-off and every sale."),
    default="lost",
    choices={"lost": _("Loses its balance"), "repaid": _("Was repaid")},
    advanced=True,
)

ASKED_OF_CASH = tuple(
    Asked(each, f"recoveries_{each.name}", is_folded=True) for each in (COST_SHARE, EXITS)
)


class Cash:
    """The cash of each row of `months`, from the amounts recovered or else from the balances.

    `source` is "recovered" if that column has all the cash, "balances" if there is none, and
    "both" if it seems to have only what came in after write-off.
    """

    def __init__(self, months: pd.DataFrame, given: Values, marks_write_offs: bool) -> None:
        self._months, self._given, self.notes = months, given, list[Problem]()
        is_later, is_cured = ~months["opens"].to_numpy(), months["is_cured"].to_numpy()
        paid, balance = months["paid"].to_numpy() * is_later, months["balance"].to_numpy()
        recovered, costs = (self._of_each_month(name) * is_later for name in TOTALS)
        is_stated = ~np.isnan(recovered) & is_later
        paying = is_stated & (balance > 0) & ~is_cured
        is_all = np.minimum(recovered, paid)[paying].sum() >= paid[paying].sum() / 2
        self.source = "balances" if not is_stated.any() else "recovered" if is_all else "both"

        # Where no file marks write-offs, a balance that goes to nothing may well be one.
        is_doubtful = (balance == 0) & (not marks_write_offs)
        is_trusted = is_stated & is_all & ~is_cured & ((balance > 0) | months["is_whole"])
        stated = np.nan_to_num(recovered)
        reduced = np.nan_to_num(months["reduced"].to_numpy()) * ~is_stated * is_later
        shown = np.where(is_trusted, stated, np.maximum(stated, np.maximum(paid, reduced)))
        self.unexplained = np.where(is_doubtful & is_later, shown - stated, 0)
        cash = shown - self.unexplained * (given[EXITS] == "lost")
        self.net = cash * (1 - (given.get(COST_SHARE) or 0)) - np.nan_to_num(costs)
        unpaid = ((paid - stated).clip(min=0) * is_trusted).sum()
        self.notes += self._on_source(
            is_partial=bool((is_later & ~is_stated).any()),
            has_costs=given.get(COST_SHARE) is not None or bool(np.nansum(costs)),
            unpaid=unpaid / paid.sum() if unpaid else 0.0,
        )

    def _of_each_month(self, name: str) -> np.ndarray:
        """The amounts of each month alone. NaN where the files do not tell."""
        stated, before = (self._months[key].to_numpy() for key in (name, f"{name}_before"))
        follows = (before > 0) & ~self._months["opens"].to_numpy()
        fell = follows & (stated < before - HALF_A_CENT)
        # A total stays in the file, whereas a month with no payment is often left blank.
        is_gone = follows & np.isnan(stated) & ~self._months["is_cured"].to_numpy()
        kind, term = self._given.get(AMOUNTS_ARE), field_term(name)
        if kind is None and (fell | is_gone).sum() > MOST_FALLS * follows.sum():
            kind = "monthly"
            text = _(
                "%(name)s often falls from one month to the next, so it was read as each month's "
                "own amount, and not as a total so far. %(choice)s changes that."
            )
            self.notes.append(
                problem("amounts_monthly", text, field=name, name=term, choice=AMOUNTS_ARE)
            )
        if kind == "monthly":
            return np.where(np.isnan(stated) & ~np.isnan(before), 0, stated)
        # A total that is reset as the loan leaves default takes back nothing that was paid.
        if count := int((corrected := fell & (stated > 0)).sum()):
            text = _("Falls in %(name)s, a total so far, were taken as corrections: %(count)s.")
            self.notes.append(problem("total_fell", text, field=name, name=term, count=count))
        change = np.where(np.isnan(stated), 0 * before, stated - before)
        return np.where(fell & ~corrected, 0, change)

    def _on_source(self, *, is_partial: bool, has_costs: bool, unpaid: float) -> Iterator[Problem]:
        name = field_term("recovered")
        if self.source == "balances":
            text = _(
                "The files have no %(name)s, so falls in balance that are not write-offs stand for "
                "the cash. The LGD is overstated by the interest collected, and by any recoveries "
                "after write-off that the files do not show."
            )
            yield problem("balances_only", text, field=name.code, name=name, page="upload")
        elif self.source == "both":
            text = _(
                "%(name)s does not follow the payments made before write-off, so falls in balance "
                "stand for those. The LGD is overstated by the interest collected with them."
            )
            yield problem("recovered_partial", text, field=name.code, name=name)
        elif is_partial:
            text = _("In months with no %(name)s, falls in balance stand for the cash.")
            yield problem("recovered_missing", text, field=name.code, name=name)
        if unpaid >= 0.01:
            text = _(
                "Of the falls in balance that are not write-offs, %(share)s came with no "
                "%(name)s, and were taken as forgiven."
            )
            share = partial(formats.percent, unpaid)
            yield problem("falls_unpaid", text, field=name.code, name=name, share=share)
        if not has_costs:
            text = _("No collection costs were deducted. Give a column %(name)s, or %(share)s.")
            about: Row = {"name": field_term("recovery_costs"), "share": COST_SHARE}
            yield problem("no_costs", text, field=COST_SHARE.name, severity=Severity.INFO, **about)
