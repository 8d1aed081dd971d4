"""When to raise an alert, and why expected loss moved."""

from engines.monitoring.causes import Causes, split_change
from engines.monitoring.episodes import Events, Signal, find_events

__all__ = ["Causes", "Events", "Signal", "find_events", "split_change"]
