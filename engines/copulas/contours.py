"""Lines of equal density of a copula, drawn with standard normal margins."""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy import special

from engines.arguments import FloatArray
from engines.copulas.copula import Copula


def even_sample(copula: Copula, count: int) -> tuple[FloatArray, FloatArray]:
    """Points (u, v) from a golden-ratio lattice: as a random sample, without its clumps."""
    steps = np.arange(count) + 0.5
    u = steps / count
    return u, copula.conditional_quantile(u, steps * (np.sqrt(5) - 1) / 2 % 1)


def density_contours(
    copula: Copula, shares: Sequence[float]
) -> list[tuple[FloatArray, FloatArray]]:
    """For each share from about a half up, the closed line (x, y) that holds that probability."""

    def height(x: FloatArray, y: FloatArray) -> FloatArray:
        margins = scipy.stats.norm.logpdf(x) + scipy.stats.norm.logpdf(y)
        return copula.log_density(special.ndtr(x), special.ndtr(y)) + margins

    levels = np.quantile(height(*special.ndtri(even_sample(copula, 2000))), 1 - np.array(shares))
    # Rays from the centre, crowded along the diagonal as the dependence is.
    angles, tau = np.linspace(0, 2 * np.pi, 73), copula.kendall_tau
    along, across = np.cos(angles) * (1 + tau), np.sin(angles) * (1 - tau)
    rays = np.array([along + across, along - across]) / np.hypot(along, across) / np.sqrt(2)
    radii = np.geomspace(0.005, 5, 120)
    heights = height(*(rays[..., None] * radii))
    falling = np.maximum.accumulate(heights[:, ::-1], axis=1)
    reaches = [[np.interp(level, each, radii[::-1]) for each in falling] for level in levels]
    return [(rays[0] * reach, rays[1] * reach) for reach in reaches]
