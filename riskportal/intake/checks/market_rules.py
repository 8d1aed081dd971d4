"""Checks of one field of market data against another."""

from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal
from riskportal.common.wording import quoted
from riskportal.intake.checks.repeats import name_codes
from riskportal.intake.cleaning import currencies
from riskportal.intake.cleaning.column import Cleaned, CleanedFields, Column, Columns
from riskportal.intake.cleaning.measures import ROUNDING, zero_faults
from riskportal.intake.cleaning.units import multiples_named
from riskportal.intake.option_terms import CONSTANT, LEAVE_ONE_UNREAD
from riskportal.intake.options import ReadOptions

INSTRUMENTS = ("cds", "bond")
_PRICE_ROUNDING = 0.01  # relative: a price and a count of shares are both rounded


def _all_cleaned(columns: Columns, cleaned: CleanedFields) -> bool:
    """Whether every column was cleaned, so that a rule may compare them."""
    return set(columns) <= set(cleaned)


def spread_or_yield(columns: Columns, cleaned: CleanedFields, options: ReadOptions) -> None:
    if not (_all_cleaned(columns, cleaned) and {"spread_bp", "yield", "upfront"} & set(columns)):
        return
    count = len(next(iter(columns.values())).rows)
    spread = cleaned.setdefault("spread_bp", Cleaned(np.full(count, np.nan)))
    yields = cleaned.setdefault("yield", Cleaned(np.full(count, np.nan)))
    has_yield = ~np.isnan(yields.values)
    instrument = cleaned.setdefault("instrument", Cleaned(None))
    stated = np.full(count, -1) if instrument.values is None else instrument.values.codes
    codes = np.where(stated < 0, has_yield, stated).astype(int)
    instrument.values = pd.Categorical.from_codes(codes, pd.Index(INSTRUMENTS, dtype="str"))
    is_cds = codes == INSTRUMENTS.index("cds")
    if "spread_bp" in columns:
        spread.faults += zero_faults(columns["spread_bp"], is_cds & (spread.values <= 0))
    if "yield" in columns:
        text = _(
            "Some rows have a spread and also a yield, such as “%(value)s” in column “%(column)s”."
        )
        both = has_yield & ~np.isnan(spread.values)
        yields.faults += columns["yield"].faults(
            "spread_and_yield", text, both, second=columns.get("spread_bp"), **LEAVE_ONE_UNREAD
        )
        text = _(
            "Column “%(column)s” gives a CDS a yield, such as “%(value)s”. A CDS needs a spread."
        )
        yields.faults += columns["yield"].faults("cds_with_yield", text, has_yield & is_cds & ~both)


def upfront_with_coupon(columns: Columns, cleaned: CleanedFields, options: ReadOptions) -> None:
    """Check that an upfront is a CDS's one price, and has its running coupon."""
    if "upfront" not in columns or not _all_cleaned(columns, cleaned):
        return
    column, upfront = columns["upfront"], cleaned["upfront"]
    is_given = ~np.isnan(upfront.values)
    is_bond = np.asarray(cleaned["instrument"].values == "bond")
    text = _(
        "Column “%(column)s” gives a bond an upfront, such as “%(value)s”. Only a CDS has one."
    )
    upfront.faults += column.faults("bond_with_upfront", text, is_given & is_bond)
    text = _(
        "Some rows have a spread and also an upfront, such as “%(value)s” in column “%(column)s”. "
        "The spread was read, and not the upfront."
    )
    both = is_given & ~is_bond & ~np.isnan(cleaned["spread_bp"].values)
    upfront.warnings += column.warnings("spread_and_upfront", text, both)
    upfront.values = np.where(both, np.nan, upfront.values)
    text = _(
        "An upfront, such as “%(value)s” in column “%(column)s”, means nothing without its "
        "running coupon. Give the coupon too: it is usually 100 or 500 basis points."
    )
    coupon = cleaned.get("coupon_bp")
    lacking = is_given & ~is_bond & ~both & (np.isnan(coupon.values) if coupon else True)
    if coupon is None and lacking.any():
        cure = CONSTANT.cure(
            _("Add a column for it, or use the option %(option)s coupon_bp=100."),
            _("Add a column for it, or fill it in under %(option)s."),
        )
        asked = column.problem("missing_column", text, lacking, **cure)
        raise Refusal(replace(asked, field="coupon_bp"))
    upfront.faults += column.faults("upfront_without_coupon", text, lacking)


def one_money(columns: Columns, cleaned: CleanedFields, options: ReadOptions) -> None:
    """Check that equity and debt are in one currency and on one scale."""
    amounts = [columns[name] for name in ("equity", "price", "debt") if name in columns]
    if "debt" not in columns:
        return
    debt = columns["debt"]
    for parts in (["equity"], ["price", "shares"]):
        headers = [columns[name].header for name in parts if name in columns]
        scale = multiples_named(" ".join(headers))
        if len(headers) == len(parts) and scale != multiples_named(debt.header):
            text = _(
                "The columns %(names)s seem to be on different scales, such as units and "
                "millions. Put them on one scale, and say so in each header or in none."
            )
            names = [*headers, debt.header]
            raise Refusal(debt.problem("wrong_unit", text, names=quoted(names)))
    owed = _currencies(debt)
    for column in amounts:
        if column.field in cleaned:
            own = _currencies(column)
            text = _(
                "Column “%(column)s” has amounts, such as “%(value)s”, in a currency other than "
                "that of the debt. Convert them."
            )
            differ = column.present & (own != "") & (owed != "") & (own != owed)
            cleaned[column.field].faults += column.faults("currency_mismatch", text, differ)


def _currencies(column: Column) -> np.ndarray:
    signs = column.numerals.each("currency")
    return np.where(currencies.are_certain(signs), signs, currencies.named_in(column.header))


def price_times_shares(columns: Columns, cleaned: CleanedFields, options: ReadOptions) -> None:
    if not _all_cleaned(columns, cleaned):
        return
    factors = [cleaned.pop(name) for name in ("price", "shares") if name in cleaned]
    if len(factors) == 2:
        product = factors[0].values * factors[1].values
        equity = cleaned.setdefault("equity", Cleaned(product))
        for factor in factors:
            equity.faults += factor.faults
            equity.warnings += factor.warnings
        if "equity" in columns:
            text = _(
                "Column “%(column)s” has values, such as “%(value)s”, that are not "
                "“%(price)s” times the shares."
            )
            differ = np.abs(equity.values - product) > _PRICE_ROUNDING * product
            price = columns["price"]
            equity.faults += columns["equity"].faults(
                "equity_mismatch",
                text,
                differ,
                price=price.title,
                second=price.term,
                **LEAVE_ONE_UNREAD,
            )
        equity.values = np.where(np.isnan(equity.values), product, equity.values)
    if "equity" in cleaned:
        blank = np.isnan(cleaned["equity"].values)
        for name in ["equity"] if "equity" in columns else ["price", "shares"]:
            cleaned["equity"].faults += columns[name].blank_faults(blank)


def no_diagonal(columns: Columns, cleaned: CleanedFields, options: ReadOptions) -> None:
    pair = "sector" if "sector" in cleaned else "issuer", "other"
    if not {*pair, "correlation"} <= set(cleaned):
        return
    issuer, other = name_codes(*(pd.Series(cleaned[name].values) for name in pair))
    correlation = cleaned["correlation"]
    correlation.needless = (issuer == other) & (issuer >= 0)
    text = _("A name’s correlation with itself must be 1, but “%(column)s” has “%(value)s”.")
    wrong = correlation.needless & (np.abs(correlation.values - 1) > ROUNDING)
    column = columns["correlation"]
    if column.origins is None:
        correlation.faults += column.faults("wrong_diagonal", text, wrong)
    elif wrong.any():  # then it is no matrix of correlations, and none of its cells is one
        raise Refusal(column.problem("wrong_diagonal", text, wrong))
    else:
        correlation.needless |= _mirrored(column, correlation.values, issuer, other)


def _mirrored(
    column: Column, values: np.ndarray, issuer: np.ndarray, other: np.ndarray
) -> np.ndarray:
    """Find the cells of a matrix that mirror an earlier one. Refuses an asymmetric matrix."""
    size = max(issuer.max(initial=0), other.max(initial=0)) + 1
    matrix = np.full((size, size), np.nan)
    matrix[issuer, other] = values
    difference = np.abs(values - matrix[other, issuer])
    if (difference > ROUNDING).any():
        text = _(
            "The matrix is not symmetric: “%(value)s” in column “%(column)s” differs from the "
            "cell across the diagonal. Correct one, or leave one half of the matrix blank."
        )
        raise Refusal(column.problem("asymmetric_matrix", text, difference > ROUNDING))
    return (difference <= ROUNDING) & (issuer > other)


def own_currency_is_one(columns: Columns, cleaned: CleanedFields, options: ReadOptions) -> None:
    if not {"currency", "base", "rate"} <= set(cleaned):
        return
    currency, base = (np.asarray(cleaned[name].values, object) for name in ("currency", "base"))
    rate = cleaned["rate"]
    text = _("A currency is worth 1 of itself, but column “%(column)s” has “%(value)s”.")
    rate.faults += columns["rate"].faults(
        "out_of_range", text, (currency == base) & (np.abs(rate.values - 1) > 0)
    )
