"""What was written off since the previous cut-off, and which loans left in default."""

import datetime
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.currencies import (
    CURRENCY,
    EXCHANGE_RATES,
    PREVIOUS_RATES,
    in_one_currency,
    rates_of,
)
from riskportal.analyses.book.defaults import DEFAULT_DAYS, amounts_written_off, find_defaults
from riskportal.analyses.book.events import Events
from riskportal.analyses.book.lookup import places_among
from riskportal.analyses.book.matching import Matched, keyed
from riskportal.analyses.book.status import require_ids
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.series import month_number
from riskportal.analyses.ecl.disclosure.options import EXITS
from riskportal.analyses.ecl.measuring import Allowance
from riskportal.analyses.ecl.options import EARLIER
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace

# A loan that only these rules hold in stage 3 is paying, so it may well leave by being repaid.
_OF_PAYING_LOANS = ("default_probation", "obligor_default")
# A write-off above the fall in balance counts in full here, and the other is worded with amounts.
_UNTRUE_HERE = ("written_off_above_fall", "left_in_default")


class _File(NamedTuple):
    as_of: datetime.date | None
    frame: pd.DataFrame
    exchange_rate: np.ndarray
    in_default: np.ndarray

    @property
    def factors(self) -> dict[str, np.ndarray]:
        balance = self.frame["exposure"].to_numpy(float)
        return {
            "balance": balance,
            "exchange_rate": self.exchange_rate,
            "pd": 1.0 * self.in_default,
        }


def _measured(allowance: Allowance) -> _File:
    loans = allowance.loans
    met = [r.met for r in loans.staging.rules if r.stage == 3 and r.code not in _OF_PAYING_LOANS]
    return _File(loans.case.as_of, loans.book.frame, loans.exchange_rate, np.any(met, axis=0))


class Exits:
    """Follows the loans from `then` to `now`, through the files of any months between.

    `written_off` and `left_in_default` list the matched loans in the order of a Movement, and then
    those that came and went between the two dates. `unexplained` is what the loans that left in
    default last owed. Amounts are in the reporting currency.
    """

    def __init__(self, case: Case, then: Allowance, now: Allowance, matched: Matched) -> None:
        self._case, self._matched, self._currency = case, matched, now.book.currency
        self._since, self._months_read = then.loans.case.as_of, 0
        self._notes: dict[str, Problem] = {}
        self.has_write_offs = case.parameters[EXITS] == "lost"
        files = pairwise(self._files(_measured(then), _measured(now)))
        ends = pd.concat([self._between(*pair) for pair in files]).groupby("key", sort=False)
        ended = ends.agg({"written_off": "sum", "left_owing": "last", "rate": "last"})

        keys = pd.concat([keyed(matched.after), keyed(matched.before.iloc[matched.left])])
        place = places_among(ended.index.to_series(), keys)
        passing = int((place < 0).sum())
        place[place < 0] = len(keys) + np.arange(passing)
        rate_then, rate_now = matched.aligned(then.loans.exchange_rate, now.loans.exchange_rate)
        rates = np.append(np.where(np.isnan(rate_now), rate_then, rate_now), np.zeros(passing))
        rate = np.where(place < len(keys), rates[place], ended["rate"])
        self.written_off, owing = np.zeros((2, rates.size))
        self.written_off[place], owing[place] = (
            ended[name].to_numpy() * rate for name in ("written_off", "left_owing")
        )
        owing[: len(matched.after)] *= matched.after["exposure"].to_numpy() == 0  # it came back
        if case.parameters[EXITS] == "lost":
            self.written_off += owing
        owing *= case.parameters[EXITS] == "unexplained"
        self.left_in_default, self.unexplained = owing > 0, float(owing.sum())

    def _files(self, first: _File, last: _File) -> Iterator[_File]:
        """Each file in turn. Those between take today's exchange rates, or else the previous."""
        yield first
        months, given = self._case.saved.get(EARLIER.key), self._case.parameters
        rates = (given.get(PREVIOUS_RATES) or {}) | (given.get(EXCHANGE_RATES) or {})
        given = given.setting(EXCHANGE_RATES, rates).setting(CURRENCY, self._currency)
        between = self._months_between
        for file in months.files if months else ():
            if month_number(file.as_of) not in between:
                continue
            assert months is not None
            table = months.load(file)
            try:
                require_ids(table)
                in_one_currency(table.frame, given)
            except Refusal as refusal:
                day = file.as_of.isoformat()
                raise Refusal(*(each.about(date=day) for each in refusal.problems)) from None
            self._months_read += 1
            in_default = find_defaults(table.frame, given[DEFAULT_DAYS])[0]
            worth = rates_of(table.frame, self._currency, given)
            yield _File(file.as_of, table.frame, worth, in_default)
        yield last

    @property
    def _months_between(self) -> range:
        first, last = self._since, self._case.as_of
        return range(month_number(first) + 1, month_number(last)) if first and last else range(0)

    def _between(self, one: _File, other: _File) -> pd.DataFrame:
        """The loans written off, or that left in default, with amounts in their own currency."""
        is_last = other.frame is self._matched.after
        is_whole = is_last and one.frame is self._matched.before
        matched = self._matched if is_whole else Matched(one.frame, other.frame)
        events = Events(matched, one.factors, other.factors)
        self.has_write_offs |= events.has_write_offs
        rate_then, rate_now = matched.aligned(one.exchange_rate, other.exchange_rate)
        rate = np.where(np.isnan(rate_now), rate_then, rate_now)
        written_off = events.amount_written_off / rate
        owed = matched.aligned(one.factors["balance"], other.factors["balance"])[0]
        arrived = amounts_written_off(other.frame) * (matched.place < 0)
        granted_since = _granted_after(one.as_of, other.frame)
        written_off[: arrived.size] += arrived * granted_since
        are_dated = arrived.any() and granted_since[arrived > 0].all()
        for note in (*matched.warnings(), *events.warnings()):
            if note.code not in (*_UNTRUE_HERE, are_dated and "written_off_on_arrival"):
                day = None if is_last or other.as_of is None else other.as_of.isoformat()
                self._notes[note.code] = note.about(date=day) if day else note
        at = np.flatnonzero((written_off > 0) | events.left_in_default)
        later, gone = at[at < arrived.size], matched.left[at[at >= arrived.size] - arrived.size]
        keys = pd.concat([keyed(other.frame.iloc[later]), keyed(one.frame.iloc[gone])])
        return pd.DataFrame({"key": keys}).assign(
            written_off=written_off[at],
            left_owing=np.where(events.left_in_default, owed, 0)[at],
            rate=rate[at],
        )

    def warnings(self) -> Iterator[Problem]:
        if lacking := len(self._months_between) - self._months_read:
            text = _(
                "Months between the two dates that have no file: %(count)s. A loan that was "
                "written off in them and left is missing from the write-offs, and from the charge."
            )
            cure = ByPlace(
                programs=_("Load the others, or on files give --with earlier_months=FOLDER."),
                people=_("Load the files of those months."),
                paper="",
            )
            yield problem("months_between", text, field=EARLIER.key, cure=cure, count=lacking)
        yield from self._notes.values()


def _granted_after(day: datetime.date | None, frame: pd.DataFrame) -> np.ndarray:
    if day is None or "origination_date" not in frame:
        return np.zeros(len(frame), bool)
    return np.asarray(frame["origination_date"].to_numpy("datetime64[D]") > np.datetime64(day))
