"""When to raise an alert, and why expected loss moved."""

from engines.monitoring.causes import Causes, split_change
from engines.monitoring.drift import Drift, Rise, find_rises, weigh_drift
from engines.monitoring.episodes import Events, Signal, find_events
from engines.monitoring.movement import Movement, split_movement

__all__ = [
    "Causes",
    "Drift",
    "Events",
    "Movement",
    "Rise",
    "Signal",
    "find_events",
    "find_rises",
    "split_change",
    "split_movement",
    "weigh_drift",
]
