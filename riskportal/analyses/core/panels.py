"""Small charts shown together as one, each made of layers with points of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Unit = Literal["share", "number", "none"]  # none: a density, from zero and with no scale
LAYER_COLOURS = {"bars": "#9db8d2", "line": "#d9822b", "cloud": "#efb57a", "dots": "#1f4e79"}


@dataclass(frozen=True)
class Layer:
    """One set of points in a panel. Later layers lie on top.

    The `x` of bars are their edges. A cloud is fainter than dots.
    """

    kind: Literal["bars", "line", "cloud", "dots"]
    label: str
    x: Sequence[float]
    y: Sequence[float]


@dataclass(frozen=True)
class Panel:
    title: str
    layers: Sequence[Layer]
    x_label: str
    y_label: str
    x_unit: Unit = "number"
    y_unit: Unit = "number"
