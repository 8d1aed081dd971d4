"""Each segment's break-even rate, beside the rate that it is charged."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.impairment.projection import break_even_rate
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row, rows_of
from riskportal.analyses.forecast.lending import by_segment
from riskportal.analyses.forecast.months import History
from riskportal.analyses.forecast.options import (
    CAPITAL_SHARE,
    COSTS,
    FUNDING_COST,
    HURDLE_RATE,
    LGD,
    OPERATING_COST,
    SEGMENT_COSTS,
)
from riskportal.analyses.forecast.outlook import Outlook
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import ByPlace, listed


def check_costs(given: Values) -> None:
    """Refuse some costs without the others, since a blank is not a zero."""
    lacking = [each for each in COSTS if given.get(each) is None]
    if lacking and (len(lacking) < len(COSTS) or given.get(SEGMENT_COSTS) is not None):
        text = _("The break-even rate also needs %(names)s. Write 0 for one that does not apply.")
        raise Refusal(
            problem("missing_parameter", text, field=lacking[0].name, names=listed(lacking))
        )


def break_even(case: Case, history: History, outlook: Outlook) -> tuple[list[Row], list[Problem]]:
    """A row for each segment with loans up to date, the lowest margin first.

    Every rate is over the balance that is up to date, which is the one that earns interest.
    """
    given, loans, size, notes = case.parameters, history.last, outlook.balance.size, []
    assert loans.terms is not None
    sound = loans.balance * (loans.state == 0)
    balance = np.bincount(loans.segment, sound, size)

    def mean(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(loans.segment, np.where(sound > 0, sound * values, 0), size)
        return sums / np.where(balance > 0, balance, np.nan)

    lgd, frame = np.full(size, given.get(LGD), float), case.frames["positions"]
    if given.get(LGD) is None and "lgd" in frame:
        lgd = mean(frame["lgd"].to_numpy(float))
    loss, has_no_lgd = 12 * outlook.rates.default_hazard(outlook.default_state) * lgd, np.isnan(lgd)
    if (has_no_lgd & (balance > 0)).any():
        text = _("With no LGD and no write-offs, the break-even rate has no expected loss.")
        if outlook.writes_off:
            loss = np.where(has_no_lgd, 12 * outlook.rates.loss_rate(), loss)
            text = _(
                "Where there is no LGD, the break-even rate takes the loss from write-offs, "
                "before anything recovered later."
            )
        cure = _("You can type it in %(name)s.")
        told: Row = {"cure": ByPlace(cure, cure, paper=""), "severity": Severity.INFO}
        notes.append(problem("lgd_unknown", text, field=LGD.name, name=LGD, **told))
    # The one rate that would earn what the loans earn together.
    charged = break_even_rate(12 * mean(loans.terms.schedules.rate))
    table = pd.DataFrame({"segment": history.segments.names, "balance": balance})
    table = table.assign(rate_charged=charged, loss_rate=loss)
    if given.get(FUNDING_COST) is None:
        text = _("There is no break-even rate without the lender's costs.")
        cure = _("Give %(names)s.")
        told = {"cure": ByPlace(cure, cure, paper=""), "severity": Severity.INFO}
        notes.append(problem("no_costs", text, field=COSTS[0].name, names=listed(COSTS), **told))
        return rows_of(table.iloc[history.segments.in_order].query("balance > 0")), notes
    own = by_segment(SEGMENT_COSTS, given, history.segments, outlook.balance > 0)
    table = table.assign(
        funding_cost=given[FUNDING_COST],
        operating_cost=np.where(np.isnan(own), given[OPERATING_COST], own),
        capital_cost=given[CAPITAL_SHARE] * given[HURDLE_RATE],
    )
    costs = table[["funding_cost", "operating_cost", "loss_rate", "capital_cost"]].to_numpy()
    needed = break_even_rate(total := costs.sum(axis=1))
    table = table.assign(total_cost=total, break_even_rate=needed, margin=charged - needed)
    if (short := np.flatnonzero(charged < needed)).size:
        text = _("These segments are charged less than their break-even rate: %(names)s.")
        names = history.segments.sorted_names(short)
        notes.append(problem("under_break_even", text, names=names))
    return rows_of(table.query("balance > 0").sort_values(["margin", "segment"])), notes
