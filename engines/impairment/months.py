"""One loan's loss month by month, as the kernel sums it."""

import math
from dataclasses import dataclass

import numpy as np

from engines.impairment.schedules import Schedules


@dataclass(frozen=True, eq=False)
class Months:
    """For each month left: the chance of failing in it, the LGD, B(t) / B(1) and the discount."""

    failing: np.ndarray
    lgd: np.ndarray
    balance: np.ndarray
    discount: np.ndarray

    @property
    def loss(self) -> np.ndarray:
        return self.failing * self.lgd * self.balance * self.discount


def failing_by_month(yearly_pds: np.ndarray) -> np.ndarray:
    """S(t−1) − S(t), for each month of these years."""
    stays = np.repeat((1 - np.minimum(yearly_pds, 1)) ** (1 / 12), 12)
    return -np.diff(np.cumprod(stays), prepend=1)


def month_by_month(loan: Schedules, failing: np.ndarray, yearly_lgds: np.ndarray) -> Months:
    """`loan` has one loan. A last part of a month has that part of its chance."""
    term = float(loan.months[0])
    past = np.arange(math.ceil(term))
    return Months(
        failing=failing[past] * np.minimum(term - past, 1),
        lgd=yearly_lgds[past // 12],
        balance=np.array([loan.balance_share(int(each) + 1)[0] for each in past]),
        discount=(1 + loan.rate[0]) ** -past,
    )
