"""When to raise an alert, and why expected loss moved."""

from engines.monitoring.causes import Causes, split_change
from engines.monitoring.episodes import Events, Signal, find_events
from engines.monitoring.movement import Movement, split_movement

__all__ = [
    "Causes",
    "Events",
    "Movement",
    "Signal",
    "find_events",
    "split_change",
    "split_movement",
]
