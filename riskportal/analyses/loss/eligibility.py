"""Whether loans that are called retail are small enough for Basel to treat them so."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.basel import AssetClass
from riskportal.analyses.breakdown import share
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.parameters import Amount
from riskportal.analyses.result import Row
from riskportal.common.problems import problem

LIMIT_IN_EUROS = 1_000_000  # ¶70; CRE20.65
LARGEST_SHARE_OF_POOL = 0.002  # ¶70; CRE20.65
# Home loans are retail whatever their size.
TESTED_CLASSES = (AssetClass.QRRE, AssetClass.OTHER_RETAIL)

PARAMETERS = (
    Amount(
        "retail_limit",
        _("Retail limit for one obligor"),
        _("In the reporting currency: EUR 1 million, or your supervisor's figure."),
    ),
)


def check_retail(exposures: Exposures, parameters: Mapping[str, Any]) -> list[Row]:
    """A row for each test, with unknown figures if it cannot be made. None without retail."""
    book = exposures.book
    assert book.asset_class is not None
    is_retail = np.isin(book.asset_class, TESTED_CLASSES)
    if not is_retail.any():
        return []
    limit = parameters["retail_limit"]
    if limit is None and book.currency == "EUR":
        limit = LIMIT_IN_EUROS
    if limit is None:
        text = _(
            "The retail limit of EUR 1 million for one obligor was not tested. Give its worth in "
            "the parameter retail_limit."
        )
        book.warnings.append(problem("retail_limit_unknown", text, field="retail_limit"))
    in_pool = is_retail & (book.pd < 1)
    pool = float(book.exposure[in_pool].sum())
    return [
        _test("size", exposures, is_retail, limit),
        _test("granularity", exposures, in_pool, LARGEST_SHARE_OF_POOL * pool),
    ]


def _test(name: str, exposures: Exposures, tested: np.ndarray, limit: float | None) -> Row:
    owed = exposures.by_obligor(exposures.book.exposure * tested)
    row = {
        "test": name,
        "limit": limit,
        "obligors": int(np.count_nonzero(exposures.by_obligor(tested))),
        "largest": float(owed.max()),
    }
    if limit is None:
        return row | dict.fromkeys(("obligors_over", "exposure_over", "share_over"))
    # One of 500 equal loans is exactly 0.2% of them, whatever the rounding of their sum.
    over = owed[owed > limit * (1 + 1e-12)]
    return row | {
        "obligors_over": over.size,
        "exposure_over": float(over.sum()),
        "share_over": share(float(over.sum()), float(owed.sum())),
    }
