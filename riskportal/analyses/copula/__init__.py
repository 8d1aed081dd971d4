"""Losses of segments from the joint distribution of their default rates and exposures."""
