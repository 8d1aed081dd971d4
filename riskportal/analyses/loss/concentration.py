"""Where a book's exposure and its tail risk sit: by obligor, segment and sector."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.basel import BASEL3, IrbLoans, irb_capital
from engines.loss import granularity_adjustment, herfindahl_index
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.core.result import Row
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.loss.factors import grouped, sectors_of
from riskportal.common import formats
from riskportal.common.problems import problem
from riskportal.intake import field_term

LARGEST = 10
RISKIEST = 20
MOST_GROUPS = 1000
# The adjustment is the first term of an expansion in the obligors' shares.
FEWEST_FOR_GRANULARITY = 100


def concentration_of(exposures: Exposures) -> Row:
    book = exposures.book
    exposure = exposures.by_obligor(book.exposure)
    total, index = float(exposure.sum()), herfindahl_index(exposure)
    figures = {
        "obligors": exposure.size,
        "largest_obligor_share": share(float(exposure.max()), total),
        "ten_largest_share": share(float(exposure[_top(exposure, LARGEST)].sum()), total),
        "herfindahl_index": index,
        "effective_obligors": 1 / index if index else None,
    }
    return figures if book.asset_class is None else figures | _granularity(exposures)


def _granularity(exposures: Exposures) -> Row:
    book = exposures.book
    assert book.asset_class is not None
    loans = IrbLoans(
        asset_class=book.asset_class,
        exposure=book.exposure,
        pd=book.pd,
        lgd=book.lgd,
        maturity=book.column("maturity"),
        sales=book.sales,
    )
    k = irb_capital(loans, BASEL3, floors=False).k
    performing = book.exposure * (book.pd < 1)
    exposure, at_risk, expected, capital = (
        exposures.by_obligor(performing * each) for each in (1, book.lgd, book.lgd * book.pd, k)
    )

    def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
        return np.divide(part, whole, out=np.zeros(part.size), where=whole > 0)

    found = granularity_adjustment(
        exposure=exposure,
        pd=ratio(expected, at_risk),
        lgd=ratio(at_risk, exposure),
        k=ratio(capital, exposure),
    )
    if found is None:
        return {}
    effective = 1 / (herfindahl_index(exposure) or 1)
    if round(effective, 6) < FEWEST_FOR_GRANULARITY:
        text = _(
            "The performing loans are as concentrated as %(effective)s equal obligors. The "
            "granularity adjustment is rough for so few: rely on the model's VaR."
        )
        shown = partial(formats.number, effective, 1)
        book.warnings.append(problem("granularity_rough", text, effective=shown))
    total = float(exposure.sum())
    return {
        "granularity_adjustment": found.full * total,
        "granularity_adjustment_simplified": found.simplified * total,
        "granularity_adjustment_share": found.full,
    }


def contribution_tables(
    exposures: Exposures, amounts: Mapping[str, np.ndarray]
) -> dict[str, list[Row]]:
    """Sum each loan's exposure, expected loss and part of ES by obligor, segment and sector."""
    book = exposures.book
    totals = {name: float(values.sum()) for name, values in amounts.items()}

    def sums_by(codes: np.ndarray) -> pd.DataFrame:
        sums = {name: np.bincount(codes, values) for name, values in amounts.items()}
        return pd.DataFrame({"loans": np.bincount(codes), **sums})

    def row(field: str, name: str | None, sums: "pd.Series[Any]") -> Row:
        return {
            field: name,
            "loans": int(sums["loans"]),
            **{key: float(sums[key]) for key in amounts},
            "exposure_share": share(float(sums["exposure"]), totals["exposure"]),
            "es_share": share(float(sums["es_contribution"]), totals["es_contribution"]),
        }

    obligors = sums_by(exposures.obligor)

    def leading(key: str, most: int) -> list[Row]:
        """The obligors with most of `key`, and then all the others as a row with no name."""
        top = _top(obligors[key].to_numpy(), most)
        rows = [row("obligor", exposures.obligor_name(code), obligors.iloc[code]) for code in top]
        others = obligors.drop(index=top)
        return [*rows, row("obligor", None, others.sum())] if len(others) else rows

    tables = {
        "largest_obligors": leading("exposure", LARGEST),
        "by_obligor": leading("es_contribution", RISKIEST),
    }
    for field, labels in ("segment", book.frame.get("segment")), ("sector", sectors_of(exposures)):
        if labels is None or labels.isna().all():
            continue
        codes, names = grouped(labels)
        if len(names) > MOST_GROUPS:
            text = _("There are too many values of %(name)s for a table. Use the workings.")
            book.warnings.append(
                problem("too_many_groups", text, field=field, name=field_term(field))
            )
            continue
        sums = sums_by(codes + 1).query("loans > 0")
        ranked = sums.sort_values("es_contribution", ascending=False, kind="stable").index
        named = [None, *names]
        tables[f"by_{field}"] = [row(field, named[code], sums.loc[code]) for code in ranked]
    return tables


def _top(values: np.ndarray, most: int) -> list[int]:
    return pd.Series(values).nlargest(most).index.tolist()
