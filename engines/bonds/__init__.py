"""Bonds: their cash flows, yields, spreads, durations, and losses to maturity."""

from engines.bonds.conventions import DayCount
from engines.bonds.flows import Bonds, CashFlows, Redemptions, cash_flows
from engines.bonds.losses import expected_loss_share
from engines.bonds.pricing import (
    Sensitivities,
    Yields,
    curve_spreads,
    dirty_prices,
    sensitivities,
    solve_yields,
    with_forward_coupons,
)

__all__ = [
    "Bonds",
    "CashFlows",
    "DayCount",
    "Redemptions",
    "Sensitivities",
    "Yields",
    "cash_flows",
    "curve_spreads",
    "dirty_prices",
    "expected_loss_share",
    "sensitivities",
    "solve_yields",
    "with_forward_coupons",
]
