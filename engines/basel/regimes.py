"""The regulatory numbers, each beside its paragraph.

¶ is Basel II (June 2006); CRE and RBC are chapters of the Basel Framework in force from 2023.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple


class AssetClass(IntEnum):
    CORPORATE = 0
    SOVEREIGN = 1
    BANK = 2
    RESIDENTIAL_MORTGAGE = 3
    QRRE = 4
    OTHER_RETAIL = 5


class CorrelationCurve(NamedTuple):
    """R runs from `highest` at PD 0 to `lowest` at PD 1, at the pace of `decay`."""

    lowest: float
    highest: float
    decay: float = 1.0


CONFIDENCE = 0.999  # ¶272; CRE31.5
MINIMUM_RATIO = 0.08  # ¶40; RBC20.1
WHOLESALE = (AssetClass.CORPORATE, AssetClass.SOVEREIGN, AssetClass.BANK)

CORRELATION = {
    AssetClass.CORPORATE: CorrelationCurve(0.12, 0.24, 50),  # ¶272; CRE31.5
    AssetClass.SOVEREIGN: CorrelationCurve(0.12, 0.24, 50),
    AssetClass.BANK: CorrelationCurve(0.12, 0.24, 50),
    AssetClass.RESIDENTIAL_MORTGAGE: CorrelationCurve(0.15, 0.15),  # ¶328; CRE31.14
    AssetClass.QRRE: CorrelationCurve(0.04, 0.04),  # ¶329; CRE31.15
    AssetClass.OTHER_RETAIL: CorrelationCurve(0.03, 0.16, 35),  # ¶330; CRE31.16
}
HVCRE_CORRELATION = CorrelationCurve(0.12, 0.30, 50)  # ¶283; CRE31.11

SME_SALES = (5.0, 50.0)  # EUR millions. ¶273; CRE31.8
SME_RELIEF = 0.04
OWN_LGD_SALES_LIMIT = 500.0  # EUR millions; Basel III only. CRE30.34
QRRE_LIMIT = 100_000  # euros, for one obligor. ¶234; CRE30.24
DEFAULT_DAYS = 90  # ¶452; CRE20.104, 36.68
MATURITY_LIMITS = (1.0, 5.0)  # ¶320; CRE32.46
REFERENCE_MATURITY = 2.5  # ¶318; CRE32.44
MATURITY_INTERCEPT, MATURITY_SLOPE = 0.11852, 0.05478  # ¶272; CRE31.5

# Ours, not Basel's: the maturity factor has a pole at PD 2.93e-6, which unfloored PDs can reach.
MATURITY_GUARD_PD = 1e-5


@dataclass(frozen=True)
class Regime:
    """A class that a table leaves out has no floor. LGD floors are those of unsecured loans.

    The tables of `weights`, `supervisory` and `adequacy` go by the regime's `name`.
    """

    name: str
    scaling: float
    pd_floor: Mapping[AssetClass, float]
    transactor_pd_floor: float
    lgd_floor: Mapping[AssetClass, float]
    financial_multiplier: float = 1.0  # of R, for large or unregulated financial institutions


BASEL2 = Regime(
    name="basel2",
    scaling=1.06,  # ¶44
    pd_floor={
        AssetClass.CORPORATE: 0.0003,  # ¶285
        AssetClass.BANK: 0.0003,
        AssetClass.RESIDENTIAL_MORTGAGE: 0.0003,  # ¶331
        AssetClass.QRRE: 0.0003,
        AssetClass.OTHER_RETAIL: 0.0003,
    },
    transactor_pd_floor=0.0003,
    lgd_floor={AssetClass.RESIDENTIAL_MORTGAGE: 0.10},  # ¶266
)

BASEL3 = Regime(
    name="basel3",
    scaling=1.0,
    pd_floor={
        AssetClass.CORPORATE: 0.0005,  # CRE32.4
        AssetClass.BANK: 0.0005,
        AssetClass.RESIDENTIAL_MORTGAGE: 0.0005,  # CRE32.58
        AssetClass.QRRE: 0.0010,
        AssetClass.OTHER_RETAIL: 0.0005,
    },
    transactor_pd_floor=0.0005,  # CRE32.58
    lgd_floor={
        AssetClass.CORPORATE: 0.25,  # CRE32.16
        AssetClass.RESIDENTIAL_MORTGAGE: 0.05,  # CRE32.58
        AssetClass.QRRE: 0.50,
        AssetClass.OTHER_RETAIL: 0.30,
    },
    financial_multiplier=1.25,  # CRE31.7
)
