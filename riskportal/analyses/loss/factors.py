"""Sectors or issuers as risk factors: each loan's factor, and the correlations among them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.market import correlations_are_possible
from riskportal.analyses.core.inputs import When
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.loss.options import FACTOR_CORRELATION, FACTORS
from riskportal.analyses.market.reference import market_inputs
from riskportal.common import formats
from riskportal.common.names import name_key
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import Term, cell, quoted, shown
from riskportal.intake import field_term

MOST_FACTORS = 500
# For each value of `factors`: the positions' field and the table of pairs.
SOURCES = {"sectors": ("sector", "sector_correlations"), "issuers": ("issuer", "correlations")}


@dataclass(frozen=True, eq=False)
class Factors:
    of_loan: np.ndarray
    names: list[str]
    correlation: np.ndarray


def grouped(labels: "pd.Series[Any]") -> tuple[np.ndarray, list[str]]:
    """Code the labels in alphabetical order, ignoring case and accents. A blank is -1."""
    codes, spellings = pd.factorize(labels, sort=True)
    keys = [name_key(each) for each in spellings]
    _keys, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    return np.append(merged, -1)[codes], [str(spellings[at]) for at in first]


def sectors_of(exposures: Exposures) -> "pd.Series[Any] | None":
    """Each loan's sector: that of its row, or else that of its issuer's profile."""
    own = exposures.book.frame.get("sector")
    profiles = exposures.reference.table("issuers").drop_duplicates("issuer", keep="last")
    known = profiles[profiles["sector"] != ""].set_index("issuer")["sector"]
    if exposures.issuers is None or known.empty:
        return own
    profiled = exposures.issuers.map(known)
    return profiled if own is None else own.fillna(profiled)


def factors_of(exposures: Exposures, parameters: Values) -> Factors:
    field, table = SOURCES[parameters[FACTORS]]
    labels = sectors_of(exposures) if field == "sector" else _issuers_of(exposures)
    if labels is None or labels.isna().any():
        text = _("With %(factors)s, every loan needs %(name)s. Fill in that column.")
        rows = () if labels is None else exposures.book.rows[labels.isna()]
        code = "missing_column" if labels is None else "missing_value"
        values: dict[str, Any] = {
            "factors": When(FACTORS, parameters[FACTORS]),
            "name": field_term(field),
        }
        raise Refusal(problem(code, text, field=field, rows=rows, page="upload", **values))
    codes, names = grouped(labels)
    if len(names) > MOST_FACTORS:
        text = _(
            "The column %(name)s has %(found)s values, and the model takes up to %(most)s. Group "
            "them into fewer sectors."
        )
        limits: dict[str, Any] = {"found": len(names), "most": MOST_FACTORS}
        raise Refusal(
            problem("too_many_factors", text, field=field, name=field_term(field), **limits)
        )
    used, codes = np.unique(_one_for_each_obligor(exposures, codes, field), return_inverse=True)
    names = [names[code] for code in used]
    matrix = _stated(exposures.reference.table(table), field, names)
    _fill_gaps(exposures, matrix, names, parameters)
    if not correlations_are_possible(matrix):
        text = _(
            "The correlations among %(names)s cannot all hold at once: two that each follow a "
            "third closely cannot go opposite ways. Correct them, or give a matrix that was "
            "estimated in one piece."
        )
        culprits = _quoted(field, [names[at] for at in _contradicting(matrix)])
        raise Refusal(
            problem("impossible_correlations", text, field=table, page="market", names=culprits)
        )
    return Factors(codes, names, matrix)


def _quoted(field: str, names: Iterable[str]) -> Any:
    """List factors for a message. An issuer is a borrower, so outsiders see it masked."""
    return quoted(names, cell if field == "issuer" else shown)


def _issuers_of(exposures: Exposures) -> "pd.Series[Any] | None":
    obligors = exposures.book.frame.get("obligor")
    if obligors is None or exposures.issuers is None:
        return obligors if exposures.issuers is None else exposures.issuers
    return exposures.issuers.fillna(obligors)


def _one_for_each_obligor(exposures: Exposures, codes: np.ndarray, field: str) -> np.ndarray:
    """Give all of an obligor's loans the factor that holds most of its exposure."""
    count = codes.max() + 1
    pairs, pair = np.unique(exposures.obligor * count + codes, return_inverse=True)
    obligor, factor = np.divmod(pairs, count)
    ranked = np.lexsort((-np.bincount(pair, exposures.book.exposure), obligor))
    chosen = factor[ranked[np.diff(obligor[ranked], prepend=-1) > 0]][exposures.obligor]
    text = _(
        "Some obligors have loans under more than one %(name)s. All of their loans follow the one "
        "that holds most of their exposure."
    )
    exposures.book.warn("factor_of_obligor", text, field, chosen != codes, name=field_term(field))
    return np.asarray(chosen)


def _stated(pairs: pd.DataFrame, field: str, names: Sequence[str]) -> np.ndarray:
    """Build the matrix from each pair's latest row, with NaN where the table has none."""
    place = pd.Index([name_key(name) for name in names])
    ends = [place.get_indexer(pd.Index(map(name_key, pairs[end]))) for end in (field, "other")]
    held = pairs.assign(low=np.minimum(*ends), high=np.maximum(*ends)).query("low >= 0")
    latest = held[held["day"] == held.groupby(["low", "high"])["day"].transform("max")]
    distinct = latest.drop_duplicates(["low", "high", "correlation"])
    if (twice := distinct[distinct.duplicated(["low", "high"])]).size:
        text = _("The pair %(names)s has two correlations, under two spellings. Keep only one.")
        pair = _quoted(field, twice[[field, "other"]].iloc[0])
        raise Refusal(problem("conflicting_rows", text, field="correlation", names=pair))
    matrix = np.full((len(names), len(names)), np.nan)
    low, high = distinct["low"].to_numpy(), distinct["high"].to_numpy()
    matrix[low, high] = matrix[high, low] = distinct["correlation"].to_numpy()
    np.fill_diagonal(matrix, 1)
    return matrix


def _fill_gaps(
    exposures: Exposures, matrix: np.ndarray, names: list[str], parameters: Values
) -> None:
    (field, table), value = SOURCES[parameters[FACTORS]], parameters.get(FACTOR_CORRELATION)
    gaps = np.isnan(matrix)
    if not gaps.any():
        return
    one, other = np.nonzero(np.triu(gaps))
    # Names with most gaps first: a misspelt one lacks all of its pairs.
    worst = np.argsort(-(gaps.sum(axis=0)[one] + gaps.sum(axis=0)[other]), kind="stable")[0]
    values: dict[str, Any] = {
        "pairs": one.size,
        "example": _quoted(field, [names[one[worst]], names[other[worst]]]),
        "table": Term("value", table, market_inputs(table)[0].title),
    }
    if value is None:
        text = _(
            "Pairs with no correlation in the table %(table)s: %(pairs)s, such as %(example)s. Add "
            "them, or give one correlation for all such pairs in %(name)s."
        )
        raise Refusal(
            problem(
                "missing_correlations",
                text,
                field=FACTOR_CORRELATION.name,
                page="market",
                name=FACTOR_CORRELATION,
                **values,
            )
        )
    matrix[gaps] = value
    text = _(
        "Pairs with no correlation in the table %(table)s: %(pairs)s, such as %(example)s. They "
        "took %(value)s."
    )
    taken = partial(formats.short_percent, value)
    exposures.book.warnings.append(
        problem("correlation_assumed", text, field=table, value=taken, **values)
    )


def _contradicting(matrix: np.ndarray) -> list[int]:
    """A few names whose correlations alone are impossible."""
    ranked = np.argsort(-np.abs(np.linalg.eigh(matrix)[1][:, 0]), kind="stable")
    sizes = (size for size in (3, 4, 5, 6, 8, 12, 20, 50) if size < ranked.size)
    for size in sizes:
        if not correlations_are_possible(matrix[np.ix_(ranked[:size], ranked[:size])]):
            return sorted(ranked[:size])
    return list(ranked)
