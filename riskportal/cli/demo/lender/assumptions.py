"""What the example lender sells, to whom, and how risky it truly is. Every figure is made up."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Product:
    """One kind of loan.

    `pd` is the chance that a loan which stays open and up to date misses, within a year, the
    first of the instalments that take it into default. `lgd` is the mean loss of its defaults,
    cures included, with recoveries discounted to the default at the loan's own rate.
    """

    loan_type: str  # as Peru's rules name it
    share: float  # of new loans
    amounts: tuple[float, float, float]  # in soles: the least, the median and the most
    terms: tuple[int, ...]  # in months
    rate: float  # effective annual, in soles
    pd: float
    lgd: float
    repayment: str = "annuity"
    in_dollars: float = 0.0  # the share of its loans
    covers: Mapping[str, float] = field(default_factory=dict)  # the share with each cover


PRODUCTS = {
    "Microempresa": Product(
        "micro", 0.46, (500, 4_500, 20_000), (6, 12, 18, 24), 0.42, pd=0.08, lgd=0.60,
        covers={"self_liquidating_cover": 0.05},
    ),
    "Agrícola": Product(
        "micro", 0.12, (1_000, 6_000, 20_000), (6, 9, 12), 0.36, pd=0.11, lgd=0.55,
        repayment="bullet", covers={"quick_cover": 0.1, "preferred_cover": 0.1},
    ),
    "Pequeña empresa": Product(
        "small", 0.09, (20_100, 38_000, 250_000), (24, 36, 48), 0.24, pd=0.05, lgd=0.45,
        repayment="linear", in_dollars=0.2, covers={"preferred_cover": 0.5},
    ),
    "Consumo": Product(
        "consumer", 0.322, (300, 2_800, 40_000), (9, 12, 24, 36), 0.52, pd=0.10, lgd=0.70,
        covers={"self_liquidating_cover": 0.08},
    ),
    "Hipotecario": Product(
        "mortgage", 0.008, (30_000, 85_000, 400_000), (120, 180), 0.13, pd=0.02, lgd=0.20,
        in_dollars=0.25, covers={"preferred_cover": 1.0},
    ),
}  # fmt: skip

# The value of each cover, as a multiple of the amount lent: from, to.
COVERS = {
    "preferred_cover": (0.7, 1.6),
    "quick_cover": (0.5, 1.1),
    "self_liquidating_cover": (0.2, 1.0),
}
BRANCHES = {"Arequipa": 0.22, "Cusco": 0.18, "Huancayo": 0.16, "Lima Norte": 0.27, "Piura": 0.17}
OFFICERS_IN_A_BRANCH = 6
SECTORS = {"Comercio": 0.45, "Servicios": 0.27, "Producción": 0.16, "Transporte": 0.12}
# A blank is a client whom the credit bureau does not know.
RECORDS = {"Nuevo": 0.3, "Recurrente": 0.55, "": 0.15}
RISKS: dict[str, dict[str, float]] = {
    "record": {"Nuevo": 1.4, "Recurrente": 0.5, "": 2.0},
    "branch": {"Piura": 1.6},
}

REPEAT_CLIENTS = 0.3  # the share of new loans that go to a client who already has one
SHARED_LUCK = 0.6  # the chance that a loan shares its client's luck in a month
PREPAYING = 0.01  # in a month
SLIPS_PER_DEFAULT = 4  # delays that end without a default
SLIP_MONTHS = (0.75, 0.18, 0.07)  # the share of them that last one, two and three months
RESCHEDULING = 0.3  # the share of those over a month long that end in new terms
RESCHEDULED_RISK, RESCHEDULED_EXTRA_MONTHS = 3.0, 6
MISSED_AT_DEFAULT = 4  # instalments: the fourth puts a loan over 90 days late
CURING, CURE_MONTHS = 0.15, 3  # the share of defaults that catch up, within so many months
# Counted from the default. Each month brings back that share of the month before.
WRITE_OFF_MONTH, COLLECTING_MONTHS, COLLECTING_DECAY = 9, 18, 0.85
LGD_CONCENTRATION = 2.0  # a + b of the Beta distribution of a default's loss
CYCLE_PERSISTENCE = 0.85  # from one month to the next
FIRST_EXCHANGE_RATE, EXCHANGE_VOLATILITY = 3.75, 0.008  # soles to the dollar; in a month
DOLLAR_RATE_SHARE = 0.6  # a loan in dollars pays that share of the rate in soles


@dataclass(frozen=True)
class Trouble:
    """What goes wrong: factors on the chance of falling behind. Months count back from the last.

    A loan is written off a year after it falls behind. So the whole book was better until two
    years ago, and the last year's write-offs rise.
    """

    earlier_factor: float = 0.6
    earlier_months: tuple[int, int] = (28, 22)  # from that factor to 1, by equal steps
    branch: str = "Piura"
    branch_factor: float = 3.0  # which it reaches by equal steps
    branch_months: tuple[int, int] = (24, 14)  # when it starts to slide, and when it gets there
    officer: str = "CUS-03"
    officer_factor: float = 6.0
    officer_months: int = 20
    vintage_factor: float = 3.5
    vintage_months: int = 10  # the calendar quarter of that month


@dataclass(frozen=True)
class Lender:
    """The choices that make one lender. The same ones always give the same history."""

    loans: int = 3_000  # about so many are open in a month
    months: int = 36
    seed: int = 2008
    cycle: float = 0.3  # the standard deviation of the log of the factor on every hazard
    trouble: Trouble | None = None
    products: Mapping[str, Product] = field(default_factory=PRODUCTS.copy)
    # Factors on the PD, by column and value.
    risks: Mapping[str, Mapping[str, float]] = field(default_factory=RISKS.copy)
