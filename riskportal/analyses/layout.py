"""How an analysis wants its result shown. The page, the PDF and the terminal all follow it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from django_stubs_ext import StrOrPromise

from riskportal.common import formats

SERIES_COLOURS = ("#9db8d2", "#1f4e79", "#d9822b")
MARKER_COLOURS = ("#1d7a5f", "#b42318", "#5b3a9b")


@dataclass(frozen=True)
class Figure:
    """A key of the summary or of a table's rows."""

    key: str
    label: StrOrPromise
    format: formats.Format = formats.amount
    help: StrOrPromise = ""


@dataclass(frozen=True)
class TableLayout:
    """The first column names the row. With `totals`, the summary supplies a last row."""

    key: str
    title: StrOrPromise
    columns: tuple[Figure, ...]
    totals: bool = False


@dataclass(frozen=True, kw_only=True)
class Chart:
    """A histogram's `x` are its edges; a tail has a logarithmic y; the y of each is a share."""

    kind: Literal["bars", "histogram", "tail"]
    title: str
    x: Sequence[float] | Sequence[str]
    series: Mapping[str, Sequence[float]]
    x_label: str
    y_label: str
    markers: Sequence[tuple[str, float]] = ()


def labelled(labels: Mapping[str, StrOrPromise]) -> formats.Format:
    return lambda code: str(labels.get(code, formats.text(code)))
