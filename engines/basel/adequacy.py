"""From RWA to the capital ratios: the output floor, provisions in own funds, buffers, headroom."""

from dataclasses import dataclass
from typing import NamedTuple

from engines.basel.regimes import MINIMUM_RATIO, Regime

# From 1 January of each year. RBC90.1
OUTPUT_FLOOR = {2023: 0.50, 2024: 0.55, 2025: 0.60, 2026: 0.65, 2027: 0.70, 2028: 0.725}
FLOOR_CAP = 0.25  # of RWA before the floor, during the phase-in. RBC90.2
EXCESS_PROVISIONS_LIMIT = 0.006  # of IRB credit RWA. ¶43; CAP10.19
GENERAL_PROVISIONS_LIMIT = 0.0125  # of standardised RWA. ¶42; CAP10.18


@dataclass(frozen=True, kw_only=True)
class Requirements:
    """Shares of total RWA. The buffers come on top of each minimum."""

    cet1: float | None
    tier1: float
    total: float = MINIMUM_RATIO
    buffers: float = 0.0


class Adequacy(NamedTuple):
    requirements: Requirements
    has_output_floor: bool
    shortfall_in_tier2: float  # the share of EL above provisions that Tier 2 bears
    tier2_up_to_tier1: bool
    general_limit_on_all_risks: bool


ADEQUACY = {
    "basel2": Adequacy(
        Requirements(cet1=None, tier1=0.04),  # ¶40
        has_output_floor=False,
        shortfall_in_tier2=0.5,  # ¶43
        tier2_up_to_tier1=True,  # ¶40
        general_limit_on_all_risks=True,  # ¶42
    ),
    "basel3": Adequacy(
        Requirements(cet1=0.045, tier1=0.06, buffers=0.025),  # RBC20.1, RBC30.2
        has_output_floor=True,  # RBC20.4
        shortfall_in_tier2=0.0,  # CAP30.13
        tier2_up_to_tier1=False,
        general_limit_on_all_risks=False,  # CAP10.18
    ),
}


@dataclass(frozen=True)
class OutputFloor:
    share: float
    uncapped_adjustment: float
    adjustment: float
    rwa: float


def output_floor(
    rwa: float, standardised_rwa: float, year: int | None = None, *, capped: bool = False
) -> OutputFloor:
    """Both are totals over all risks (RBC20.4). With no `year`, the floor is fully in force."""
    last = max(OUTPUT_FLOOR)
    share = OUTPUT_FLOOR.get(last if year is None else min(year, last), 0.0)
    uncapped = max(share * standardised_rwa - rwa, 0.0)
    adjustment = min(uncapped, FLOOR_CAP * rwa) if capped else uncapped
    return OutputFloor(share, uncapped, adjustment, rwa + adjustment)


@dataclass(frozen=True)
class OwnFunds:
    cet1: float = 0.0
    additional_tier1: float = 0.0
    tier2: float = 0.0

    @property
    def tier1(self) -> float:
        return self.cet1 + self.additional_tier1

    @property
    def total(self) -> float:
        return self.tier1 + self.tier2

    def __add__(self, other: "OwnFunds") -> "OwnFunds":
        return OwnFunds(*(value + getattr(other, name) for name, value in vars(self).items()))


@dataclass(frozen=True, kw_only=True)
class Provisioning:
    """Expected loss and specific provisions are those of the loans under IRB."""

    expected_loss: float
    specific: float
    general: float
    irb_rwa: float
    standardised_rwa: float  # all other credit RWA: loans, and assets such as premises (d424 ¶95)

    @property
    def general_for_irb(self) -> float:
        """General provisions are shared in proportion to credit RWA (¶381; CRE35.6)."""
        whole = self.irb_rwa + self.standardised_rwa
        return self.general * self.irb_rwa / whole if whole else 0.0

    @property
    def surplus(self) -> float:
        """Negative for a shortfall."""
        return self.specific + self.general_for_irb - self.expected_loss


def fund_adjustments(
    funds: OwnFunds, provisioning: Provisioning, regime: Regime, total_rwa: float
) -> dict[str, OwnFunds]:
    """What provisions and the limit on Tier 2 add to each tier, in the order applied."""
    rules, surplus = ADEQUACY[regime.name], provisioning.surplus
    base = provisioning.standardised_rwa
    if rules.general_limit_on_all_risks and base:
        base *= total_rwa / (base + provisioning.irb_rwa)
    general = min(
        provisioning.general - provisioning.general_for_irb, GENERAL_PROVISIONS_LIMIT * base
    )
    excess = min(max(surplus, 0.0), EXCESS_PROVISIONS_LIMIT * provisioning.irb_rwa)
    found = {
        "general_provisions": OwnFunds(tier2=general),
        "excess_provisions": OwnFunds(tier2=excess),
    }
    tier2 = funds.tier2 + general + excess
    # The limit is measured before the deduction that the two tiers share. ¶39
    over = max(tier2 - funds.tier1, 0.0) if rules.tier2_up_to_tier1 else 0.0
    shortfall = max(-surplus, 0.0)
    borne = min(shortfall * rules.shortfall_in_tier2, tier2 - over)
    return found | {
        "tier2_limit": OwnFunds(tier2=0.0 - over),
        "shortfall": OwnFunds(cet1=borne - shortfall, tier2=0.0 - borne),
    }


@dataclass(frozen=True)
class CapitalRatio:
    amount: float
    ratio: float | None  # None when there is no RWA
    minimum: float
    buffers: float
    required: float
    headroom: float


def capital_ratios(funds: OwnFunds, rwa: float, required: Requirements) -> dict[str, CapitalRatio]:
    """By tier. The least headroom is the CET1 that can be lost before a buffer is touched."""
    found = {}
    for tier in "cet1", "tier1", "total":
        if (minimum := getattr(required, tier)) is None:
            continue
        amount, needed = getattr(funds, tier), (minimum + required.buffers) * rwa
        ratio = amount / rwa if rwa else None
        found[tier] = CapitalRatio(
            amount, ratio, minimum, required.buffers, needed, amount - needed
        )
    return found
