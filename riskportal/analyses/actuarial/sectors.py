"""The gamma factors of a book: which loans hang on each, and how volatile it is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from scipy.sparse import csr_array

from engines.actuarial import sector_variances
from riskportal.analyses.actuarial.options import METHOD, PD_VOLATILITY, SECTOR_WEIGHTS
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.core.parameters import Values
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import ByPlace, cell, shown
from riskportal.intake import KEPT, field_term
from riskportal.intake.layout.header_names import among, loosely

MOST_SECTORS = 1000
WEIGHT_ROUNDING = 1e-6
# No weight is above 1, so a comma can only be decimal.
_WEIGHT = re.compile(r"((?:\d+[.,]?\d*|[.,]\d+)(?:[eE]-?\d{1,3})?)\s*(%?)")


@dataclass(frozen=True, eq=False)
class Sectors:
    names: list[str | None]  # None for the loans whose row names none
    weights: csr_array  # (loans, sectors); the rest of each row is specific risk
    variances: np.ndarray


def sectors_of(book: Book, parameters: Values) -> Sectors:
    """Find the book's factors and each loan's weights. The negative binomial has only one."""
    names: list[str | None] = [None]
    is_by_sector = parameters[METHOD] == "creditriskplus"
    if is_by_sector and (headers := parameters.get(SECTOR_WEIGHTS)):
        names, weights = list(headers), _from_columns(book, headers)
    else:
        codes, systematic = np.zeros(book.pd.size, dtype=np.int64), np.ones(book.pd.size)
        if is_by_sector:
            codes, names = _from_field(book)
            systematic -= _specific_weights(book)
        weights = csr_array(
            (systematic, codes, np.arange(codes.size + 1)), (codes.size, len(names))
        )
    return Sectors(names, weights, _variances(book, parameters[PD_VOLATILITY], weights))


def sector_codes(sectors: "pd.Series[Any]") -> tuple[np.ndarray, list[str]]:
    """Code the sectors, ignoring case, accents and spaces. A blank is −1."""
    codes, spelt = pd.factorize(sectors, sort=True)
    merged, _keys = pd.factorize(np.array([loosely(each) for each in spelt], dtype=object))
    first = np.unique(merged, return_index=True)[1]
    return np.append(merged, -1)[codes], [str(spelt[at]) for at in first]


def _from_field(book: Book) -> tuple[np.ndarray, list[str | None]]:
    if "sector" not in book.frame or book.frame["sector"].isna().all():
        text = _("The file gives no sectors, so one factor moves every loan.")
        cure = _("For several, add the column %(name)s, or give %(weights)s.")
        terms: dict[str, Any] = {"name": field_term("sector"), "weights": SECTOR_WEIGHTS}
        told = ByPlace(cure, cure, paper="")
        book.warnings.append(problem("one_sector", text, field="sector", cure=told, **terms))
        return np.zeros(book.pd.size, dtype=np.int64), [None]
    codes, names = sector_codes(book.frame["sector"])
    if len(names) > MOST_SECTORS:
        text = _("The file has %(count)s sectors. Group them into %(most)s or fewer.")
        counts: dict[str, Any] = {"count": len(names), "most": MOST_SECTORS}
        raise Refusal(problem("too_many_sectors", text, field="sector", **counts))
    text = _("Loans with a blank sector were put together in a sector of their own.")
    book.warn("sector_blank", text, "sector", blank := codes < 0)
    return np.where(blank, len(names), codes), [*names, *[None] * int(blank.any())]


def _specific_weights(book: Book) -> np.ndarray | float:
    if (specific := book.column("specific_weight")) is None:
        return 0.0
    _warn_of_blanks(book, "specific_weight", np.isnan(specific))
    return np.nan_to_num(specific)


def _warn_of_blanks(book: Book, field: str, blank: np.ndarray) -> None:
    book.warn("weight_blank", _("A blank weight was taken as zero."), field, blank)


def _from_columns(book: Book, wanted: Sequence[str]) -> csr_array:
    headers = _kept_headers(book, wanted)
    weights = np.column_stack([_weights_in(book, header) for header in headers])
    _warn_of_blanks(book, "sector_weights", np.isnan(weights).any(axis=1))
    weights = np.nan_to_num(weights, copy=False)
    systematic = weights.sum(axis=1)
    total = systematic + _specific_weights(book)
    short = total < 1 - WEIGHT_ROUNDING
    if (over := total > 1 + WEIGHT_ROUNDING).any():
        text = _(
            "A loan's weights, its specific one included, cannot add up to more than 100%%. "
            "Some add up to %(total)s. Correct them."
        )
        first = partial(formats.short_percent, total[over][0])
        raise Refusal(
            problem(
                "invalid_weights", text, field="sector_weights", rows=book.rows[over], total=first
            )
        )
    text = _("Where weights add up to less than 100%%, the rest was taken as specific risk.")
    book.warn("weights_incomplete", text, "sector_weights", short)
    return csr_array(weights / np.maximum(systematic, 1)[:, None])


def _kept_headers(book: Book, wanted: Sequence[str]) -> list[str]:
    kept = [str(name).removeprefix(KEPT) for name in book.frame if str(name).startswith(KEPT)]
    found = [among(header, kept) for header in wanted]
    text = _(
        "“%(column)s” is not among the columns that were kept from the file. Load the file again "
        "with that column kept, or correct %(name)s."
    )
    missing = [
        problem(
            "missing_column",
            text,
            field="sector_weights",
            column=shown(header),
            page="upload",
            name=SECTOR_WEIGHTS,
        )
        for at, header in enumerate(wanted)
        if len(found[at]) != 1 or found[at] in found[:at]
    ]
    if missing:
        raise Refusal(*missing)
    return [kept[at] for (at,) in found]


def _weights_in(book: Book, header: str) -> np.ndarray:
    """Read a kept column of weights, with NaN for a blank."""
    codes, texts = pd.factorize(book.frame[KEPT + header])
    weights = np.array([*map(_weight, texts), np.nan])[codes]
    if (bad := weights > 1).any():
        text = _(
            "Column “%(column)s” has values that are no weights, such as “%(value)s”. Write each "
            "as a fraction from 0 to 1, or with a %% sign."
        )
        named: dict[str, Any] = {
            "column": shown(header),
            "value": cell(texts[codes[bad.argmax()]]),
        }
        raise Refusal(
            problem("invalid_weights", text, field="sector_weights", rows=book.rows[bad], **named)
        )
    return weights


def _weight(text: str) -> float:
    if not (found := _WEIGHT.fullmatch(text)):
        return np.inf
    return float(found[1].replace(",", ".")) / (100 if found[2] else 1)


def _variances(book: Book, volatility: float, weights: csr_array) -> np.ndarray:
    pds, own = book.pd, book.column("pd_std")
    if own is None:
        return np.full(weights.shape[1], volatility**2)
    performing, blank, name = pds < 1, np.isnan(own), field_term("pd_std")
    if (impossible := performing & (own**2 > pds * (1 - pds))).any():
        text = _(
            "A PD cannot vary as much as %(name)s says. That column is a standard deviation in the "
            "unit of the PD: 1%% for a PD of 2%% with a volatility of half."
        )
        rows = book.rows[impossible]
        raise Refusal(problem("impossible_std", text, field="pd_std", rows=rows, name=name))
    text = _("Loans with a blank %(name)s took theirs from %(parameter)s.")
    book.warn("std_filled", text, "pd_std", blank & performing, name=name, parameter=PD_VOLATILITY)
    # Scaled down and up again, since a large volatility can put a standard deviation above 1.
    scale = max(volatility, 1)
    return scale**2 * sector_variances(pds, np.where(blank, volatility * pds, own) / scale, weights)
