"""A synthetic lender whose every payment is known, written apart from the example lender.

Each loan's whole life is drawn when it is granted, so the losses that follow any date are exact.
There is no cycle. Month 0 is that of the first file, and instalments fall due on the 10th.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.analyses.tables.pd_curves import PD_CURVE_SETS
from riskportal.intake import POSITIONS, read_file
from tests.analysing import analyse

CURING, WRITE_OFF, COLLECTING = 0.2, 8, 14  # the share that cures; months after the default
NEVER = 10_000


@dataclass(frozen=True)
class Process:
    term: int
    months: int  # of files
    granted: int  # loans a month
    hazard: float  # of the first miss of a default, in a month
    lgd: float = 0.6
    repayment: str = "linear"
    prepayment: float = 0.015
    early: float = 1.0  # multiplies the hazard in a loan's first year
    only_at_maturity: bool = False  # there is one payment, and so one chance to miss it
    spread: float = 0.7  # of the logarithm of the amounts
    seed: int = 0


class Book:
    def __init__(self, process):
        self.process = p = process
        random = np.random.default_rng(p.seed)
        self.start = np.repeat(np.arange(-p.term - COLLECTING - 4, p.months), p.granted)
        count = self.start.size
        self.amount = 1000 * random.lognormal(0, p.spread, count)
        self.rate = random.uniform(0.2, 0.5, count).round(4)
        self.growth = (1 + self.rate) ** (1 / 12)
        hazard = p.hazard * np.where(np.arange(p.term) < 12, p.early, 1)
        hazard[:-1] *= not p.only_at_maturity
        luck = random.random((count, p.term))
        ends = luck < hazard + p.prepayment
        ends[:, -1] = True
        age = ends.argmax(axis=1)
        self.fails = luck[np.arange(count), age] < hazard[age]
        self.end = self.start + age + 1  # the month of the first miss, or of the last payment
        self.default = np.where(self.fails, self.end + 3, NEVER)
        self.frozen = self._scheduled(self.end - 1, slice(None))
        # A delay of one or two months that is made good, with its interest, before the end.
        self.slip = self.start + 1 + random.integers(p.term, size=count)
        self.slip_ends = self.slip + random.choice([1, 2], count, p=[0.8, 0.2])
        slips = (random.random(count) < 3 * hazard.sum()) & (self.slip_ends < self.end)
        self.slip[~slips] = NEVER
        # The share of the balance at default that each later month brings back, discounted.
        self.cures = random.random(count) < CURING
        self.closes = np.where(self.cures, random.integers(1, 4, count), COLLECTING)
        mean = p.lgd / (1 - CURING)
        back = 1 - random.beta(2 * mean, 2 * (1 - mean), count)
        timing = random.dirichlet(0.8 ** np.arange(COLLECTING), count)
        self.shares = np.column_stack([np.zeros(count), back[:, None] * timing])
        self.shares[self.cures] = np.eye(COLLECTING + 1)[self.closes[self.cures]]

    def _scheduled(self, month, at):
        term, growth = self.process.term, self.growth[at]
        left = (self.start[at] + term - month).clip(0, term)
        annuity = (1 - growth**-left) / (1 - growth**-term)
        share = {"annuity": annuity, "linear": left / term, "bullet": left > 0}
        return self.amount[at] * share[self.process.repayment]

    def frame(self, month):
        """The file of one month. A default is listed until it is paid or collection ends."""
        last = np.where(self.fails, self.default + self.closes, self.end - 1)
        at = np.flatnonzero((self.start <= month) & (month <= last))
        has_failed = self.fails[at] & (self.end[at] <= month)
        is_slipping = (self.slip[at] <= month) & (month < self.slip_ends[at])
        unpaid = np.select([has_failed, is_slipping], [self.end[at], self.slip[at]], month + 1)
        since, ages = month - self.default[at], np.arange(COLLECTING + 1)
        back = self.frozen[at, None] * self.shares[at] * (ages <= since[:, None])
        owed = (self._scheduled(unpaid - 1, at) - back[:, : WRITE_OFF + 1].sum(axis=1)).round(2)
        is_off, today = since >= WRITE_OFF, np.datetime64("2024-01") + month
        return pd.DataFrame(
            {
                "row": np.arange(at.size) + 2,
                "id": pd.array(at.astype(str), "str"),
                "exposure": owed * ~is_off + 0.0,
                "days_past_due": np.where(owed > 0, (30.0 * (month - unpaid) + 20).clip(0), 0),
                "written_off_amount": owed * is_off + 0.0,
                "recovered": (back * self.growth[at, None] ** ages).sum(axis=1).round(2),
                "interest_rate": self.rate[at],
                "origination_date": _tenth(today + self.start[at] - month),
                "maturity_date": _tenth(today + self.start[at] + self.process.term - month),
                "repayment": pd.Categorical([self.process.repayment] * at.size),
            },
            index=at,
        )

    @cached_property
    def tables(self):
        """The files as if they had been read, which would take most of a study's time."""
        frames = [self.frame(month).reset_index(drop=True) for month in range(self.process.months)]
        read = read_file(
            frames[-1].drop(columns="row").head().to_csv(index=False).encode(), POSITIONS
        )
        return [
            replace(read, frame=frame, source_hash=str(month), warnings=())
            for month, frame in enumerate(frames)
        ]

    def losses_after(self, month):
        """For the loans on the books then: their balances, less the cash that they went on to pay.

        Cash is discounted at each loan's rate, so a loan that pays as agreed adds nothing.
        """
        frame = self.frame(month)
        frame = frame[(frame["exposure"] > 0) & self.fails[frame.index]]
        at, ages = frame.index.to_numpy(), np.arange(COLLECTING + 1)
        growth, ahead = self.growth[at], self.default[at, None] + ages - month
        cash = self.frozen[at, None] * self.shares[at] * growth[:, None] ** ages
        recovered = (cash * growth[:, None] ** -ahead * (ahead > 0)).sum(axis=1)
        waiting = self.end[at] - 1 - month
        owed = np.where(waiting > 0, self.frozen[at] * growth**-waiting, frame["exposure"])
        return (owed - recovered).sum()


def saved_from(tables):
    """The result of `recoveries`, and the LGDs and curves that these months give."""
    recoveries, curves = (analyse(model, tables) for model in ("recoveries", "lifetime_pd"))
    saved = {
        "parameter_set": PARAMETER_SETS.of_result("LGD", recoveries.to_json(), {}),
        "pd_curves": PD_CURVE_SETS.of_result("Curves", curves.to_json(), {}),
    }
    return recoveries, saved


def allowance_of(tables):
    """The results of `recoveries`, and of `ecl` on the last month with those LGDs and curves."""
    recoveries, saved = saved_from(tables)
    return recoveries, analyse("ecl", tables[-1], as_of=str(recoveries.as_of), **saved)


def _tenth(months):
    return (months.astype("datetime64[D]") + 9).astype("datetime64[s]")
