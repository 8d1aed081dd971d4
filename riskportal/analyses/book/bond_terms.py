"""Each bond's maturity, coupon and conventions. What a row lacks is asked for, never assumed."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from django.utils import timezone
from django.utils.translation import gettext as translated, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.bonds import Bonds, CashFlows, DayCount, Redemptions, cash_flows
from engines.impairment import Repayment
from riskportal.analyses.book.terms import numbers_in, stated_months
from riskportal.analyses.core.declaration import AS_OF
from riskportal.analyses.core.parameters import Choice, Entry, Parameter
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import field_term
from riskportal.intake.checks.bond_doubts import are_unread
from riskportal.intake.cleaning.cash_flows import payments_of
from riskportal.intake.schemas.bond_terms import DAY_COUNT_CLEANING, DAY_COUNTS

FREQUENCIES: dict[int, StrOrPromise] = {
    1: _("1 (annual)"),
    2: _("2 (half-yearly)"),
    3: _("3 (every four months)"),
    4: _("4 (quarterly)"),
    6: _("6 (every two months)"),
    12: _("12 (monthly)"),
    0: _("One payment, at maturity"),
}
# Under 30/360 and ACT/ACT, terms in whole months give the same figures from any date.
_ANY_DATE = datetime.date(2000, 1, 15)
_DATELESS = (DayCount.THIRTY_360, DayCount.THIRTY_E_360, DayCount.ACTUAL_ACTUAL)
_LONGEST = np.timedelta64(36_890, "D")  # 101 years
# A year or two inside QuantLib's calendar.
_FIRST_DATE, _LAST_DATE = np.datetime64("1903-01-01"), np.datetime64("2198-12-31")
_SHORTEST_PERIOD = 28  # days
_NO_DATE = np.datetime64("NaT", "D")
BOND_SIGNS = ("coupon", "coupon_type", "price", "yield")
MOST_BONDS = 20_000
UNREAD_VALUE = "unread_value"
_COUPON_TERMS = (
    *("coupon", "coupon_type", "margin_bp", "coupon_frequency", "coupon_days", "day_count"),
    "issue_date",
)


@dataclass(frozen=True)
class _Frequency(Parameter[int]):
    entry = Entry.LIST

    @property
    def options(self) -> Mapping[str, StrOrPromise]:
        return {str(number): label for number, label in FREQUENCIES.items()}

    def parse(self, given: Any) -> int:
        if (text := str(given).removesuffix(".0")) not in self.options:
            raise ValueError(given)
        return int(text)

    def allowed(self) -> str:
        return translated("one of: %(choices)s") % {"choices": ", ".join(self.options)}

    def schema(self) -> dict[str, Any]:
        return {"type": "integer", "enum": sorted(FREQUENCIES), "maximum": max(FREQUENCIES)}

    def show(self, value: Any) -> str:
        return str(FREQUENCIES[value])


@dataclass(frozen=True, kw_only=True)
class _DayCount(Choice):
    def parse(self, given: Any) -> str:
        """Take any spelling that a file may have, such as actual/360."""
        return super().parse(DAY_COUNT_CLEANING.meaning(given) if isinstance(given, str) else given)


_FOR_BLANKS = _("For bonds whose row gives none. It is never assumed.")
COUPON_FREQUENCY = _Frequency("coupon_frequency", _("Coupons a year"), _FOR_BLANKS)
DAY_COUNT = _DayCount("day_count", _("Day count"), _FOR_BLANKS, choices=DAY_COUNTS)


class Gap(NamedTuple):
    """Why the holdings marked in `where` cannot be valued. `problem` words it for some rows."""

    where: np.ndarray
    problem: Callable[[np.ndarray], Problem]


def gap(where: np.ndarray, code: str, text: StrOrPromise, field: str, **values: Any) -> Gap:
    values = {"name": field_term(field), **values}
    return Gap(where, lambda rows: problem(code, text, field=field, rows=rows, **values))


def unread_gap(where: np.ndarray, field: str) -> Gap:
    text = _(
        "The %(name)s of these bonds was left unread, as its value or its unit is in doubt. See "
        "the file's warnings, and load it again."
    )
    return gap(where, UNREAD_VALUE, text, field, page="upload")


def with_reasons(errors: Iterable[Problem], said: Sequence[Problem]) -> list[Problem]:
    """Put what the reader `said` of a field in place of the error that it was left unread."""
    found = []
    for error in errors:
        reasons = [e for e in said if error.code == UNREAD_VALUE and e.field == error.field]
        found += [each for each in reasons if not each.is_routine] or [error]
    return found


def are_bonds(frame: pd.DataFrame) -> np.ndarray:
    """Mark the positions that have a coupon, a price or a yield."""
    found = are_unread(frame, *BOND_SIGNS)
    for name in (name for name in BOND_SIGNS if name in frame):
        found |= frame[name].notna().to_numpy()
    return found


def errors_of(gaps: Iterable[Gap], rows: np.ndarray, among: np.ndarray | bool) -> list[Problem]:
    lacking = ((each, each.where & among) for each in gaps)
    return [each.problem(rows[where]) for each, where in lacking if where.any()]


def texts_in(frame: pd.DataFrame, name: str) -> np.ndarray:
    """The values of a column of words, with "" for a blank or if the file lacks it."""
    if name not in frame:
        return np.full(len(frame), "", object)
    return frame[name].astype("str").fillna("").to_numpy(object)


def _dates_in(frame: pd.DataFrame, name: str) -> np.ndarray:
    return frame[name].to_numpy("datetime64[D]") if name in frame else np.full(len(frame), _NO_DATE)


def date_of_prices(frame: pd.DataFrame, as_of: datetime.date | None) -> datetime.date | None:
    """The file's own date, if it is before `as_of`: on a later one, a price misstates a yield."""
    own = _dates_in(frame, "date")
    known = own[~np.isnat(own)]
    return min(as_of, known.max().astype(object)) if as_of and known.size else as_of


def months_after(start: datetime.date, months: np.ndarray) -> np.ndarray:
    """The dates so many months on. From a month's last day, whole months lead to last days."""
    day = 31 if (start + datetime.timedelta(1)).day == 1 else start.day
    whole = np.floor(np.nan_to_num(months)).astype(int)

    def after(count: np.ndarray) -> np.ndarray:
        month = np.datetime64(start, "M") + count
        return np.minimum(month.astype("datetime64[D]") + day, (month + 1).astype("M8[D]")) - 1

    rest = (np.nan_to_num(months) - whole) * (after(whole + 1) - after(whole)).astype(int)
    return np.where(np.isnan(months), _NO_DATE, after(whole) + rest.round().astype(int))


class BondTerms:
    """The terms of every position, read as a bond's. Making one never raises.

    `gaps` say what some lack, and `is_complete` marks those that have payments to come and all
    their terms. `settlement` is a stand-in if there is no date: `is_dated` tells.
    """

    def __init__(
        self, frame: pd.DataFrame, as_of: datetime.date | None, parameters: Mapping[str, Any]
    ) -> None:
        self.frame, self._given = frame, parameters
        self.rows = frame["row"].to_numpy() if "row" in frame else np.arange(len(frame)) + 1
        self.gaps: list[Gap] = []
        self.is_dated, self._as_of = as_of is not None, as_of or _ANY_DATE
        stated = parameters.get("settlement_date") if as_of else None
        self.settlement = np.datetime64(stated or self._as_of, "D")
        self._is_unread = np.zeros(len(frame), bool)
        self._read_maturities()
        self._note_unread("redemptions")
        self._read_repayments()
        has_principal = self._without_gaps()
        self._note_unread(*_COUPON_TERMS)
        self._read_coupons()
        self._read_conventions()
        self.is_complete = self._without_gaps()
        self._is_plain_bullet = has_principal & ~self.is_amortising

    def errors(self, among: np.ndarray | bool = True) -> list[Problem]:
        return errors_of(self.gaps, self.rows, among)

    def _without_gaps(self) -> np.ndarray:
        return self.is_running & ~np.any([each.where for each in self.gaps], axis=0)

    def _ask(
        self, where: np.ndarray, code: str, text: StrOrPromise, field: str, **values: Any
    ) -> None:
        where = where & ~self.is_matured & ~self._is_unread
        self.gaps.append(gap(where, code, text, field, **values))

    def _note_unread(self, *fields: str) -> None:
        """A term that was left unread is no blank, so no parameter or default may fill it."""
        for field in fields:
            where = are_unread(self.frame, field)
            self.gaps.append(unread_gap(where & ~self.is_matured, field))
            self._is_unread |= where

    def _ask_for(
        self, field: str, where: np.ndarray, text: StrOrPromise, typed: object = None, **values: Any
    ) -> None:
        cure = ByPlace(
            programs=_("Give it in the column %(name)s."),
            people=_("Load the file again with it in the column %(name)s."),
        )
        if typed:
            cure = ByPlace(
                programs=_(
                    "Give it in the column %(name)s, or for all such bonds in the parameter "
                    "%(typed)s."
                ),
                people=_(
                    "Choose one for all such bonds in %(typed)s, or load the file again with a "
                    "column for it."
                ),
            )
        code = "missing_value" if field in self.frame else "missing_column"
        page = "" if typed else "upload"
        self._ask(where, code, text, field, cure=cure, typed=typed, page=page, **values)

    def _read_maturities(self) -> None:
        dates, own = _dates_in(self.frame, "maturity_date"), _dates_in(self.frame, "date")
        known = own[~np.isnat(own)]
        # A term counts from the file's own date, even if the book is valued on a later one.
        start = known.max().astype(object) if known.size and self.is_dated else self._as_of
        counted = months_after(start, stated_months(self.frame, None).round(3))
        self.has_date = ~np.isnat(dates)
        self.maturity = np.where(self.has_date, dates if self.is_dated else _NO_DATE, counted)
        self.is_matured = self.maturity <= self.settlement
        is_far = (self.maturity > self.settlement + _LONGEST) | (self.maturity > _LAST_DATE)
        is_far |= (self.settlement < _FIRST_DATE) & (self.maturity > self.settlement)
        self.is_running = (self.maturity > self.settlement) & ~is_far
        text = _("When do these bonds mature? They give no %(name)s or %(years)s.")
        blank = ~self.has_date & np.isnat(counted)
        self._ask_for("maturity_date", blank, text, years=field_term("maturity"))
        text = _(
            "These bonds mature in over a hundred years. For a perpetual bond, write the date of "
            "its next call in %(name)s."
        )
        self._ask(is_far, "out_of_range", text, "maturity_date")
        self._ask_for_date(self.has_date)

    def _ask_for_date(self, where: np.ndarray) -> None:
        if not self.is_dated:
            text = _("These bonds cannot be valued without a date. Give %(date)s.")
            self._ask(where, "missing_as_of", text, AS_OF.name, date=AS_OF)

    def _read_repayments(self) -> None:
        names = texts_in(self.frame, "repayment")
        self.repayment = np.array(
            [Repayment[(each or "bullet").upper()] for each in names], np.int8
        )
        self._redemptions, is_listed = Redemptions.none(), np.zeros(names.size, bool)
        if "redemptions" in self.frame:
            bond, years, dates, amounts = payments_of(self.frame["redemptions"])
            dates = np.where(np.isnat(dates), months_after(self._as_of, 12 * years), dates)
            self._redemptions = Redemptions(bond, dates, amounts)
            last = np.full(names.size, _NO_DATE)
            np.fmax.at(last, bond[amounts > 0], dates[amounts > 0])
            is_listed = ~np.isnat(last)
            text = _(
                "The last of the %(name)s of these bonds is not on their maturity date. List them "
                "all, up to that date."
            )
            is_wrong = is_listed & (last != self.maturity)
            is_wrong[bond[dates > self.maturity[bond]]] = True
            self._ask(is_wrong & self.is_running, "invalid_cash_flows", text, "redemptions")
            self._ask_for_date(is_listed & ~self.has_date)
        self.is_amortising = is_listed | (self.repayment != Repayment.BULLET)

    def _read_coupons(self) -> None:
        kind, coupon = texts_in(self.frame, "coupon_type"), numbers_in(self.frame, "coupon")
        self.margin = numbers_in(self.frame, "margin_bp") / 10_000
        has_margin = np.nan_to_num(self.margin) != 0
        self.is_floating = (kind == "floating") | ((kind == "") & has_margin)
        self.coupon = np.where((kind == "zero") & np.isnan(coupon), 0, coupon)
        text = _(
            "What is the coupon of these bonds? It is 0 for a zero-coupon bond, and the rate of "
            "the current period for a floating one."
        )
        self._ask_for("coupon", np.isnan(self.coupon), text)
        text = _("These bonds are marked as zero-coupon, and have a %(name)s. Correct one of them.")
        self._ask((kind == "zero") & (coupon > 0), "conflicting_terms", text, "coupon")
        self.is_zero = (self.coupon == 0) & ~self.is_floating

    def _read_conventions(self) -> None:
        frequency = numbers_in(self.frame, "coupon_frequency")
        if (typed := self._given.get(COUPON_FREQUENCY.name)) is not None:
            frequency = np.where(np.isnan(frequency), typed, frequency)
        self.period_days = np.nan_to_num(numbers_in(self.frame, "coupon_days")).astype(int)
        by_days = self.period_days > 0
        text = _("%(name)s must be %(least)s or more. For coupons a year, use another column.")
        is_short = by_days & (self.period_days < _SHORTEST_PERIOD)
        self._ask(is_short, "out_of_range", text, "coupon_days", least=_SHORTEST_PERIOD)
        needs_one = ~by_days & (~self.is_zero | self.is_amortising)
        text = _("How many coupons a year do these bonds pay? It is never assumed.")
        self._ask_for("coupon_frequency", np.isnan(frequency) & needs_one, text, COUPON_FREQUENCY)
        self.frequency = np.nan_to_num(frequency).astype(int)

        self.day_count = texts_in(self.frame, "day_count")
        self.day_count = np.where(
            self.day_count == "", self._given.get(DAY_COUNT.name) or "", self.day_count
        )
        text = _("What is the day count of these bonds? It is never assumed.")
        self._ask_for("day_count", self.day_count == "", text, DAY_COUNT)

        self.issue = _dates_in(self.frame, "issue_date")
        # Spreadsheets and databases write the first day of 1900 for no date.
        self.issue = np.where(self.issue < _FIRST_DATE, _NO_DATE, self.issue)
        counts_days = by_days | ~np.isnat(self.issue) | ~np.isin(self.day_count, ["", *_DATELESS])
        self._ask_for_date(counts_days & ~self.has_date)
        pays_once = (frequency == 0) & needs_one
        text = _("These bonds pay their interest at maturity. From what date does it run?")
        self._ask_for("issue_date", pays_once & np.isnat(self.issue) & ~self.is_zero, text)
        text = _("These bonds amortise, so they cannot have one payment. Correct their %(name)s.")
        self._ask(pays_once & self.is_amortising, "conflicting_terms", text, "coupon_frequency")
        text = _("The %(name)s of these bonds is after settlement. Correct one of the two dates.")
        self._ask(self.is_dated & (self.issue > self.settlement), "not_issued", text, "issue_date")

    @property
    def coupon_period(self) -> np.ndarray:
        """The years between coupons, or 1 for a bond with a single payment."""
        year = np.where(
            np.isin(self.day_count, (DayCount.ACTUAL_365, DayCount.NO_LEAP_365)), 365, 360
        )
        regular = 1 / np.maximum(self.frequency, 1)
        return np.where(self.period_days > 0, self.period_days / year, regular)

    @property
    def years_left(self) -> np.ndarray:
        return np.maximum((self.maturity - self.settlement) / np.timedelta64(365, "D"), 0)

    def _bonds(self, wanted: np.ndarray) -> Bonds:
        return Bonds(
            maturity=np.where(wanted, self.maturity, _NO_DATE),
            coupon=self.coupon,
            frequency=self.frequency,
            day_count=self.day_count,
            period_days=self.period_days,
            issue=self.issue,
            is_floating=self.is_floating,
            repayment=self.repayment,
            redemptions=self._redemptions,
        )

    def cash_flows(self, wanted: np.ndarray | bool = True) -> CashFlows:
        return cash_flows(self._bonds(self.is_complete & wanted), self.settlement)

    def principal_flows(self) -> CashFlows:
        """Flows whose principal is right, for which a bullet bond needs only its maturity."""
        plain = self._is_plain_bullet
        bonds = replace(
            self._bonds(self.is_complete | plain),
            coupon=np.where(plain, 0, self.coupon),
            frequency=np.where(plain, 0, self.frequency),
            period_days=np.where(plain, 0, self.period_days),
            day_count=np.where(plain, DayCount.ACTUAL_365.value, self.day_count),
        )
        return cash_flows(bonds, self.settlement)

    def on_dates(
        self, consequence: StrOrPromise, among: np.ndarray, said: Iterable[Problem]
    ) -> list[Problem]:
        """Warn of matured holdings, with their `consequence` here, and of a future date.

        `said` are the positions' own warnings, since a snapshot's already tell of its date.
        """
        found = []
        matured = self.is_matured & among & (numbers_in(self.frame, "exposure") > 0)
        if matured.any():
            text = _(
                "Some holdings have matured and are still in the file. Remove them if they were "
                "repaid, and mark them as defaulted if not."
            )
            rows, field = self.rows[matured], "maturity_date"
            found.append(problem("matured", text, field=field, rows=rows, cure=consequence))
        is_said = any(each.code == "future_date" for each in said)
        if self._as_of > timezone.localdate() and not is_said:
            text = _("The cut-off date, %(date)s, is in the future. Check it.")
            day = self._as_of
            found.append(
                problem("future_date", text, field=AS_OF.name, date=lambda: formats.date(day))
            )
        return found
