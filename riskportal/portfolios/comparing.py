"""Compares a file that is about to be loaded with the snapshots that stand."""

import datetime
import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from django.db.models import Exists, OuterRef, Q
from django.utils import timezone

from riskportal.analyses.book.lookup import places_among
from riskportal.infra import storage
from riskportal.intake import KEPT
from riskportal.portfolios.models import Snapshot, SnapshotQuerySet

Relation = Literal["replaces", "previous", "next", "latest"]
_MOST_TWINS = 6  # whose rows are read


@dataclass(frozen=True)
class Neighbour:
    """A standing snapshot, and the file's identifiers that are `kept` from it, if both have any."""

    relation: Relation
    snapshot: Snapshot
    kept: int | None
    rows: int  # of the file

    @property
    def likeness(self) -> float:
        """The share of the loans in either that are in both."""
        kept = self.kept or 0
        return kept / (self.rows + self.snapshot.rows_used - kept)

    def to_json(self) -> dict[str, Any]:
        other, kept = self.snapshot, self.kept
        ids = None
        if kept is not None:
            ids = {"kept": kept, "new": self.rows - kept, "gone": other.rows_used - kept}
        return {
            "relation": self.relation,
            "snapshot": str(other.pk),
            "as_of": other.as_of.isoformat(),
            "version": other.version,
            "rows": other.rows_used,
            "totals": other.totals,
            "identifiers": ids,
        }


class Comparison:
    """Looks up what an unsaved snapshot would stand beside. Its positions are already stored."""

    def __init__(self, draft: Snapshot) -> None:
        self.draft = draft
        self._own = draft.portfolio.snapshots.standing()

    @property
    def basis(self) -> str:
        """Changes whenever the comparison might."""
        ids = {*self._own.values_list("pk", flat=True), *self._alike.values_list("pk", flat=True)}
        is_future = self.draft.as_of > timezone.localdate()
        return hashlib.sha256(f"{is_future} {sorted(ids)}".encode()).hexdigest()

    @cached_property
    def neighbours(self) -> list[Neighbour]:
        """The version that it replaces, and the last date before it or else the first after."""
        as_of = self.draft.as_of
        found: dict[Relation, Snapshot | None] = {
            "replaces": self._own.filter(as_of=as_of).first(),
            "previous": self._own.filter(as_of__lt=as_of).first(),
        }
        if found["previous"] is None:
            found["next"] = self._own.filter(as_of__gt=as_of).order_by("as_of", "-version").first()
        return [self.beside(name, each) for name, each in found.items() if each]

    @property
    def latest(self) -> Snapshot | None:
        return self._own.filter(as_of__lte=timezone.localdate()).first()

    def beside(self, relation: Relation, other: Snapshot) -> Neighbour:
        kept = None
        if "id" in self.draft.columns and "id" in other.columns:
            theirs = _read(other, ["id"])["id"].to_pandas()
            kept = int((places_among(self._ids.to_pandas(), theirs) >= 0).sum())
        return Neighbour(relation, other, kept, self.draft.rows_used)

    def originated_after(self, day: datetime.date) -> int:
        if "origination_date" not in self.draft.columns:
            return 0
        dates = _read(self.draft, ["origination_date"])[0].to_numpy()
        return int((dates > np.datetime64(day)).sum())

    def twins(self) -> list[Snapshot]:
        """The snapshots with the same file or the same rows, of any portfolio and date.

        A version that was replaced counts only for its own date, where it would come back.
        """
        draft = self.draft
        same_place = Q(portfolio=draft.portfolio, as_of=draft.as_of)
        later = Snapshot.objects.standing().filter(
            portfolio=OuterRef("portfolio"),
            as_of=OuterRef("as_of"),
            version__gt=OuterRef("version"),
        )
        alike = self._alike.filter(same_place | ~Exists(later)).select_related("portfolio")
        candidates = [each for each in alike if self._is_same_file(each) or _ties(draft, each)]
        candidates.sort(key=lambda each: (each.portfolio != draft.portfolio, self._distance(each)))
        return [each for each in candidates[:_MOST_TWINS] if self._is_twin(each)]

    def is_same_place(self, other: Snapshot) -> bool:
        return (other.portfolio_id, other.as_of) == (self.draft.portfolio_id, self.draft.as_of)

    def _distance(self, other: Snapshot) -> int:
        return abs((other.as_of - self.draft.as_of).days)

    @property
    def _alike(self) -> SnapshotQuerySet:
        draft = self.draft
        alike = Q(source_hash=draft.source_hash) | Q(rows_used=draft.rows_used)
        return Snapshot.objects.usable().filter(alike, institution=draft.portfolio.institution_id)

    @cached_property
    def _ids(self) -> pa.ChunkedArray:
        return _read(self.draft, ["id"])["id"]

    def _is_same_file(self, other: Snapshot) -> bool:
        """One workbook may hold several books, told apart by a sheet or by the rows left out."""
        mine, theirs = self.draft.options, other.options
        same_part = all(mine.get(name) == theirs.get(name) for name in ("sheet", "exclude"))
        return other.source_hash == self.draft.source_hash and same_part

    def _is_twin(self, other: Snapshot) -> bool:
        # For its own date, the same file read in another way is a correction.
        is_same_place = self.is_same_place(other)
        if self._is_same_file(other) and not is_same_place:
            return True
        if not _ties(self.draft, other):
            return False
        mine, theirs = (_loans(each, with_kept=is_same_place) for each in (self.draft, other))
        if mine.column_names != theirs.column_names:
            return False
        order = [(name, "ascending") for name in mine.column_names]
        return _are_equal(mine, theirs) or _are_equal(mine.sort_by(order), theirs.sort_by(order))


def _ties(one: Snapshot, other: Snapshot) -> bool:
    same_balance = math.isclose(one.balance, other.balance, rel_tol=1e-9)
    return one.rows_used == other.rows_used and same_balance


def _read(snapshot: Snapshot, columns: list[str] | None = None) -> pa.Table:
    with storage.open_parquet(snapshot.positions_path, snapshot.positions_hash) as file:
        table = file.read(columns)
    plain = [
        each.cast(pa.large_string()) if _is_text(each.type) else each for each in table.columns
    ]
    return pa.table(plain, names=table.column_names)


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_dictionary(kind) or pa.types.is_string(kind))


def _loans(snapshot: Snapshot, *, with_kept: bool) -> pa.Table:
    """The columns that describe its loans, whatever their rows and the date stamped on them."""
    table = _read(snapshot)
    ignored = {"row", "date", *([] if "id" in snapshot.columns else ["id"])}
    names = [name for name in table.column_names if name not in ignored]
    return table.select([name for name in names if with_kept or not name.startswith(KEPT)])


def _are_equal(one: pa.Table, other: pa.Table) -> bool:
    def equal(mine: pa.ChunkedArray, theirs: pa.ChunkedArray) -> bool:
        if pa.types.is_floating(mine.type) and pa.types.is_floating(theirs.type):
            # A spreadsheet keeps fifteen digits.
            return np.allclose(mine.to_numpy(), theirs.to_numpy(), 1e-13, 0, equal_nan=True)
        return bool(mine.equals(theirs))

    return all(map(equal, one.columns, other.columns))
