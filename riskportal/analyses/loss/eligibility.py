"""Whether loans that are called retail are small enough for Basel to treat them so."""

from dataclasses import replace

import numpy as np

from engines.basel import AssetClass
from engines.basel.weights import GRANULARITY
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.thresholds import THRESHOLD_PARAMETERS, Thresholds
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.loss.exposures import Exposures

# Home loans are retail whatever their size.
TESTED_CLASSES = (AssetClass.QRRE, AssetClass.OTHER_RETAIL)

PARAMETERS = tuple(replace(each, advanced=True) for each in THRESHOLD_PARAMETERS)


def check_retail(exposures: Exposures, parameters: Values) -> list[Row]:
    """Test retail obligors for size and granularity. A test with no limit has unknown figures."""
    book = exposures.book
    assert book.asset_class is not None
    is_retail = np.isin(book.asset_class, TESTED_CLASSES)
    if not is_retail.any():
        return []
    thresholds = Thresholds(book, Values(parameters))
    if (limit := thresholds.retail_limit) is None:
        book.warnings.append(thresholds.no_retail_limit("retail_limit_unknown"))
    in_pool = is_retail & (book.pd < 1)
    pool = float(book.exposure[in_pool].sum())
    return [
        _test("size", exposures, is_retail, limit),
        _test("granularity", exposures, in_pool, GRANULARITY * pool),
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
