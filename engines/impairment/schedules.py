"""What loans owe in each coming month, if they pay as agreed."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

MOST_MONTHS = 1200


class Repayment(IntEnum):
    ANNUITY = 0  # equal instalments
    LINEAR = 1  # equal parts of principal
    BULLET = 2  # interest every month, and the principal at the end


class Payments(NamedTuple):
    """The payments still due on some loans: for each, its loan, months from now and amount."""

    loan: np.ndarray
    months: np.ndarray
    amounts: np.ndarray

    @classmethod
    def none(cls) -> "Payments":
        return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def monthly_rate(effective_annual: np.ndarray | float) -> np.ndarray:
    """j = (1 + r)^(1/12) − 1."""
    return np.expm1(np.log1p(effective_annual) / 12)


@dataclass(frozen=True, eq=False)
class Schedules:
    """The terms of loans: the effective monthly `rate`, the `months` left and the `repayment`.

    Months may have a fraction, and are 0 for a loan with nothing to come. A loan that has
    `payments` follows those: it owes their present value, scaled to its balance today.
    """

    rate: np.ndarray
    months: np.ndarray
    repayment: np.ndarray
    payments: Payments = field(default_factory=Payments.none)

    def __post_init__(self) -> None:
        if not self.rate.shape == self.months.shape == self.repayment.shape:
            raise ValueError("Give each loan a rate, a term and a kind of repayment.")
        if not ((self.months >= 0) & (self.months <= MOST_MONTHS)).all():
            raise ValueError(f"Months must be from 0 to {MOST_MONTHS}.")
        if not (np.isfinite(self.rate) & (self.rate >= 0)).all():
            raise ValueError("Rates must be zero or more.")
        if not np.isin(self.repayment, list(Repayment)).all():
            raise ValueError("A repayment must be one of Repayment.")

    def only(self, chosen: np.ndarray) -> Self:
        """A copy in which the loans that are not marked have nothing to come."""
        payments = Payments(*(each[chosen[self.payments.loan]] for each in self.payments))
        return replace(self, months=np.where(chosen, self.months, 0), payments=payments)

    def in_whole_months(self) -> Self:
        """A copy with one month for each instalment: a loan with 3.5 months left has four."""
        return replace(self, months=np.ceil(self.months))

    def of_loans(self, places: np.ndarray) -> Self:
        """The schedules of the loans at these places, each listed once."""
        place = np.full(self.months.size, -1)
        place[places] = np.arange(places.size)
        loan, months, amounts = self.payments
        kept = place[loan] >= 0
        payments = Payments(place[loan[kept]], months[kept], amounts[kept])
        return type(self)(self.rate[places], self.months[places], self.repayment[places], payments)

    def balance_share(self, month: int | np.ndarray) -> np.ndarray:
        """B(t) / B(1): the share of today's balance owed at the start of month t, from t = 1."""
        past, term = np.broadcast_to(month - 1, self.months.shape), self.months
        force = np.log1p(self.rate)
        left = np.maximum(term - past, 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            linear = left / term
            annuity = np.expm1(-force * left) / np.expm1(-force * term)
        is_annuity = (self.repayment == Repayment.ANNUITY) & (self.rate > 0)
        share = np.where(self.repayment == Repayment.BULLET, 1.0, linear)
        share = np.where(is_annuity, annuity, share)
        if self.payments.loan.size:
            starts, discounted = self.listed
            own = np.flatnonzero(past < np.diff(starts))
            share[own] = discounted[starts[own] + past[own]] * np.exp(force[own] * past[own])
        return np.where(left > 0, share, 0.0)

    @cached_property
    def listed(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each loan with payments starts in a list of their discounted shares, by month."""
        loan, months, amounts = self.payments
        lengths = np.zeros(self.months.size, np.int64)
        lengths[loan] = np.ceil(self.months[loan])
        starts = np.concatenate(([0], np.cumsum(lengths)))
        if ((months <= 0) | (months > self.months[loan]) | ~(amounts > 0)).any():
            raise ValueError("A payment must be above zero, and fall within its loan's term.")
        present = amounts * (1 + self.rate[loan]) ** -months
        present /= np.bincount(loan, present)[loan]
        due = np.bincount(starts[loan] + np.ceil(months).astype(np.int64) - 1, present, starts[-1])
        from_here_on = np.append(np.cumsum(due[::-1])[::-1], 0.0)
        return starts, from_here_on[:-1] - np.repeat(from_here_on[starts[1:]], lengths)
