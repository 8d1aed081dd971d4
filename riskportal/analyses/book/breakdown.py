"""Totals of a book by asset class and by PD band."""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
import scipy
from django.utils.functional import lazy
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.credit_book import CLASS_NAMES, Book
from riskportal.analyses.core.layout import Figure, Labels, TableLayout
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.intake import ASSET_CLASSES

# The scale of Pillar 3's CR6. A band includes its lower bound; the last one is default.
PD_BAND_STARTS = (0.0, 0.0015, 0.0025, 0.005, 0.0075, 0.025, 0.10, 1.0)
PD_BANDS = {
    **{f"{low:g}-{high:g}": (low, high) for low, high in pairwise(PD_BAND_STARTS)},
    "default": (1.0, 1.0),
}


LOANS = Figure("loans", _("Loans"), formats.whole)
EXPOSURE = Figure("exposure", _("Exposure"), help=_("What the loans owe at the cut-off date."))
BALANCE = Figure("exposure", _("Portfolio balance"), help=EXPOSURE.help)
AVERAGE_PD = Figure("average_pd", _("Mean PD"), formats.percent)
AVERAGE_LGD = Figure("average_lgd", _("Mean LGD"), formats.percent)
EXPECTED_LOSS = Figure(
    "expected_loss", _("Expected loss"), help=_("The mean loss of a year: PD × LGD × exposure.")
)


def band_label(band: str) -> str:
    if band == "default":
        return str(_("In default"))
    low, high = (formats.short_percent(bound) for bound in PD_BANDS[band])
    return f"{low} – <{high}"


def with_numbers(text: StrOrPromise, **numbers: float) -> StrOrPromise:
    """A help text whose numbers are written in its reader's number format."""
    return lazy(lambda: text % {name: formats.short(x) for name, x in numbers.items()}, str)()


STABILITY_HELP = with_numbers(
    _("Under %(low)s is stable; over %(high)s, shifted."), low=0.1, high=0.25
)


def layouts(*more_columns: Figure) -> tuple[TableLayout, TableLayout]:
    columns = (LOANS, EXPOSURE, AVERAGE_PD, AVERAGE_LGD, EXPECTED_LOSS, *more_columns)
    by_class = Figure("asset_class", _("Asset class"), Labels(ASSET_CLASSES))
    by_band = Figure(
        "pd_band", _("PD band"), Labels({band: lazy(band_label, str)(band) for band in PD_BANDS})
    )
    return (
        TableLayout("by_class", _("By asset class"), (by_class, *columns), totals=True),
        TableLayout("by_pd_band", _("By PD band"), (by_band, *columns), totals=True),
    )


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def break_down(
    book: Book,
    pd: np.ndarray,
    lgd: np.ndarray,
    amounts: Mapping[str, np.ndarray],
    derive: Callable[[Row], Row] = lambda row: {},
) -> tuple[Row, dict[str, list[Row]]]:
    """The book's totals and its two tables. Mean PD and LGD are weighted by exposure."""
    shape = len(CLASS_NAMES), len(PD_BANDS)
    cell = np.zeros(pd.size, dtype=np.int8)
    for start in PD_BAND_STARTS[1:]:
        cell += (pd >= start).view(np.int8)
    if book.asset_class is not None:
        cell += book.asset_class * np.int8(len(PD_BANDS))
    # One column a loan: a product with it sums by cell, in half the time of np.bincount.
    places = cell.astype(np.int32), np.arange(pd.size + 1, dtype=np.int32)
    ones = np.ones(pd.size)
    in_cell = scipy.sparse.csc_array((ones, *places), shape=(shape[0] * shape[1], pd.size))
    exposure_in_cell = scipy.sparse.csc_array((book.exposure, *places), shape=in_cell.shape)
    sums = {
        "loans": (in_cell @ book.live.astype(float)).astype(int),
        "exposure": in_cell @ book.exposure,
        "average_pd": exposure_in_cell @ pd,
        "average_lgd": exposure_in_cell @ lgd,
        **{name: in_cell @ values for name, values in amounts.items()},
    }
    grids = {name: values.reshape(shape) for name, values in sums.items()}

    def total(cells: int | slice | tuple[slice, int]) -> Row:
        row = {name: grid[cells].sum().item() for name, grid in grids.items()}
        row |= {name: share(row[name], row["exposure"]) for name in ("average_pd", "average_lgd")}
        return row | derive(row)

    bands = [
        {"pd_band": band, "pd_from": low, "pd_to": high, **total((slice(None), position))}
        for position, (band, (low, high)) in enumerate(PD_BANDS.items())
    ]
    tables = {"by_pd_band": [row for row in bands if row["loans"]]}
    if book.asset_class is not None:
        classes = [{"asset_class": name, **total(code)} for code, name in enumerate(CLASS_NAMES)]
        tables["by_class"] = [row for row in classes if row["loans"]]
    return total(slice(None)), tables
