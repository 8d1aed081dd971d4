"""The loans behind a figure, the largest first, a page at a time or as a file."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.analyses.core.layout import Figure, Words
from riskportal.analyses.core.result import Row, rows_of
from riskportal.common import formats
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.common.responses import Download, file_word
from riskportal.common.wording import active_place
from riskportal.common.workbooks import Sheet, write_workbook
from riskportal.infra import storage
from riskportal.intake.formats import exports
from riskportal.overview.figures import FIGURES
from riskportal.overview.filling import filled
from riskportal.overview.following import CURRENT, EARLY, OVER_30
from riskportal.overview.loans import AMOUNTS, GROUP, Loans
from riskportal.overview.selection import BAND, label_of, title_of
from riskportal.overview.viewing import View
from riskportal.portfolios.models import Snapshot
from riskportal.prepared.asking import Question, is_quick

MOST_IN_WORKBOOK = 20_000
# By figure: the title of its loans, and the amount that they are sorted by.
BEHIND = {
    "exposure": (_("All loans"), "exposure"),
    "over30": (_("Loans over 30 days"), "exposure"),
    "over90": (_("Loans over 90 days"), "exposure"),
    "rolled_balance": (_("Loans that fell behind"), "opening"),
    "written_off": (_("Loans written off in the month"), "written_off"),
    "recovered": (_("Loans with recoveries in the month"), "recovered"),
    "booked": (_("Loans by provision booked"), "booked"),
    "required": (_("Loans by provision required"), "required"),
    "expected_loss": (_("Loans by expected loss"), "expected_loss"),
}
_NEEDS = {"over30": "days", "over90": "days", "rolled_balance": "was"}
_NAMING = (
    Figure("id", _("Loan identifier"), formats.text),
    Figure("obligor", _("Obligor identifier"), formats.text),
    Figure("days_past_due", _("Days past due"), formats.whole),
)
OPENING = Figure("opening", _("Balance a month ago"))


class Listing:
    """The loans of a view that make up one figure, or that went from one state to another."""

    def __init__(self, view: View, figure: str = "exposure", move: Sequence[str] = ()) -> None:
        self.view, self.figure, self.move = view, figure, tuple(move)
        self._loans = loans = view.month.loans
        self.title, self.amount = BEHIND[figure][0], "opening" if move else BEHIND[figure][1]
        if ("was" if move else _NEEDS.get(figure, figure)) not in loans:
            raise Refusal(view.month.unknown["rolled_balance" if move else figure])
        if move and not (len(move) == 2 and set(move) <= set(loans.states)):
            text = _("Give both states of a move, among: %(states)s.")
            states = ", ".join(dict.fromkeys(loans.states))
            raise Refusal(problem("invalid_parameter", text, field="from", states=states))
        marks, chosen = self._marks(loans), loans.chosen(view.where)
        is_all = isinstance(chosen, slice)
        self._places = np.flatnonzero(marks) if is_all else chosen[marks[chosen]]  # type: ignore[index]

    def _marks(self, loans: Loans) -> np.ndarray:
        if self.move:
            was, now = map(loans.states.index, self.move)
            return np.asarray((loans["was"] == was) & (loans["now"] == now))
        if self.figure in ("over30", "over90"):
            return np.asarray((loans["days"] > int(self.figure[-2:])) & loans["is_live"])
        if self.figure == "rolled_balance":
            is_late = OVER_30[loans["now"]] | (loans["now"] == EARLY)
            return np.asarray((loans["was"] == CURRENT) & is_late)
        return np.asarray(
            loans["is_live"] if self.figure == "exposure" else loans[self.figure] != 0
        )

    def __len__(self) -> int:
        return self._places.size

    @property
    def total(self) -> float | None:
        total = float(self._loans[self.amount][self._places].sum())
        return None if np.isnan(total) else total

    @cached_property
    def groups(self) -> list[str]:
        return [each for each in self._loans.columns if each != BAND]

    @cached_property
    def amounts(self) -> list[str]:
        return [name for name in (*AMOUNTS, "opening") if name in self._loans]

    def __getitem__(self, part: slice) -> list[Row]:
        rows = rows_of(self.frame(part))
        return [row | {"groups": {e: row.pop(GROUP + e) for e in self.groups}} for row in rows]

    def frame(self, part: slice = slice(None)) -> pd.DataFrame:
        loans, places = self._loans, self._ordered(part.stop)[part]
        days = loans["days"][places] if "days" in loans else np.nan
        columns: dict[str, Any] = {"days_past_due": days}
        columns |= {name: loans[name][places] for name in self.amounts}
        columns |= {GROUP + name: loans[GROUP + name][places] for name in self.groups}
        return self._identifiers(places).assign(**columns)

    def _ordered(self, stop: int | None) -> np.ndarray:
        """The places up to `stop`, the largest first. Ties keep the order of the file."""
        places = self._places
        sizes = -np.nan_to_num(self._loans[self.amount][places], nan=np.inf)
        if stop and stop < places.size:
            within = sizes <= np.partition(sizes, stop)[stop]
            places, sizes = places[within], sizes[within]
        return places[np.argsort(sizes, kind="stable")]

    def _identifiers(self, places: np.ndarray) -> pd.DataFrame:
        """A loan that left is found in the previous month's file."""
        recipe = self.view.month.recipe
        has_left = places >= recipe.snapshot.rows_used
        parts = [_read(recipe.snapshot, places[~has_left]).set_axis(np.flatnonzero(~has_left))]
        if recipe.previous and has_left.any():
            gone = _read(recipe.previous.snapshot, self._loans["place_before"][places[has_left]])
            parts.append(gone.set_axis(np.flatnonzero(has_left)))
        return pd.concat(parts).sort_index().reindex(columns=["id", "obligor"])

    def columns(self) -> list[Figure]:
        """The frame's columns, for people."""
        named = [e for e in _NAMING if e.key == "id" or e.key in self.view.month.snapshot.columns]
        amounts = {**FIGURES, "exposure": Figure("exposure", _("Balance")), "opening": OPENING}
        groups = [Figure(GROUP + e, title_of(e), Words(partial(label_of, e))) for e in self.groups]
        return [*named, *(amounts[name] for name in self.amounts), *groups]


def _read(snapshot: Snapshot, rows: np.ndarray) -> pd.DataFrame:
    snapshot.refresh_from_db(fields=["positions_path"])
    snapshot.require_rows()
    with storage.open_parquet(snapshot.positions_path, snapshot.positions_hash) as file:
        names = [name for name in ("id", "obligor") if name in file.schema_arrow.names]
        table = file.read(names, use_threads=False, use_pandas_metadata=False)
        return table.take(rows).to_pandas(ignore_metadata=True).astype("str")


def download_loans(
    *, actor: Actor, listing: Listing, file_type: str, wait: bool = False
) -> Download:
    """The whole list: in words from the portal, and under the columns' codes from elsewhere."""
    month = listing.view.month
    actor.require(Role.VIEWER, month.snapshot)
    if file_type == "xlsx" and len(listing) > MOST_IN_WORKBOOK:
        text = _("A workbook holds up to %(most)s loans. Download the CSV instead.")
        raise Refusal(problem("too_large_for_workbook", text, most=MOST_IN_WORKBOOK))
    if wait or is_quick(file_type, len(listing) * len(listing.columns())):
        found = _written(listing, file_type)
    else:
        asked = {"filters": listing.view.filters, "figure": listing.figure, "move": listing.move}
        asked |= {"recipe": month.recipe.key, "file_type": file_type}
        found = Question.worded(make_loans, month.snapshot, None, **asked).answer()
    audit.record(actor, Action.LOANS_DOWNLOADED, month.snapshot, after={"rows_used": len(listing)})
    return found


def make_loans(
    snapshot: Snapshot,
    recipe: str,
    file_type: str,
    filters: list[str],
    figure: str,
    move: list[str],
) -> Download:
    view = View(filled(snapshot.portfolio), snapshot.as_of, filters)
    if view.month.recipe.key != recipe:  # or undoing the change would bring back the wrong loans
        text = _("The data changed while this list was being prepared. Ask for it again.")
        raise Conflict(problem("data_changed", text))
    return _written(Listing(view, figure, move), file_type)


def _written(listing: Listing, file_type: str) -> Download:
    frame, month = listing.frame(), listing.view.month
    if not active_place().is_for_people:
        frame = frame.rename(columns={GROUP + e: e for e in listing.groups if e not in frame})
        is_csv = file_type == "csv"
        content = exports.write_csv(frame) if is_csv else exports.write_xlsx({"loans": frame})
    else:
        columns = [
            Figure(e.key, f"{e.label} ({month.currency})") if e.is_money else e
            for e in listing.columns()
        ]
        if file_type == "csv":
            content = exports.csv_for_people(frame.round(2), columns)
        else:
            table = exports.table_for_people(frame, columns)
            content = write_workbook([Sheet(gettext("Loans"), [table])])
    return Download(f"{file_word('loans', _('Loans'))}-{month.as_of}.{file_type}", content)
