"""The values that Basel sets in place of a lender's own: conversion factors, haircuts, LGDs, slots.

All are in percent.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from engines.basel.categories import Collateral, Undrawn
from engines.basel.ratings import Rating


class Conversion(NamedTuple):
    paragraph: str
    by_type: Mapping[Undrawn, float]
    short_commitment: float  # for an original maturity of up to a year


class Security(NamedTuple):
    """Collateral other than financial, under IRB."""

    lgd: float
    haircut: float
    least_cover: float = 0  # of the exposure; with less, the loan is unsecured
    lgd_floor: float = 0  # of the lender's own LGD


@dataclass(frozen=True, kw_only=True)
class Supervisory:
    standardised_ccf: Conversion
    foundation_ccf: Conversion
    corporate_lgd: float  # senior and unsecured, outside the financial sector
    haircuts: Mapping[Collateral, float]
    debt_years: tuple[float, ...]  # upper bounds, inclusive
    debt_haircuts: Mapping[tuple[Collateral, Rating], tuple[float, ...]]  # others are not eligible
    securities: Mapping[Collateral, Security]
    worst_guarantor: Rating  # of a company
    limits_own_estimates: bool  # CRE30.34, CRE32.36


SENIOR_LGD, SUBORDINATED_LGD = 45, 75  # ¶287-288; CRE32.6-7
CURRENCY_HAIRCUT = 8  # ¶152; CRE22.52
HAIRCUT_DAYS, LENDING_DAYS = 10, 20  # holding periods: of the tables, of a loan. ¶167; CRE22.57-59
# Years: cover that ends before its loan needs the first, and no loan counts for over the second.
SHORTEST_COVER, LONGEST_LOAN = 0.25, 5.0  # ¶204-205; CRE22.12-13
OWN_CCF_FLOOR = 0.5  # times the standardised factor. CRE32.36, 32.64
PREFERENTIAL_YEARS = 2.5  # ¶277; CRE33.4, 33.7


class Slotting(NamedTuple):
    """Strong, good, satisfactory, weak and default."""

    weight: tuple[float, ...]
    expected_loss: tuple[float, ...]


# By whether the loan is HVCRE, and whether it has the preference. ¶275-282, 377-379; CRE33
SLOTTING = {
    (False, False): Slotting((70, 90, 115, 250, 0), (0.4, 0.8, 2.8, 8, 50)),
    (False, True): Slotting((50, 70, 115, 250, 0), (0, 0.4, 2.8, 8, 50)),
    (True, False): Slotting((95, 120, 140, 250, 0), (0.4, 0.4, 2.8, 8, 50)),
    (True, True): Slotting((70, 95, 140, 250, 0), (0.4, 0.4, 2.8, 8, 50)),
}


def _conversion(
    paragraph: str, cancellable: float, short: float, long: float, notes: float
) -> Conversion:
    by_type = {
        Undrawn.CANCELLABLE: cancellable,
        Undrawn.COMMITMENT: long,
        Undrawn.NOTE_ISSUANCE: notes,
        Undrawn.TRADE_LETTER: 20,
        Undrawn.PERFORMANCE_BOND: 50,
        Undrawn.CREDIT_SUBSTITUTE: 100,
    }
    return Conversion(paragraph, by_type, short)


_SOVEREIGN, _OTHER = Collateral.SOVEREIGN_DEBT, Collateral.OTHER_DEBT
# Basel II asks for 125 or 140 of collateral to secure 100, which is a haircut by another name.
_FOR_125, _FOR_140 = 100 * (1 - 100 / 125), 100 * (1 - 100 / 140)

SUPERVISORY = {
    "basel2": Supervisory(
        standardised_ccf=_conversion("¶83-85", cancellable=0, short=20, long=50, notes=50),
        foundation_ccf=_conversion("¶311-312", cancellable=0, short=75, long=75, notes=75),
        corporate_lgd=45,  # ¶287
        haircuts={  # ¶151
            Collateral.CASH: 0,
            Collateral.GOLD: 15,
            Collateral.INDEX_SHARES: 15,
            Collateral.LISTED_SHARES: 25,
        },
        debt_years=(1, 5),
        debt_haircuts={
            (_SOVEREIGN, Rating.AA): (0.5, 2, 4),
            (_SOVEREIGN, Rating.A): (1, 3, 6),
            (_SOVEREIGN, Rating.BBB): (1, 3, 6),
            (_SOVEREIGN, Rating.BB): (15, 15, 15),
            (_OTHER, Rating.AA): (1, 4, 8),
            (_OTHER, Rating.A): (2, 6, 12),
            (_OTHER, Rating.BBB): (2, 6, 12),
        },
        securities={  # ¶295
            Collateral.RECEIVABLES: Security(35, _FOR_125),
            Collateral.RESIDENTIAL_PROPERTY: Security(35, _FOR_140, least_cover=30),
            Collateral.COMMERCIAL_PROPERTY: Security(35, _FOR_140, least_cover=30),
            Collateral.OTHER_PHYSICAL: Security(40, _FOR_140, least_cover=30),
        },
        worst_guarantor=Rating.A,  # ¶195
        limits_own_estimates=False,
    ),
    "basel3": Supervisory(
        standardised_ccf=_conversion("CRE20.95-100", cancellable=10, short=40, long=40, notes=50),
        foundation_ccf=_conversion("CRE32.33", cancellable=10, short=40, long=40, notes=50),
        corporate_lgd=40,  # CRE32.6
        haircuts={  # CRE22.49
            Collateral.CASH: 0,
            Collateral.GOLD: 20,
            Collateral.INDEX_SHARES: 20,
            Collateral.LISTED_SHARES: 30,
        },
        debt_years=(1, 3, 5, 10),
        debt_haircuts={
            (_SOVEREIGN, Rating.AA): (0.5, 2, 2, 4, 4),
            (_SOVEREIGN, Rating.A): (1, 3, 3, 6, 6),
            (_SOVEREIGN, Rating.BBB): (1, 3, 3, 6, 6),
            (_SOVEREIGN, Rating.BB): (15, 15, 15, 15, 15),
            (_OTHER, Rating.AA): (1, 3, 4, 6, 12),
            (_OTHER, Rating.A): (2, 4, 6, 12, 20),
            (_OTHER, Rating.BBB): (2, 4, 6, 12, 20),
        },
        securities={  # CRE32.11, 32.16
            Collateral.RECEIVABLES: Security(20, 40, lgd_floor=10),
            Collateral.RESIDENTIAL_PROPERTY: Security(20, 40, lgd_floor=10),
            Collateral.COMMERCIAL_PROPERTY: Security(20, 40, lgd_floor=10),
            Collateral.OTHER_PHYSICAL: Security(25, 40, lgd_floor=15),
        },
        worst_guarantor=Rating.BELOW_B,  # CRE22.76
        limits_own_estimates=True,
    ),
}
