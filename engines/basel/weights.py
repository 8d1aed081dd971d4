"""The risk weights of the standardised approach, in percent, each beside its paragraph."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import NamedTuple


class Basis(IntEnum):
    """The row of the regime's tables that gives a loan its weight."""

    SOVEREIGN = 0
    LOCAL_SOVEREIGN = auto()
    PUBLIC_SECTOR = auto()
    PUBLIC_SECTOR_BY_SOVEREIGN = auto()
    DEVELOPMENT_BANK = auto()
    LISTED_DEVELOPMENT_BANK = auto()
    BANK = auto()
    SHORT_BANK = auto()
    BANK_BY_SOVEREIGN = auto()
    GRADED_BANK = auto()
    SHORT_GRADED_BANK = auto()
    CORPORATE = auto()
    CORPORATE_SME = auto()
    SPECIALISED = auto()
    SUBORDINATED = auto()
    RETAIL = auto()
    TRANSACTOR = auto()
    OTHER_INDIVIDUAL = auto()
    RESIDENTIAL = auto()
    RESIDENTIAL_SPLIT = auto()
    RESIDENTIAL_INCOME = auto()
    COMMERCIAL = auto()
    COMMERCIAL_SPLIT = auto()
    COMMERCIAL_INCOME = auto()
    OTHER_PROPERTY = auto()
    OTHER_PROPERTY_INCOME = auto()
    LAND_DEVELOPMENT = auto()
    RESIDENTIAL_DEVELOPMENT = auto()
    DEFAULTED = auto()
    DEFAULTED_HOME = auto()


class Line(NamedTuple):
    """One weight, or one for each code of what the row goes by, from code 0."""

    paragraph: str
    percent: tuple[float, ...]
    by: str | None = None  # a field of Exposures


class Bands(NamedTuple):
    """A weight for each LTV up to and including its bound, and a last one for the rest."""

    paragraph: str
    bounds: tuple[float, ...]
    percent: tuple[float, ...]


def _rated(paragraph: str, *percent: float, unrated: float, by: str = "rating") -> Line:
    """From AAA to AA−, then A, BBB, BB, B, and below B−."""
    return Line(paragraph, (unrated, *percent), by)


def _flat(paragraph: str, percent: float) -> Line:
    return Line(paragraph, (percent,))


COUNTERPARTY = float("nan")  # stands for the weight that the loan would have if unsecured
OWN_COUNTRY = "sovereign_rating"
SHORT_TERM = 0.25  # original years. ¶62; CRE20.19
RETAIL_LIMIT = 1_000_000  # euros. ¶70; CRE20.65
GRANULARITY = 0.002  # ¶70; CRE20.65
SPLIT_LTV = 0.55  # CRE20.83, 20.86
MISMATCH_MULTIPLIER, MISMATCH_CAP = 1.5, 1.5  # CRE20.92
# Specific provisions as a share of the loan, and the weight from there on. ¶75; CRE20.106
PROVISIONED, HALF_PROVISIONED = (0.2, 1.0), (0.5, 0.5)


@dataclass(frozen=True)
class Weights:
    """A basis that a regime leaves out does not exist in it."""

    lines: Mapping[Basis, Line]
    by_ltv: Mapping[Basis, Bands]

    def __contains__(self, basis: Basis) -> bool:
        return basis in self.lines or basis in self.by_ltv

    def paragraph(self, basis: Basis) -> str:
        return (self.lines.get(basis) or self.by_ltv[basis]).paragraph


_BASEL2 = {
    Basis.SOVEREIGN: _rated("¶53", 0, 20, 50, 100, 100, 150, unrated=100),
    Basis.LOCAL_SOVEREIGN: _rated("¶54", 0, 20, 50, 100, 100, 150, unrated=100),  # at most
    Basis.PUBLIC_SECTOR: _rated("¶57", 20, 50, 50, 100, 100, 150, unrated=50),
    Basis.PUBLIC_SECTOR_BY_SOVEREIGN: _rated(
        "¶57", 20, 50, 100, 100, 100, 150, unrated=100, by=OWN_COUNTRY
    ),
    Basis.DEVELOPMENT_BANK: _rated("¶59", 20, 50, 50, 100, 100, 150, unrated=50),
    Basis.LISTED_DEVELOPMENT_BANK: _flat("¶59", 0),
    Basis.BANK: _rated("¶63", 20, 50, 50, 100, 100, 150, unrated=50),
    Basis.SHORT_BANK: _rated("¶63", 20, 20, 20, 50, 50, 150, unrated=20),
    Basis.BANK_BY_SOVEREIGN: _rated("¶63", 20, 50, 100, 100, 100, 150, unrated=100, by=OWN_COUNTRY),
    Basis.CORPORATE: _rated("¶66", 20, 50, 100, 100, 150, 150, unrated=100),
    Basis.RETAIL: _flat("¶69", 75),
    Basis.OTHER_INDIVIDUAL: _flat("¶81", 100),
    Basis.RESIDENTIAL: _flat("¶72", 35),
    Basis.COMMERCIAL: _flat("¶74", 100),
    Basis.DEFAULTED: _flat("¶75", 150),
    Basis.DEFAULTED_HOME: _flat("¶78", 100),
}
_BASEL3 = {
    Basis.SOVEREIGN: _rated("CRE20.7", 0, 20, 50, 100, 100, 150, unrated=100),
    Basis.LOCAL_SOVEREIGN: _rated("CRE20.8", 0, 20, 50, 100, 100, 150, unrated=100),  # at most
    Basis.PUBLIC_SECTOR: _rated("CRE20.11", 20, 50, 50, 100, 100, 150, unrated=50),
    Basis.PUBLIC_SECTOR_BY_SOVEREIGN: _rated(
        "CRE20.11", 20, 50, 100, 100, 100, 150, unrated=100, by=OWN_COUNTRY
    ),
    Basis.DEVELOPMENT_BANK: _rated("CRE20.15", 20, 30, 50, 100, 100, 150, unrated=50),
    Basis.LISTED_DEVELOPMENT_BANK: _flat("CRE20.14", 0),
    Basis.BANK: _rated("CRE20.18", 20, 30, 50, 100, 100, 150, unrated=150),  # unrated: by grade
    Basis.SHORT_BANK: _rated("CRE20.19", 20, 20, 20, 50, 50, 150, unrated=150),
    # No grade, which is taken as C; a strong A; A; B; C.
    Basis.GRADED_BANK: Line("CRE20.21", (150, 30, 40, 75, 150), "bank_grade"),
    Basis.SHORT_GRADED_BANK: Line("CRE20.21, 20.31", (150, 20, 20, 50, 150), "bank_grade"),
    Basis.CORPORATE: _rated("CRE20.42-43", 20, 50, 75, 100, 150, 150, unrated=100),
    Basis.CORPORATE_SME: _flat("CRE20.47", 85),
    # None; a project being built, in operation, of high quality; object; commodities.
    Basis.SPECIALISED: Line("CRE20.51", (100, 130, 100, 80, 100, 100), "specialised_lending"),
    Basis.SUBORDINATED: _flat("CRE20.60", 150),
    Basis.RETAIL: _flat("CRE20.68", 75),
    Basis.TRANSACTOR: _flat("CRE20.68", 45),
    Basis.OTHER_INDIVIDUAL: _flat("CRE20.68", 100),
    Basis.RESIDENTIAL_SPLIT: _flat("CRE20.83", 20),  # of the part up to SPLIT_LTV
    Basis.COMMERCIAL_SPLIT: _flat("CRE20.86", 60),
    Basis.OTHER_PROPERTY: _flat("CRE20.89", COUNTERPARTY),
    Basis.OTHER_PROPERTY_INCOME: _flat("CRE20.89", 150),
    Basis.LAND_DEVELOPMENT: _flat("CRE20.90", 150),
    Basis.RESIDENTIAL_DEVELOPMENT: _flat("CRE20.91", 100),
    Basis.DEFAULTED: _flat("CRE20.106", 150),
    Basis.DEFAULTED_HOME: _flat("CRE20.107", 100),
}
_HOMES = (0.5, 0.6, 0.8, 0.9, 1.0)
_BASEL3_BY_LTV = {
    Basis.RESIDENTIAL: Bands("CRE20.82", _HOMES, (20, 25, 30, 40, 50, 70)),
    Basis.RESIDENTIAL_INCOME: Bands("CRE20.84", _HOMES, (30, 35, 45, 60, 75, 105)),
    Basis.COMMERCIAL: Bands("CRE20.85", (0.6,), (60, COUNTERPARTY)),  # never above the latter
    Basis.COMMERCIAL_INCOME: Bands("CRE20.87", (0.6, 0.8), (70, 90, 110)),
}
WEIGHTS = {"basel2": Weights(_BASEL2, {}), "basel3": Weights(_BASEL3, _BASEL3_BY_LTV)}
