"""A change in EL = exposure × LGD × PD, split among its three factors with nothing left over."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Causes:
    """Money, in the shape of the arguments. The three add up to the change in expected loss."""

    exposure: Floats
    recovery: Floats
    pd: Floats


def split_change(
    exposure: tuple[Floats, Floats],
    loss_given_default: tuple[Floats, Floats],
    expected_loss: tuple[Floats, Floats],
) -> Causes:
    """Each argument is (before, after), in money. Exposure moves first, then recovery, then PD.

    What was bought or sold whole is all exposure. With no LGD before there was no PD to move, so
    the change is all recovery.
    """
    (exposure_0, exposure_1), (lgd_0, lgd_1), (before, after) = (
        exposure,
        loss_given_default,
        expected_loss,
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        resized = np.where(exposure_0 > 0, before * (exposure_1 / exposure_0), after)
        recovered = np.where(lgd_0 > 0, before * (lgd_1 / lgd_0), after)
    return Causes(exposure=resized - before, recovery=recovered - resized, pd=after - recovered)
