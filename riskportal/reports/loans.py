"""Finding a loan in a run's stored workings, reading only the columns and rows needed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from django.http import Http404
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.result import Row, rows_of
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.infra import storage
from riskportal.reports.explaining import EXPLAINED, NOT_EXPLAINED
from riskportal.runs.models import Run
from riskportal.runs.services import result_of

_NAMING = ("portfolio", "row", "id", "obligor")
LISTED = {
    "capital": (
        *_NAMING,
        "asset_class",
        "treatment",
        "exposure",
        "ead",
        "pd",
        "lgd",
        "risk_weight",
        "rwa",
    ),
    "provisions": (*_NAMING, "loan_type", "category", "days_past_due", "exposure", "required"),
    "ecl": (*_NAMING, "stage", "days_past_due", "exposure", "gross", "pd", "lgd", "ecl"),
}
ORDERS = {
    "file": _("In the order of the file"),
    "rwa": _("Largest RWA first"),
    "required": _("Largest provision first"),
    "ecl": _("Largest allowance first"),
    "exposure": _("Largest exposure first"),
}


@dataclass(frozen=True, eq=False)
class Loans:
    """The loans that a search found, read a page at a time.

    A loan's `number` is its place in the workings, from 1.
    """

    run: Run
    places: np.ndarray

    def __len__(self) -> int:
        return self.places.size

    def __getitem__(self, page: slice) -> list[Row]:
        places, listed = self.places[page], LISTED[self.run.model]
        with _workings(self.run) as file:
            present = [name for name in listed if name in file.schema_arrow.names]
            rows = rows_of(_take(file, places, present).to_pandas()) if places.size else []
        blank = dict.fromkeys(listed)
        return [{"number": int(at) + 1, **blank, **r} for at, r in zip(places, rows, strict=True)]


def find_loans(
    run: Run, *, search: str = "", asset_class: str = "", portfolio: str = "", order: str = "file"
) -> Loans:
    """Filter and order a run's loans.

    `search` is part of a loan's or an obligor's identifier, or a row. Whole matches come first.
    """
    with _workings(run) as file:
        count, names = file.metadata.num_rows, file.schema_arrow.names

        def column(name: str) -> Any:
            return file.read([name])[0] if name in names else pa.nulls(count, pa.string())

        wanted, is_whole = np.ones(count, bool), np.zeros(count, bool)
        if search := search.strip().lower():
            wanted[:] = False
            for name in filter(names.__contains__, ("id", "obligor")):
                texts = pc.utf8_lower(column(name).cast(pa.string()))
                wanted |= _flags(pc.match_substring(texts, search))
                is_whole |= _flags(pc.equal(texts, search))
            if search.isascii() and search.isdigit() and len(search) < 10:
                is_row = column("row").to_numpy() == int(search)
                wanted, is_whole = wanted | is_row, is_whole | is_row
        for name, value in ("asset_class", asset_class), ("portfolio", portfolio):
            if value:
                wanted &= _flags(pc.equal(column(name).cast(pa.string()), value))
        places = np.flatnonzero(wanted)
        if order != "file" and order not in names:
            text = _("The loans of this run cannot be put in that order.")
            raise Refusal(problem("invalid", text, field="order"))
        if order != "file":
            places = places[np.argsort(-column(order).to_numpy()[places], kind="stable")]
    return Loans(run, places[np.argsort(~is_whole[places], kind="stable")])


def read_loan(run: Run, number: int) -> Row:
    with _workings(run) as file:
        if not 1 <= number <= file.metadata.num_rows:
            raise Http404
        return dict(_take(file, np.array([number - 1])).to_pandas().iloc[0])


def _workings(run: Run) -> Any:
    if run.model not in EXPLAINED:
        raise Conflict(problem("not_explained", NOT_EXPLAINED))
    if not run.outline:
        result_of(run)
    return storage.open_parquet(run.workings_path, run.workings_hash)


def _flags(matches: Any) -> np.ndarray:
    return np.asarray(matches.fill_null(False))


def _take(file: pq.ParquetFile, places: np.ndarray, columns: list[str] | None = None) -> pa.Table:
    sizes = [file.metadata.row_group(index).num_rows for index in range(file.num_row_groups)]
    starts = np.cumsum([0, *sizes])
    group_of = np.searchsorted(starts, places, "right") - 1
    pieces = [
        file.read_row_group(group, columns).take(places[group_of == group] - starts[group])
        for group in np.unique(group_of)
    ]
    as_asked = np.argsort(np.argsort(group_of, kind="stable"))
    return pa.concat_tables(pieces).take(as_asked)
