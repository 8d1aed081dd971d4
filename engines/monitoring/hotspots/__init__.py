"""Finds the groups of loans that are worse than the rest, or getting worse."""

from engines.monitoring.hotspots.loans import PRODUCT, UNKNOWN, VINTAGE, Entries, Group, Loans
from engines.monitoring.hotspots.search import Hotspot, Search, find_hotspots

__all__ = [
    "PRODUCT",
    "UNKNOWN",
    "VINTAGE",
    "Entries",
    "Group",
    "Hotspot",
    "Loans",
    "Search",
    "find_hotspots",
]
