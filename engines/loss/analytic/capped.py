"""A second look at a book whose giant loans, too safe to set VaR, would blur all the others.

Capping every loan changes no probability below the cap, and the shorter range is resolved better.
"""

from dataclasses import dataclass, replace

import numpy as np

from engines.arguments import FloatArray, IntArray
from engines.loss.analytic.law import Law
from engines.loss.analytic.obligors import Obligors
from engines.loss.analytic.workers import Workers
from engines.loss.sample import TailRisk

WIDE_BRACKET = 0.002
CAP_OVER_VAR, GIANT_OVER_CAP = 4, 3
# Up to this share of the cap, the blur of the capped loans does not reach.
TRUSTED = 0.9


def choose_cap(risk: TailRisk, largest_loan: float) -> float | None:
    cap = CAP_OVER_VAR * risk.var_high
    is_wide = risk.var_high - risk.var_low > WIDE_BRACKET * risk.var_high
    return cap if is_wide and largest_loan > GIANT_OVER_CAP * cap else None


@dataclass(frozen=True, eq=False)
class CappedLaw:
    whole: Law
    body: Law  # Of the capped loans
    trusted: float
    mean_cut_off: float  # The expected loss that the cap removes
    body_debt: IntArray  # For each debt, its place in the capped book
    moments: FloatArray
    loss_unit: float
    cdf_error: float

    def mode(self) -> float | None:
        mode = self.body.mode()
        return mode if mode is None or mode < self.trusted else self.whole.mode()

    def exceedance(self, losses: FloatArray) -> FloatArray:
        below = self.body.exceedance(np.asarray(np.minimum(losses, self.trusted)))
        above = np.minimum(self.whole.exceedance(losses), below)
        return np.where(losses <= self.trusted, below, above)

    def tail(self, confidence: float) -> TailRisk:
        risk = self.body.tail(confidence)
        if risk.var_high > self.trusted:
            return self.whole.tail(confidence)
        # Every year in which a capped loan defaults is in the tail.
        return replace(risk, es=risk.es + self.mean_cut_off / (1 - confidence))

    def tail_shares(self, confidence: float, workers: Workers) -> FloatArray:
        if self.body.tail(confidence).var_high > self.trusted:
            return self.whole.tail_shares(confidence, workers)
        return self.body.tail_shares(confidence, workers)[self.body_debt]


def join(whole: Law, of_whole: Obligors, body: Law, of_body: Obligors, cap: float) -> CappedLaw:
    body_debt = np.empty(of_whole.debts, np.int64)
    same_loans = np.argsort(of_whole.rows), np.argsort(of_body.rows)
    body_debt[of_whole.debt_of_row[same_loans[0]]] = of_body.debt_of_row[same_loans[1]]
    return CappedLaw(
        whole=whole,
        body=body,
        trusted=TRUSTED * cap,
        mean_cut_off=float((of_whole.pd * (of_whole.loss - of_body.loss[body_debt])).sum()),
        body_debt=body_debt,
        moments=whole.moments,
        loss_unit=body.loss_unit,
        cdf_error=max(whole.cdf_error, body.cdf_error),
    )
