"""The example lender's loans from month to month: paying, slipping, defaulting and recovering.

A loan that is up to date may miss an instalment. Whether that delay ends in a default is drawn
at once, from the loan's true PD and the month's point in the cycle, so the PD is known exactly.
The balance stands still while a loan is late. Each default's loss is drawn too, and its cash is
then paid so that it is worth exactly the rest, discounted at the loan's rate.
"""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskportal.cli.demo.lender import assumptions as assumed
from riskportal.cli.demo.lender.assumptions import Lender, Trouble
from riskportal.cli.demo.lender.granting import Granting

RUN_IN = 24  # months before the first file, in which arrears and write-offs build up
NEVER = -1
MOST_PD = 0.95  # however many risk factors a loan has

_COLLECTED = assumed.COLLECTING_DECAY ** np.arange(assumed.COLLECTING_MONTHS)
# By months since the default: the share of the recoveries' present value that arrives then.
RECOVERY_CURVE = np.append(0, _COLLECTED / _COLLECTED.sum())


@dataclass(frozen=True)
class Month:
    """The book at one month's end. `loans` also has what no lender knows, as `true_pd`."""

    as_of: datetime.date
    number: int  # on the scale of the loans' `granted` and `due`
    loans: pd.DataFrame
    exchange_rate: float
    cycle: float  # the factor on every hazard this month; 1 on average


def history(lender: Lender, last: datetime.date) -> Iterator[Month]:
    """The lender's months, oldest first.

    With no trouble, one more month, a month later, continues the same book.
    """
    random = np.random.default_rng(lender.seed)
    granting = Granting(lender, random)
    loans = _opened(granting.opening_book(), 0)
    state, exchange_rate = random.normal(), assumed.FIRST_EXCHANGE_RATE
    ends = pd.period_range(end=last, periods=RUN_IN + lender.months, freq="M")
    for number, period in enumerate(ends, 1):
        persistence = assumed.CYCLE_PERSISTENCE
        state = persistence * state + np.sqrt(1 - persistence**2) * random.normal()
        cycle = float(np.exp(lender.cycle * state - lender.cycle**2 / 2))
        exchange_rate = round(exchange_rate * random.lognormal(0, assumed.EXCHANGE_VOLATILITY), 3)
        loans = loans[~loans["is_closed"]].reset_index(drop=True)
        worse = _troubled(loans, lender.trouble, number, ends) if lender.trouble else 1.0
        loans = _a_month_later(loans, number, cycle * worse, random)
        is_sound = ~loans["client"].isin(loans.loc[loans["missed"] > 0, "client"])
        new = _opened(granting.month(number, loans[is_sound], exchange_rate), number)
        loans = pd.concat([loans, new], ignore_index=True)
        if number > RUN_IN:
            yield Month(period.end_time.date(), number, loans, exchange_rate, cycle)


def bad_vintage(trouble: Trouble, last: datetime.date | pd.Period) -> pd.Period:
    return (pd.Period(last, "M") - trouble.vintage_months).asfreq("Q")


def _troubled(
    loans: pd.DataFrame, trouble: Trouble, month: int, ends: pd.PeriodIndex
) -> np.ndarray:
    """Each loan's factor on this month's hazard."""
    left = len(ends) - month
    branch = np.interp(left, trouble.branch_months[::-1], (trouble.branch_factor, 1))
    officer = trouble.officer_factor if left < trouble.officer_months else 1
    first = bad_vintage(trouble, ends[-1]).asfreq("M", "start").ordinal - ends[0].ordinal + 1
    return (
        np.interp(left, trouble.earlier_months[::-1], (1, trouble.earlier_factor))
        * np.where(loans["branch"] == trouble.branch, branch, 1)
        * np.where(loans["officer"] == trouble.officer, officer, 1)
        * np.where(loans["granted"].between(first, first + 2), trouble.vintage_factor, 1)
    )


def monthly_rate(loans: pd.DataFrame) -> pd.Series:
    return (1 + loans["rate"]) ** (1 / 12) - 1


def _opened(loans: pd.DataFrame, month: int) -> pd.DataFrame:
    loans = loans.assign(
        # The schedule in force, which rescheduling replaces.
        principal=loans["amount"],
        starts=loans["granted"],
        due=loans["granted"] + loans["term"],
        rescheduled=False,
        missed=0,
        catches_up_at=NEVER,  # the count of missed instalments at which a delay ends
        balance_at_default=0.0,
        loss=0.0,  # the share of that balance which is lost
        recovered=0.0,
        written_off=0.0,
        is_closed=False,
    )
    return loans.assign(balance=_scheduled(loans, month))


def _scheduled(loans: pd.DataFrame, month: int) -> pd.Series:
    """The balance after paying every instalment due up to that month."""
    term, growth = loans["due"] - loans["starts"], 1 + monthly_rate(loans)
    left = (loans["due"] - month).clip(lower=0)
    share = np.select(
        [loans["repayment"] == "annuity", loans["repayment"] == "linear"],
        [(1 - growth**-left) / (1 - growth**-term), left / term],
        left > 0,
    )
    return (loans["principal"] * share).round(2)


def _a_month_later(
    loans: pd.DataFrame, month: int, factor: float | np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    was_late = loans["missed"] > 0
    catches_up = was_late & (loans["missed"] == loans["catches_up_at"])
    cures = catches_up & (loans["missed"] >= assumed.MISSED_AT_DEFAULT)
    misses = _start_delays(loans, ~was_late, month, factor, random)
    _reschedule(loans, catches_up & ~cures & (loans["missed"] > 1), month, random)

    is_late = misses | (was_late & ~catches_up)
    balance = loans["balance"].where(is_late, _scheduled(loans, month))
    # A cure pays the interest since the default, and the principal that is overdue.
    since = loans["missed"] + 1 - assumed.MISSED_AT_DEFAULT
    owed = loans["balance"] * (1 + monthly_rate(loans)) ** since
    loans["recovered"] += (owed - balance).round(2).where(cures, 0)
    prepays = ~was_late & ~misses & (random.random(len(loans)) < assumed.PREPAYING)
    loans["balance"] = balance.mask(prepays, 0)
    loans["missed"] = (loans["missed"] + 1).where(is_late, 0)
    _default(loans, random)
    _collect(loans)

    # A loan that leaves default by paying in full is listed once more, to show that payment.
    is_repaid = ~is_late & (loans["balance"] == 0)
    loans["is_closed"] |= is_repaid
    return loans[~is_repaid | cures]


def _start_delays(
    loans: pd.DataFrame,
    on_time: pd.Series,
    month: int,
    factor: float | np.ndarray,
    random: np.random.Generator,
) -> pd.Series:
    """Marks the loans that miss an instalment now, and draws how each delay will end."""
    count = len(loans)
    clients, of_client = np.unique(loans["client"], return_inverse=True)
    shares_luck = random.random(count) < assumed.SHARED_LUCK
    luck = np.where(shares_luck, random.random(len(clients))[of_client], random.random(count))
    hazard = factor * (1 - (1 - loans["true_pd"].clip(upper=MOST_PD)) ** (1 / 12))
    defaults = on_time & (luck < hazard)
    slips = on_time & ~defaults & (luck < hazard * (1 + assumed.SLIPS_PER_DEFAULT))
    length = 1 + random.choice(len(assumed.SLIP_MONTHS), count, p=assumed.SLIP_MONTHS)
    # A loan that vanished over 30 days late would pass for a default.
    length = np.where(month + length < loans["due"], length, 1)
    cure = assumed.MISSED_AT_DEFAULT + random.integers(assumed.CURE_MONTHS, size=count)
    ending = np.where(random.random(count) < assumed.CURING, cure, NEVER)
    loans["catches_up_at"] = np.select([slips, defaults], [length, ending], loans["catches_up_at"])
    return defaults | slips


def _reschedule(
    loans: pd.DataFrame, eligible: pd.Series, month: int, random: np.random.Generator
) -> None:
    chosen = eligible & ~loans["rescheduled"] & (random.random(len(loans)) < assumed.RESCHEDULING)
    loans.loc[chosen, "principal"] = loans["balance"]
    loans.loc[chosen, "starts"] = month
    loans.loc[chosen, "due"] += assumed.RESCHEDULED_EXTRA_MONTHS
    loans.loc[chosen, "true_pd"] *= assumed.RESCHEDULED_RISK
    loans["rescheduled"] |= chosen


def _default(loans: pd.DataFrame, random: np.random.Generator) -> None:
    """Draws the loss of each loan that has just defaulted. One that will cure loses nothing."""
    new = loans[loans["missed"] == assumed.MISSED_AT_DEFAULT]
    mean, weight = new["true_lgd"] / (1 - assumed.CURING), assumed.LGD_CONCENTRATION
    loss = random.beta(weight * mean, weight * (1 - mean))
    loans.loc[new.index, "loss"] = np.where(new["catches_up_at"] == NEVER, loss, 0)
    loans.loc[new.index, "balance_at_default"] = new["balance"]


def _collect(loans: pd.DataFrame) -> None:
    """Takes the month's cash from the defaults that never cure, and writes off the old ones."""
    since = loans["missed"] - assumed.MISSED_AT_DEFAULT
    bad = loans[(since > 0) & (loans["catches_up_at"] == NEVER)]
    since = since[bad.index]
    principal = bad["balance_at_default"] * (1 - bad["loss"]) * RECOVERY_CURVE[since]
    loans.loc[bad.index, "recovered"] += (principal * (1 + monthly_rate(bad)) ** since).round(2)
    left = (bad["balance"] - principal).round(2).where(since <= assumed.WRITE_OFF_MONTH, 0)
    written_off = left.where(since == assumed.WRITE_OFF_MONTH, 0)
    loans.loc[bad.index, "written_off"] += written_off
    loans.loc[bad.index, "balance"] = left - written_off
    loans.loc[bad.index, "is_closed"] = since == assumed.COLLECTING_MONTHS
