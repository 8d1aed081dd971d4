"""The categories into which Basel sorts borrowers, loans and their protection. 0 is not given."""

from enum import IntEnum


class Counterparty(IntEnum):
    INDIVIDUAL = 1
    SME = 2
    COMPANY = 3
    PUBLIC_SECTOR = 4
    DEVELOPMENT_BANK = 5
    LISTED_DEVELOPMENT_BANK = 6  # on the Committee's list, as the IADB is
    FINANCIAL = 7
    LARGE_FINANCIAL = 8  # regulated, with assets of USD 100 billion or more
    UNREGULATED_FINANCIAL = 9


class BankGrade(IntEnum):
    A_STRONG = 1  # grade A, with a CET1 ratio of 14% and a leverage ratio of 5%
    A = 2
    B = 3
    C = 4


class Undrawn(IntEnum):
    COMMITMENT = 1
    CANCELLABLE = 2
    TRADE_LETTER = 3
    NOTE_ISSUANCE = 4
    PERFORMANCE_BOND = 5
    CREDIT_SUBSTITUTE = 6


class Collateral(IntEnum):
    CASH = 1
    GOLD = 2
    INDEX_SHARES = 3
    LISTED_SHARES = 4
    SOVEREIGN_DEBT = 5
    OTHER_DEBT = 6
    RECEIVABLES = 7
    RESIDENTIAL_PROPERTY = 8
    COMMERCIAL_PROPERTY = 9
    OTHER_PHYSICAL = 10
    UNSECURED = 11


class Guarantor(IntEnum):
    SOVEREIGN = 1  # or a fund that the state counter-guarantees in full. ¶201; CRE22.84
    GUARANTEE_FUND = 2  # a public one, with no such counter-guarantee
    PUBLIC_SECTOR = 3
    DEVELOPMENT_BANK = 4
    LISTED_DEVELOPMENT_BANK = 5
    BANK = 6  # or another prudentially regulated financial institution
    COMPANY = 7
    INDIVIDUAL = 8
    NO_GUARANTOR = 9


class Specialised(IntEnum):
    PROJECT_CONSTRUCTION = 1
    PROJECT = 2
    PROJECT_HIGH_QUALITY = 3
    OBJECT = 4
    COMMODITIES = 5
    LAND_DEVELOPMENT = 6
    RESIDENTIAL_DEVELOPMENT = 7


class Slot(IntEnum):
    STRONG = 1
    GOOD = 2
    SATISFACTORY = 3
    WEAK = 4
    DEFAULT = 5
