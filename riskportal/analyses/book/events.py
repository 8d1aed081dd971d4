"""Write-offs, reschedulings and unexplained exits between two dates. None is a repayment."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.monitoring import Movement
from riskportal.analyses.book.defaults import (
    amounts_written_off,
    is_live,
    is_marked,
    records_write_offs,
    written_off,
    written_off_whole,
)
from riskportal.analyses.book.matching import Matched
from riskportal.analyses.book.probation import LATE_DAYS, on_renumbering
from riskportal.analyses.book.status import left_unexplained
from riskportal.common.problems import Problem, problem
from riskportal.intake import field_term

HALF_A_CENT = 0.005
MOST_FALLS = 0.2  # of the months after a positive figure: a running total falls only if corrected
Factors = Mapping[str, np.ndarray]


def recoveries_of(matched: Matched) -> tuple[np.ndarray, bool]:
    """The period's cash on loans already written off, each in its own currency.

    Also tells whether `recovered` fell for so many loans that it was read as the period's amount.
    """
    before, after = (each["recovered"].to_numpy() for each in (matched.before, matched.after))
    then, now = matched.aligned(before, after)
    was_written_off = matched.aligned(written_off_whole(matched.before), after)[0] == 1
    follows = was_written_off & (then > 0) & (np.arange(then.size) < after.size)
    then, now = np.nan_to_num(then), np.nan_to_num(now)
    is_monthly = (follows & (now < then - HALF_A_CENT)).sum() > MOST_FALLS * follows.sum()
    cash = now if is_monthly else (now - then).clip(min=0)
    return np.where(was_written_off, cash, 0), bool(is_monthly)


class Events:
    """What happened to each matched loan, and a movement that gives each event its own cause.

    `before` and `after` are the factors of expected loss. Arrays are in the order of a Movement:
    the later file's loans, and then those that left.
    """

    def __init__(self, matched: Matched, before: Factors, after: Factors) -> None:
        self._matched, then, now = matched, matched.before, matched.after
        self.has_write_offs = records_write_offs(then) or records_write_offs(now)
        self.has_reschedulings = "rescheduled" in now
        owed, owes = matched.aligned(before["balance"], after["balance"])
        self._is_new, is_absent = np.isnan(owed), np.isnan(owes)
        rate_then, rate_now = matched.aligned(before["exchange_rate"], after["exchange_rate"])
        # Earlier amounts are put in the currency that the loan has now.
        converted = np.pad(matched.converted, (0, owed.size - len(now)))
        unit = np.where(converted, rate_then / rate_now, 1.0)
        fall = np.nan_to_num(owed * unit - np.nan_to_num(owes)).clip(min=0)
        total_then, total_now = matched.aligned(amounts_written_off(then), amounts_written_off(now))
        rise = np.nan_to_num(total_now - total_then * unit)
        self._amount_fell = rise <= -HALF_A_CENT
        rise = np.where(rise >= HALF_A_CENT, rise, 0.0)

        was_flagged, is_flagged = self._both(*(is_marked(f, "written_off") for f in (then, now)))
        was_whole, is_whole = self._both(written_off_whole(then), written_off_whole(now))
        was_live, lives = self._both(is_live(then), is_live(now))
        is_ended = ~(owes > 0)
        self._has_no_amount = (rise == 0) & (is_flagged & ~was_flagged | was_whole & is_ended)
        self._has_no_amount &= fall > 0
        amount = np.where(self._has_no_amount, fall, rise)
        if "written_off_amount" not in then:  # the total may be of any earlier month
            amount = np.minimum(amount, fall)
        self._exceeds_fall = amount - fall >= HALF_A_CENT
        # No write-off counts twice: one that has yet to leave the balance counts when it does.
        amount = np.where(~was_live | is_whole & ~is_ended, np.minimum(amount, fall), amount)
        self._share = np.divide(np.minimum(amount, fall), fall, np.zeros(fall.size), where=fall > 0)
        self.amount_written_off = amount * np.where(is_absent, rate_then, rate_now)

        self.is_new, self.has_left = self._is_new & lives, is_absent & was_live & (amount == 0)
        pd_then, pd_now = matched.aligned(before["pd"], after["pd"])
        self.left_in_default = (pd_then == 1) & (owed > 0) & is_ended & (amount == 0)
        was, is_now = self._both(*(is_marked(f, "rescheduled") for f in (then, now)))
        # With a mark that stays on, leaving default is the only sign of a second rescheduling.
        self.is_rescheduled = is_now & ~self._is_new & ~is_ended
        self.is_rescheduled &= ~was | (pd_then == 1) & (pd_now < 1)
        self._is_relieved = self.is_rescheduled & (pd_now < pd_then)
        days = then.get("days_past_due", pd.Series(0, then.index)).to_numpy()
        was_late = self._both(days > LATE_DAYS, np.zeros(len(now), bool))[0] | (pd_then == 1)
        self._left_late = was_late & (owed > 0) & is_ended & (amount == 0)

    def _both(self, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        then, now = self._matched.aligned(before, after)
        return then == 1, now == 1

    def split(self, before: Factors, after: Factors) -> Movement:
        """Split a change in expected loss or RWA into its causes, these events among them."""
        split = self._matched.split(before, after)
        causes = dict(split.causes)
        quality = "pd" if "pd" in causes else "risk_weight"
        if self.has_reschedulings:
            relief = np.where(self._is_relieved, causes[quality], 0.0)
            causes[quality] = causes[quality] - relief
        if self.has_write_offs:
            taken = {name: self._share * causes[name].clip(max=0) for name in ("left", "balance")}
            causes |= {name: causes[name] - amounts for name, amounts in taken.items()}
            causes["written_off"] = removed = taken["left"] + taken["balance"]
            if quality == "pd":
                # What is written off has defaulted first, even if no file saw it in default.
                certain = {**before, "pd": np.ones(before["pd"].size)}
                whole = self._matched.split(certain, after).causes
                causes["written_off"] = self._share * (whole["left"] + whole["balance"]).clip(max=0)
                causes["pd"] = causes["pd"] + removed - causes["written_off"]
        if self.has_reschedulings:
            causes["rescheduled"] = relief
        return replace(split, causes={name: each + 0.0 for name, each in causes.items()})

    def warnings(self) -> Iterator[Problem]:
        then, now = self._matched.before, self._matched.after
        arrives = self._is_new[: len(now)]
        texts = {
            "written_off_no_amount": (
                self._has_no_amount,
                _("Loans written off with no new %(name)s were taken to lose the fall in balance."),
            ),
            "written_off_above_fall": (
                self._exceeds_fall,
                _(
                    "The %(name)s of some loans rose by more than their balance fell. Only the "
                    "fall moves expected loss and RWA."
                ),
            ),
            "written_off_fell": (
                self._amount_fell,
                _(
                    "The %(name)s of some loans fell, although it is read as a total so far. "
                    "That was taken as a recovery or a correction, and as no write-off."
                ),
            ),
            "written_off_on_arrival": (
                arrives & written_off(now),
                _(
                    "Some loans first appear already written off. The date of that is unknown, so "
                    "they are not among this period's write-offs."
                ),
            ),
        }
        name, rows = field_term("written_off_amount"), now["row"].to_numpy()
        for code, (where, text) in texts.items():
            if (found := rows[where[: rows.size]]).size:
                yield problem(code, text, field=name.code, rows=found, name=name)
        if count := int(self.left_in_default.sum()):
            text = _(
                "Loans in default that left for a reason unknown, which is not taken as a "
                "repayment: %(count)s."
            )
            yield left_unexplained("left_in_default", text, count)
        places = np.append(self._matched.place, self._matched.left)[self._left_late]
        yield from on_renumbering(then.iloc[places], now, arrives & is_live(now))
