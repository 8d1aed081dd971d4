"""Checks of one field of a position against another."""

from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.problems import Refusal
from riskportal.common.wording import cell, quoted
from riskportal.intake.cleaning import currencies
from riskportal.intake.cleaning.column import Cleaned, CleanedFields, Column, Columns
from riskportal.intake.layout.header_names import header_key
from riskportal.intake.option_terms import EXCLUDE, LEAVE_ONE_UNREAD, MAP, UNIT, candidate
from riskportal.intake.options import ReadOptions

_ROUNDING = 1.0001e-4  # each of the two rates may be rounded to a basis point
_HIGHEST_USUAL_MEAN_PD = 0.25
_CONFIRM_FRACTION = UNIT.cure(
    _(
        "Confirm it with the option %(option)s %(name)s=fraction, or change it with "
        "%(option)s %(name)s=percent."
    ),
    _("To confirm or change that, choose the %(option)s of %(name)s in the reading options."),
)


def fractions_are_plausible(columns: Columns, cleaned: CleanedFields, options: ReadOptions) -> None:
    """Warn of guessed fractions that may be small percentages, read a hundred times too large."""
    in_percent = [name for name, each in cleaned.items() if each.units.get(name) == "percent"]
    for name, rate in cleaned.items():
        if rate.guessed_unit != "fraction":
            continue
        # 0 is the same in any unit, and a PD of 1 is a defaulted loan.
        telling = rate.values[(rate.values > 0) & (rate.values < 1)]
        if not len(telling):
            continue

        if in_percent:
            text = _(
                "Column “%(column)s” was read as fractions, so that 0.5 is 50%%, although "
                "column “%(other)s” is in percent."
            )
            values = {"other": columns[in_percent[0]].title, **_CONFIRM_FRACTION}
            rate.warnings.append(columns[name].problem("doubtful_fraction", text, **values))
        elif name == "pd" and telling.mean() > _HIGHEST_USUAL_MEAN_PD:
            text = _(
                "Column “%(column)s” was read as fractions, which gives an unusually high "
                "mean of %(mean)s."
            )
            values = {"mean": partial(formats.fine_percent, telling.mean()), **_CONFIRM_FRACTION}
            rate.warnings.append(columns[name].problem("doubtful_fraction", text, **values))


def one_date(columns: Columns, cleaned: CleanedFields, options: ReadOptions) -> None:
    """Refuse a file with several cut-off dates, which would count each loan twice."""
    if "date" not in cleaned:
        return
    column, dates = columns["date"], cleaned["date"].values
    known = ~np.isnat(dates)
    others = known & (dates != dates[known.argmax()]) if known.any() else known
    if others.any():
        text = _(
            "Column “%(column)s” has more than one cut-off date, such as “%(first)s” and "
            "“%(value)s”."
        )
        cure = EXCLUDE.cure(
            _(
                "Leave out all but one with the option %(option)s or, if these are not "
                "cut-off dates, leave the column unread with the option %(map)s date=."
            ),
            _(
                "Tick all but one under %(option)s or, if these are not cut-off dates, leave "
                "%(name)s unread under %(map)s."
            ),
        )
        first = column.example(known)
        raise Refusal(column.problem("several_dates", text, others, first=first, map=MAP, **cure))


def arrears_are_days(columns: Columns, cleaned: CleanedFields, options: ReadOptions) -> None:
    """Ask about a column Morosidad that seems to hold a flag or a balance, and not days."""
    name = "days_past_due"
    if name not in cleaned or name in options.map or name in options.values:
        return
    column, days = columns[name], cleaned[name].values
    late = days > 0
    if header_key(column.header) != "morosidad" or not late.any():
        return
    as_balance = (late & (days == cleaned["exposure"].values)).sum() if "exposure" in cleaned else 0
    if (days[late] == 1).all() or 2 * as_balance > late.sum():
        text = _("Column %(header)s may hold a flag or an amount, not days.")
        cure = MAP.cure(
            _(
                "If it holds days, say so with the option %(option)s %(name)s=%(column)s. If "
                "not, leave it unread with the option %(option)s %(name)s=."
            ),
            _("Under %(option)s, choose it for %(name)s or leave it unread."),
        )
        header = candidate(column.header)
        raise Refusal(column.problem("ambiguous_column", text, header=header, **cure))


def recovery_becomes_lgd(columns: Columns, cleaned: CleanedFields, options: ReadOptions) -> None:
    if "recovery" not in cleaned:
        return
    recovery = cleaned.pop("recovery")
    # Rounded, so that a recovery of 0.55 gives the very float that an LGD of 0.45 does.
    recovery.values = np.round(1 - recovery.values.clip(-1, 2), 15)
    lgd = cleaned.setdefault("lgd", recovery)
    if lgd is recovery:
        return
    text = _(
        "Columns “%(column)s” and “%(other)s” do not add up to 100%% where the first "
        "has “%(value)s”."
    )
    differ = np.abs(lgd.values - recovery.values) > _ROUNDING
    other = columns["lgd"]
    lgd.faults += recovery.faults
    lgd.faults += columns["recovery"].faults(
        "lgd_recovery_mismatch",
        text,
        differ,
        other=other.title,
        second=other.term,
        **LEAVE_ONE_UNREAD,
    )
    lgd.warnings += recovery.warnings
    lgd.units |= recovery.units
    lgd.values = np.where(np.isnan(lgd.values), recovery.values, lgd.values)


def amounts_keep_their_currency(
    columns: Columns, cleaned: CleanedFields, options: ReadOptions
) -> None:
    """Check each currency sign in a cell or header against the row's currency, or adopt it."""
    for name in currencies.AMOUNTS:
        if name not in cleaned:
            continue
        column, amounts = columns[name], cleaned[name]
        in_header = currencies.named_in(column.header)
        if not (in_header or column.numerals.with_any("currency").any()):
            continue
        signs = column.numerals.each("currency")
        if in_header:
            signs = np.where(np.isin(signs, ["", "$"]), in_header, signs)
        if "currency" in cleaned:
            _compare(column, amounts, signs, cleaned["currency"].values)
        elif (code := _only_currency(column, signs, np.abs(amounts.values) > 0)) and (
            name == "exposure" and "currency" not in options.map
        ):
            text = _("The currency %(currency)s was taken from column “%(column)s”.")
            cleaned["currency"] = Cleaned(
                pd.Categorical.from_codes(np.zeros(len(signs), int), pd.Index([code])),
                warnings=[column.problem("currency_inferred", text, currency=code)],
            )


def _compare(column: Column, amounts: Cleaned, signs: np.ndarray, stated: pd.Categorical) -> None:
    codes = np.array([*stated.categories, ""])[stated.codes]
    certain = currencies.are_certain(signs)
    text = _(
        "Column “%(column)s” has amounts, such as “%(value)s”, in a currency other "
        "than that of their row."
    )
    cure = MAP.cure(
        _("Correct the currency, or leave it unread with the option %(option)s currency=."),
        _("Correct the currency, or leave it unread under %(option)s."),
    )
    amounts.faults += column.faults("currency_mismatch", text, certain & (signs != codes), **cure)


def _only_currency(column: Column, signs: np.ndarray, nonzero: np.ndarray) -> str | None:
    found, counts = np.unique(signs[nonzero], return_counts=True)
    codes = [str(sign) for sign in found if sign in currencies.CODE_OF_SIGN]
    # A bare amount may stand beside $, but beside US$ it may well be in the local currency.
    if len(found) > 1 and (codes or np.count_nonzero(found) > 1):
        text = _(
            "Column “%(column)s” seems to mix currencies, as in %(examples)s. Add a "
            "column “Currency” with the three-letter code of each row."
        )
        examples = quoted((column.example(nonzero & (signs == sign)).code for sign in found), cell)
        fewer = nonzero & (signs != found[counts.argmax()])
        raise Refusal(column.problem("mixed_currencies", text, fewer, examples=examples))
    return codes[0] if codes else None
