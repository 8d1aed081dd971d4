"""Synthetic histories of default rates and exposures."""

import numpy as np
import pandas as pd


def synthetic_history(segments=2, months=66, *, within=-0.6, between=0.5, seed=1):
    """Lognormal rates and exposures, whose logarithms have the given correlations."""
    generator = np.random.default_rng(seed)
    common, (own, other) = (
        generator.normal(size=months),
        generator.normal(size=(2, segments, months)),
    )
    rate = np.sqrt(between) * common + np.sqrt(1 - between) * own
    exposure = within * rate + np.sqrt(1 - within**2) * other
    dates = pd.date_range(end="2024-12-31", periods=months, freq="ME")
    return pd.DataFrame(
        {
            "date": np.tile(dates.strftime("%Y-%m-%d"), segments),
            "segment": np.repeat([f"S{number}" for number in range(1, segments + 1)], months),
            "default_rate": (0.04 * np.exp(0.3 * rate)).ravel().round(8),
            "exposure": (1e6 * np.exp(0.2 * exposure)).ravel().round(2),
        }
    )
