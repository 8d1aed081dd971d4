"""Each loan's interest rate, months left and form of repayment. A rate or term is never assumed."""

import datetime
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.impairment import Payments, Repayment, Schedules, monthly_rate
from engines.impairment.schedules import MOST_MONTHS
from riskportal.analyses.core.declaration import AS_OF
from riskportal.analyses.core.month_end import Asked
from riskportal.analyses.core.parameters import Choice, Number, Values
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import field_term
from riskportal.intake.cleaning.cash_flows import payments_of
from riskportal.intake.schemas.loan_terms import REPAYMENTS

_GROUP = _("Terms that the file lacks")
INTEREST_RATE = Number(
    "interest_rate",
    _("Interest rate"),
    _("For loans whose row gives none. With 0, their losses are not discounted."),
    minimum=0,
    maximum=10,
    usual_maximum=2,
    format=formats.short_percent,
    advanced=True,
    group=_GROUP,
)
RATE_BASIS = Choice(
    "rate_basis",
    _("Interest rates are"),
    _("It applies to the file's rates, and to the one typed here."),
    default="effective",
    choices={
        "effective": _("Effective annual"),
        "nominal": _("Nominal annual, compounded monthly"),
        "monthly": _("Monthly"),
    },
    advanced=True,
    group=_GROUP,
)
REMAINING_MONTHS = Number(
    "remaining_months",
    _("Months left"),
    _("For loans whose row gives no term, such as cards."),
    minimum=1,
    maximum=MOST_MONTHS,
    advanced=True,
    group=_GROUP,
)
REPAYMENT = Choice(
    "repayment",
    _("Form of repayment"),
    _("For loans whose row gives none. Left blank, equal instalments, with a warning."),
    choices=REPAYMENTS,
    advanced=True,
    group=_GROUP,
)
TERM_PARAMETERS = (INTEREST_RATE, RATE_BASIS, REMAINING_MONTHS, REPAYMENT)
TERM_FIELDS = (
    *("interest_rate", "remaining_months", "maturity", "maturity_date", "repayment", "cash_flows"),
)
ASKED_TERMS = tuple(Asked(each, each.name, is_folded=True) for each in TERM_PARAMETERS)
_HIGHEST_USUAL_RATE = 5
# Loans this short hardly cost this little a year, though they do a month.
_LOW_RATE, _SHORT_MONTHS = 0.06, 36
_USUAL_GAP = 0.1  # between a balance and what its cash flows are worth


def if_with_rates(table: object, fields: Collection[str]) -> bool:
    """Whether to propose a table that needs loans' terms. A file with none would be refused."""
    return INTEREST_RATE.name in fields or "coupon" in fields


def months_until(dates: np.ndarray, start: datetime.date) -> np.ndarray:
    """Calendar months from `start` to each date, with a fraction. NaN where there is no date.

    From one month-end to another, or to the same day of another month, is a whole number.
    """
    days, origin = dates.astype("datetime64[D]"), np.datetime64(start, "D")
    codes, found = pd.factorize(np.where(np.isnat(days), origin, days).view(np.int64))
    distinct, first = found.view("datetime64[D]"), origin.astype("datetime64[M]")
    is_month_end = (start + datetime.timedelta(1)).day == 1

    def after(months: np.ndarray, day: int = 31 if is_month_end else start.day) -> np.ndarray:
        """That day of the month so many later, or its last."""
        begins, ends = ((first + months + more).astype("datetime64[D]") for more in (0, 1))
        return np.minimum(begins + day, ends) - 1

    apart = (distinct.astype("datetime64[M]") - first).astype(int)
    whole = apart - (distinct < after(apart))
    months = whole + (distinct - after(whole)) / (after(whole + 1) - after(whole))
    is_same_day = (distinct >= after(apart, start.day)) & (distinct <= after(apart))
    return np.where(np.isnat(days), np.nan, np.where(is_same_day, apart, months)[codes])


def numbers_in(frame: pd.DataFrame, name: str) -> np.ndarray:
    """The values of a numeric column, or all NaN if the file lacks it."""
    return frame[name].to_numpy(float) if name in frame else np.full(len(frame), np.nan)


def _first(*columns: np.ndarray) -> np.ndarray:
    found = columns[0]
    for each in columns[1:]:
        found = np.where(np.isnan(found), each, found)
    return found


def stated_months(frame: pd.DataFrame, as_of: datetime.date | None) -> np.ndarray:
    """The months left as the file gives them: NaN if it does not, and 0 or less past maturity."""
    months = _first(numbers_in(frame, "remaining_months"), 12 * numbers_in(frame, "maturity"))
    if as_of and "maturity_date" in frame:
        months = _first(months, months_until(frame["maturity_date"].to_numpy(), as_of))
    return months.round(6)  # 0.5833333333 years are seven instalments, and not eight


def stated_rates(frame: pd.DataFrame, parameters: Values) -> np.ndarray:
    """Each loan's effective monthly rate, from its row or else the parameter. NaN with neither."""
    rates, typed = numbers_in(frame, "interest_rate"), parameters.get(INTEREST_RATE)
    if typed is not None:
        rates = np.where(np.isnan(rates), typed, rates)
    basis = parameters.get(RATE_BASIS)
    return (
        rates if basis == "monthly" else rates / 12 if basis == "nominal" else monthly_rate(rates)
    )


class Terms:
    """The `schedules` of a file's loans, with the `warnings` of what was assumed.

    Making one raises a Refusal if a loan marked in `needed` has no rate or no term, or one marked
    in `discounted` no rate. The others keep what their rows give, with 0 for what they lack.
    `annual_rate` is effective, or NaN. No warning names a loan marked in `derived`, whose terms
    were worked out and not stated.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        parameters: Values,
        as_of: datetime.date | None,
        needed: np.ndarray,
        discounted: np.ndarray | None = None,
        derived: np.ndarray | np.bool_ = np.False_,
    ) -> None:
        self._stated = ~derived
        self._frame, self._given, self._as_of = frame, parameters, as_of
        self._rows = frame["row"].to_numpy()
        self._errors: list[Problem] = []
        self.warnings: list[Problem] = []
        self._needed = needed if discounted is None else needed | discounted
        rates = self._rates()
        self._needed = needed
        payments = self._payments()
        self.is_listed = np.bincount(payments.loan, minlength=len(frame)) > 0
        months, repayment = self._months(payments), self._repayments()
        if self._errors:
            raise Refusal(*self._errors)
        self.schedules = Schedules(np.nan_to_num(rates), months, repayment, payments)
        self._compare_payments()
        self._doubt_low_rates()

    def _warn(self, code: str, text: StrOrPromise, field: str, where: np.ndarray, **v: Any) -> None:
        if (where := where & self._needed & self._stated).any():
            self.warnings.append(problem(code, text, field=field, rows=self._rows[where], **v))

    def _ask(
        self, text: StrOrPromise, parameter: Number, where: np.ndarray, about: Mapping[str, Any]
    ) -> None:
        if not (where := where & self._needed).any():
            return
        cure = ByPlace(
            programs=_(
                "Give it in the column %(name)s, or for all such loans in the parameter %(typed)s."
            ),
            people=_(
                "Load the file again with a column %(name)s, or type one value for all such loans "
                "in %(typed)s."
            ),
        )
        is_whole = where.sum() == self._needed.sum() and parameter.name not in self._frame
        self._errors.append(
            problem(
                "missing_column" if is_whole else "missing_value",
                text,
                field=parameter.name,
                rows=() if is_whole else self._rows[where],
                cure=cure,
                name=field_term(parameter.name),
                typed=parameter,
                **about,
            )
        )

    def _rates(self) -> np.ndarray:
        rates = stated_rates(self._frame, self._given)
        text = _("What is the interest rate of these loans? It is never assumed.")
        self._ask(text, INTEREST_RATE, np.isnan(rates), {})
        blank = np.isnan(numbers_in(self._frame, "interest_rate"))
        if (typed := self._given.get(INTEREST_RATE)) is not None:
            text = _("Loans with no interest rate of their own took %(rate)s.")
            self._warn(
                "rate_filled", text, "interest_rate", blank, rate=lambda: INTEREST_RATE.show(typed)
            )
        self.annual_rate = np.expm1(12 * np.log1p(rates))
        text = _(
            "Some interest rates come to more than %(rate)s a year. Check their unit, and "
            "%(basis)s."
        )
        self._warn(
            "rate_implausible",
            text,
            "interest_rate",
            self.annual_rate > _HIGHEST_USUAL_RATE,
            rate=lambda: formats.short_percent(_HIGHEST_USUAL_RATE),
            basis=RATE_BASIS,
        )
        return rates

    def _doubt_low_rates(self) -> None:
        charged = self._needed & self._stated & (numbers_in(self._frame, "interest_rate") > 0)
        is_low = (self.annual_rate < _LOW_RATE) & (self.schedules.months <= _SHORT_MONTHS)
        if 2 * (charged & is_low).sum() > charged.sum():
            text = _(
                "Most loans are short, and were read as charging under %(rate)s a year. If their "
                "rates are monthly, say so in %(basis)s."
            )
            rate = partial(formats.short_percent, _LOW_RATE)
            self._warn(
                "rate_low", text, "interest_rate", charged & is_low, rate=rate, basis=RATE_BASIS
            )

    def _payments(self) -> Payments:
        if "cash_flows" not in self._frame:
            return Payments.none()
        loan, years, dates, amounts = payments_of(self._frame["cash_flows"])
        months, dated = 12 * years, ~np.isnat(dates)
        if self._as_of:
            months[dated] = months_until(dates[dated], self._as_of)
        else:
            self._ask_for_date(np.bincount(loan[dated], minlength=self._rows.size) > 0)
        months = np.minimum(months.round(6), MOST_MONTHS)
        due = (months > 0) & (amounts > 0)
        return Payments(loan[due].astype(np.int64), months[due], amounts[due])

    def _compare_payments(self) -> None:
        loan, months, amounts = self.schedules.payments
        present = amounts * (1 + self.schedules.rate[loan]) ** -months
        worth, owed = (
            np.bincount(loan, present, self._rows.size),
            numbers_in(self._frame, "exposure"),
        )
        text = _(
            "At their interest rate, the cash flows of some loans are worth over %(share)s more or "
            "less than their balance, and were scaled to it. Check that they are complete, and "
            "include interest."
        )
        is_far = self.is_listed & (np.abs(worth - owed) > _USUAL_GAP * owed)
        share = partial(formats.short_percent, _USUAL_GAP)
        self._warn("cash_flows_scaled", text, "cash_flows", is_far, share=share)

    def _ask_for_date(self, where: np.ndarray) -> None:
        if (where & self._needed).any():
            text = _("The months left are counted from the cut-off date. Give %(name)s.")
            self._errors.append(problem("missing_as_of", text, field=AS_OF.name, name=AS_OF))

    def _months(self, payments: Payments) -> np.ndarray:
        months = np.where(self.is_listed, np.nan, stated_months(self._frame, self._as_of))
        np.fmax.at(months, payments.loan, payments.months)
        blank = np.isnan(months)
        if self._as_of is None and "maturity_date" in self._frame:
            self._ask_for_date(undated := blank & self._frame["maturity_date"].notna().to_numpy())
            blank &= ~undated
        if (typed := self._given.get(REMAINING_MONTHS)) is not None:
            months[blank] = typed
            text = _("Loans with no term of their own took this many months: %(months)s.")
            self._warn(
                "term_filled", text, "remaining_months", blank, months=lambda: formats.short(typed)
            )
        elif not any(each.code == "missing_as_of" for each in self._errors):
            text = _(
                "How long do these loans have left? They give no %(name)s, %(years)s or %(date)s, "
                "and a term is never assumed."
            )
            others = {"years": field_term("maturity"), "date": field_term("maturity_date")}
            self._ask(text, REMAINING_MONTHS, blank, others)
        text = _("Loans past their maturity that still have a balance were given one more month.")
        self._warn("past_maturity", text, "remaining_months", months <= 0)
        text = _("Terms of more than a hundred years were cut to a hundred. Check them.")
        self._warn("term_capped", text, "maturity_date", months > MOST_MONTHS)
        return np.where(months <= 0, 1, np.minimum(np.nan_to_num(months), MOST_MONTHS))

    def _repayments(self) -> np.ndarray:
        codes: np.ndarray = np.full(self._rows.size, -1, np.int8)
        if "repayment" in self._frame:
            names = [each.name.lower() for each in Repayment]
            codes = self._frame["repayment"].cat.set_categories(names).cat.codes.to_numpy()
        if (typed := self._given.get(REPAYMENT)) is None:
            text = _(
                "Loans that do not say how they are repaid were taken to pay equal monthly "
                "instalments. %(typed)s changes that."
            )
            blank = (codes < 0) & ~self.is_listed
            self._warn("repayment_assumed", text, "repayment", blank, typed=REPAYMENT)
        return np.where(codes < 0, np.int8(Repayment[(typed or "annuity").upper()]), codes)
