"""How balances move between states of arrears from one month to the next, segment by segment.

A state is the number of 30-day periods that a loan is late: 0 is up to date, 1 is 1 to 30 days,
and the last has every loan over 720 days.
"""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from engines.arguments import FloatArray
from engines.estimation import absorbed_within, transition_totals

Codes = NDArray[np.intp]

DAYS_IN_A_STATE, STATES = 30, 26
# The loan-months that a segment needs in a state for rates of its own. Few loans that are up to
# date fall behind, so that state needs more.
LEAST_UP_TO_DATE, LEAST_LATE = 500, 30
_LONG_RUN = 600  # months, after which every late loan is taken to have met its end


def arrears_state(days: FloatArray) -> Codes:
    return np.minimum(np.ceil(days / DAYS_IN_A_STATE), STATES - 1).astype(np.intp)


def first_state_over(days: int) -> int:
    """The first state whose loans are all more days late than this."""
    return min(-(-days // DAYS_IN_A_STATE) + 1, STATES - 1)


@dataclass(frozen=True, eq=False)
class Flows:
    """Sums over pairs of consecutive months, by segment and by state in the first month.

    Attributes:
        loans, opening: (segments, states) loan-months, and their balance.
        moved: (segments, states, states) the opening balance by state in the second month. A loan
            that was repaid moves to state 0, and one wholly written off to none.
        closing: the same loans' balance in the second month.
        written_off: (segments, states).
        scheduled, kept: (segments, states) of the loans that moved to state 0 and whose terms are
            known, what their contracts would have them owe, and what they owe.
    """

    loans: FloatArray
    opening: FloatArray
    moved: FloatArray
    closing: FloatArray
    written_off: FloatArray
    scheduled: FloatArray
    kept: FloatArray

    @classmethod
    def none(cls, segments: int = 0) -> Self:
        flat, square = np.zeros((segments, STATES)), np.zeros((segments, STATES, STATES))
        return cls(flat, flat, square, square, flat, flat, flat)

    @classmethod
    def of_month(
        cls,
        segments: int,
        *,
        segment: Codes,
        before: Codes,
        after: Codes,
        opening: FloatArray,
        closing: FloatArray,
        written_off: FloatArray,
        scheduled: FloatArray,
    ) -> Self:
        """Add up one value for each loan. `scheduled` is NaN where the terms are unknown."""
        cell, size = segment * STATES + before, segments * STATES
        stays = (closing > 0) | (written_off == 0)
        after = np.where(closing > 0, after, 0)
        is_paying = stays & (after == 0) & ~np.isnan(scheduled)

        def by_state(values: FloatArray) -> FloatArray:
            return np.bincount(cell, values, size).reshape(segments, STATES).astype(float)

        def by_move(values: FloatArray) -> FloatArray:
            totals = transition_totals(cell, after, (size, STATES), values)
            return totals.reshape(segments, STATES, STATES)

        return cls(
            by_state(np.ones(cell.size)),
            by_state(opening),
            by_move(opening * stays),
            by_move(closing),
            by_state(written_off),
            by_state(np.where(is_paying, scheduled, 0.0)),
            by_state(closing * is_paying),
        )

    def _arrays(self) -> list[FloatArray]:
        return [getattr(self, each.name) for each in fields(self)]

    def widened(self, segments: int) -> Self:
        """With zeros for further segments."""
        return type(self)(*(widened(each, segments) for each in self._arrays()))

    def __add__(self, other: Self) -> Self:
        size = max(len(self.loans), len(other.loans))
        pairs = zip(self.widened(size)._arrays(), other.widened(size)._arrays(), strict=True)
        return type(self)(*(mine + theirs for mine, theirs in pairs))


def widened(by_segment: FloatArray, segments: int) -> FloatArray:
    more = np.zeros((segments - len(by_segment), *by_segment.shape[1:]))
    return np.concatenate([by_segment, more])


class Basis(IntEnum):
    OWN = 0
    WHOLE_BOOK = 1
    UNSEEN = 2  # a late loan falls a month further behind, and one up to date stays so


@dataclass(frozen=True, eq=False)
class RollRates:
    """One month's rates, by segment and by state at its start, as shares of the opening balance.

    Attributes:
        moves: (segments, states, states) the loans that go to each state.
        carries: the balance that they take there, after any payment.
        write_off: (segments, states).
        keeps: (segments, states) what the loans that end up to date or repaid owe, over what
            their contracts would have them owe. In state 0, that is 1 less the prepayment rate.
        basis: (segments, states) a `Basis`.
    """

    moves: FloatArray
    carries: FloatArray
    write_off: FloatArray
    keeps: FloatArray
    basis: Codes

    @classmethod
    def of(cls, flows: Flows) -> Self:
        """Each segment's own rates where it has enough loans, and else the whole book's."""
        least = np.where(np.arange(STATES) == 0, LEAST_UP_TO_DATE, LEAST_LATE)
        is_own = (flows.loans >= least) | (flows.loans == flows.loans.sum(axis=0))

        def used(sums: FloatArray) -> FloatArray:
            return np.where(is_own if sums.ndim == 2 else is_own[..., None], sums, sums.sum(axis=0))

        opening, scheduled = used(flows.opening), used(flows.scheduled)
        is_seen = opening > 0
        per_unit = 1 / np.where(is_seen, opening, 1)
        onward = np.eye(STATES, k=1)
        onward[0], onward[-1, -1] = np.eye(STATES)[0], 1
        moves, carries = (
            np.where(is_seen[..., None], used(each) * per_unit[..., None], onward)
            for each in (flows.moved, flows.closing)
        )
        keeps = np.divide(used(flows.kept), scheduled, np.ones_like(opening), where=scheduled > 0)
        basis = np.where(is_seen, np.where(is_own, Basis.OWN, Basis.WHOLE_BOOK), Basis.UNSEEN)
        return cls(moves, carries, used(flows.written_off) * per_unit, keeps, basis)

    def writing_off_from(self, state: int) -> Self:
        """The rates of a lender that writes off every loan that reaches this late state."""
        stays = np.arange(STATES) < state
        write_off = self.write_off + self.carries[..., state:].sum(axis=-1)
        return replace(
            self, moves=self.moves * stays, carries=self.carries * stays, write_off=write_off
        )

    def prepaying(self, monthly: float) -> Self:
        return replace(self, keeps=np.where(np.arange(STATES) == 0, 1 - monthly, self.keeps))

    def _ending_in_default(self, default_state: int) -> FloatArray:
        """(segments, states): the chance of default before catching up. It is 0 in state 0."""
        late, chance = slice(1, default_state), np.ones(self.write_off.shape)
        chance[:, 0] = 0
        for own, moves in zip(chance, self.moves.clip(0, 1), strict=True):
            fails = (1 - moves[late, :default_state].sum(axis=1)).clip(0, 1)
            own[late] = absorbed_within(moves[late, late], fails, _LONG_RUN)
        return chance

    def default_hazard(self, default_state: int) -> FloatArray:
        """By segment, the share of the balance up to date that starts, in a month, to default."""
        through_arrears = (self.moves[:, 0] * self._ending_in_default(default_state)).sum(axis=1)
        at_once = 1 - self.moves[:, 0].sum(axis=1)
        return through_arrears + np.where(at_once > 1e-12, at_once, 0.0)

    def loss_rate(self) -> FloatArray:
        """By segment, the share of the balance up to date that starts, in a month, on its way to
        being written off. What is recovered afterwards is not deducted."""
        lost = np.zeros(self.write_off.shape)
        for _month in range(_LONG_RUN):
            lost[:, 1:] = (self.write_off + np.einsum("gst,gt->gs", self.carries, lost))[:, 1:]
        return self.write_off[:, 0] + (self.carries[:, 0] * lost).sum(axis=1)

    def slipping(self, factor: FloatArray) -> Self:
        """With so many times as many loans falling behind in each segment, up to all of them."""
        slips = 1 - self.moves[:, 0, 0]
        factor = np.minimum(factor, 1 / np.maximum(slips, 1e-300))
        moves, carries, write_off = self.moves.copy(), self.carries.copy(), self.write_off.copy()
        moves[:, 0, 1:] *= factor[:, None]
        carries[:, 0, 1:] *= factor[:, None]
        write_off[:, 0] *= factor
        moves[:, 0, 0] = 1 - slips * factor
        return replace(self, moves=moves, carries=carries, write_off=write_off)

    def with_pd(self, pd: float, default_state: int) -> Self:
        """With loans falling behind at the pace that gives this one-year PD.

        A segment in which every late loan catches up cannot be given one, and stays as it is.
        """
        moves, carries = self.moves.copy(), self.carries.copy()
        never = moves[:, 0, 0] > 1 - 1e-12
        moves[never, 0, :2] = carries[never, 0, :2] = 0.5  # any pace will do, to be scaled
        rates = replace(self, moves=moves, carries=carries)
        own = rates.default_hazard(default_state)
        return rates.slipping(np.divide(monthly_hazard(pd), own, 1.0 - never, where=own > 0))

    def of_segments(self, segment: Codes) -> Self:
        return type(self)(*(getattr(self, each.name)[segment] for each in fields(self)))


def monthly_hazard(pd: FloatArray | float) -> FloatArray:
    return np.asarray(1 - (1 - np.asarray(pd)) ** (1 / 12))


def one_year_pd(hazard: FloatArray) -> FloatArray:
    return 1 - (1 - hazard) ** 12
