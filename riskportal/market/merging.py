"""Compare a load with the current rows, and write only the difference."""

import hashlib
from dataclasses import dataclass
from typing import Any

import pandas as pd
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Conflict, Problem, Refusal, problem
from riskportal.common.wording import listed
from riskportal.market import frames
from riskportal.market.completing import settle_profiles, with_issuer_ids
from riskportal.market.directory import Directory
from riskportal.market.jumps import LARGE_CHANGE, WRONG_SCALE, large_changes
from riskportal.market.loading import Load, found_in
from riskportal.market.models import Change, Row
from riskportal.market.precedents import (
    SAME_FILE,
    UNDOES_CORRECTIONS,
    same_file,
    undone_corrections,
)
from riskportal.market.records import values_differ
from riskportal.market.resembling import SIMILAR, unanswered
from riskportal.market.tables import PROFILES, Table

# The warnings that a preview or a form asks about before anything is stored.
QUESTIONS = (SIMILAR, LARGE_CHANGE, WRONG_SCALE, SAME_FILE, UNDOES_CORRECTIONS)
_FEW_ISSUERS = 900


@dataclass(frozen=True, eq=False)
class Comparison:
    """A load's rows beside the current ones, whose values are under `_stored`."""

    table: Table
    change: Change
    directory: Directory
    added: pd.DataFrame  # new and corrected
    repeated: pd.DataFrame
    replaced: list[Any]  # ids
    frame: pd.DataFrame

    @property
    def corrections(self) -> pd.DataFrame:
        return self.added[self.added["id"].notna()]

    def fingerprint(self) -> str:
        """Equal for two comparisons of one source that a person would read alike."""
        change, directory = self.change, self.directory
        # Whether a name is answered as new or left unanswered, it is stored alike.
        asked = [(e.code, e.rows) for e in change.warnings if e.code in QUESTIONS[1:]]
        created = [directory.names[each] for each in directory.created]
        facts = change.new, change.unchanged, self.replaced, created, directory.lookalikes, asked
        return hashlib.sha256(repr(facts).encode()).hexdigest()


def compare(
    load: Load, change: Change, directory: Directory, replacing: Row | None = None
) -> Comparison:
    """Fill in the counts, dates and warnings of `change`. Only `directory` may write."""
    table = load.table
    warnings: list[Problem] = []
    frame = named = with_issuer_ids(load, directory, warnings)
    if table is PROFILES and replacing is None:
        frame = settle_profiles(load, frame, directory, warnings)
    frame = _without_repeats(table, frame, warnings)
    stored = frames.fetch(_nearby(table, frame, change), (frames.ID, frames.ADDED, *table.columns))
    both = frames.join(frame, stored, "left", table.key_names)
    known = both["id"].notna()
    differs = ~known | values_differ(table, both)
    added, replaced = both[differs], both["id"][differs & known].tolist()
    dates = added["date"]
    change.corrected = len(replaced)
    change.new = len(added) - len(replaced)
    if replacing is not None:
        _require_free_key(both["id"][known].tolist(), replacing)
        replaced = [replacing.pk] if len(added) else []
        change.new, change.corrected = 0, len(replaced)
        dates = pd.Series([*dates, table.record(replacing)["date"]]).astype(frames.DAYS)
    elif table is PROFILES:
        _count_names(change, set(named["issuer"]) - set(added["issuer"]), directory)
    if not load.is_one_row:  # an old file, loaded again, would undo a correction made by hand
        text = _("Some rows replaced other stored values, which stay in the history.")
        warnings += found_in(both, differs & known, "rows_corrected", text, table.values[0].name)
        warnings += [*same_file(change), *undone_corrections(table, added, change)]
    warnings += unanswered(directory.lookalikes, load.same_as)
    warnings += large_changes(table, added, stored, directory)
    change.unchanged = len(load.frame) - change.new - change.corrected
    change.stored_warnings = [*change.stored_warnings, *(each.to_stored() for each in warnings)]
    change.names = directory.account()
    if dates.notna().any() and not directory.aliased:
        change.first_date = dates.min().date() if dates.notna().all() else None
        change.last_date = dates.max().date()
    # A file of names alone says nothing of their profiles.
    says_values = any(each.name in load.given for each in table.values)
    repeated = both[~differs & says_values]
    return Comparison(table, change, directory, added, repeated, replaced, frame)


def write(load: Load, change: Change, compared: Comparison) -> Row | None:
    """Store the difference, and return the row that a write of one row took the place of."""
    table, frame = load.table, compared.frame
    frames.supersede(table, compared.replaced, change)
    frames.insert(table, compared.added, change)
    if not (load.is_one_row and len(frame)):
        return None
    key = {each.attribute: _plain(frame[each.name].iloc[0]) for each in table.key}
    key |= {each.name: key[each.name] or "" for each in table.key if each.kind == "text"}
    change.row = table.current(change.institution).get(**key)
    return table.model._default_manager.filter(pk__in=compared.replaced).first()


def _plain(value: Any) -> Any:
    if pd.isna(value):
        return None
    return value.date() if isinstance(value, pd.Timestamp) else value


def _without_repeats(table: Table, frame: pd.DataFrame, warnings: list[Problem]) -> pd.DataFrame:
    """Drop repeated rows and refuse clashing ones, as two spellings of one issuer can make them."""
    if not frame.duplicated(table.key_names).any():
        return frame
    copies = frame.duplicated([each.name for each in table.columns])
    distinct = frame[~copies]
    text = _("Some rows give different values for the same %(key)s. Keep one of each.")
    clash = distinct.duplicated(table.key_names, keep=False)
    key = listed(table.key)
    if problems := found_in(
        distinct, clash, "conflicting_rows", text, table.values[0].name, key=key
    ):
        raise Refusal(*problems)
    text = _("Some rows repeat an earlier one, and were counted as unchanged.")
    warnings += found_in(frame, copies, "repeated_rows", text, table.values[0].name)
    return distinct


def _nearby(table: Table, frame: pd.DataFrame, change: Change) -> QuerySet[Any]:
    """The current rows that could share a key with the frame's."""
    rows = table.current(change.institution)
    if not table.observed:
        return rows
    rows = rows.filter(date__range=(frame["date"].min().date(), frame["date"].max().date()))
    if "issuer" in table.key_names and len(issuers := frame["issuer"].unique()) <= _FEW_ISSUERS:
        return rows.filter(issuer__in=issuers.tolist())
    return rows


def _require_free_key(holders: list[str], row: Row) -> None:
    if any(each != row.pk.hex for each in holders):
        text = _("That would repeat another current row. Correct that one, or withdraw it first.")
        raise Conflict(problem("key_taken", text))


def _count_names(change: Change, otherwise_unchanged: set[str], directory: Directory) -> None:
    created = otherwise_unchanged.intersection(directory.created)
    change.new += len(created)
    change.corrected += len(otherwise_unchanged.intersection(directory.aliased) - created)
