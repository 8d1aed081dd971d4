"""Works out which rows would stand had a load never happened, or had two issuers been one.

A key has the value that the last standing load gave it, whether that load added the row or only
repeated it. Stored rows are never revived: a value that stands again is a copy of its row, credited
to the load that gave it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from django.db.models import QuerySet

from riskportal.accounts.models import Institution
from riskportal.market import frames, repeats
from riskportal.market.completing import in_order
from riskportal.market.models import Change, Issuer, Repeats
from riskportal.market.tables import CORRELATIONS, PROFILES, Table

_NEVER = -1


class History:
    """An institution's writes in order, as they would be with one more withdrawal or merger."""

    def __init__(
        self,
        institution: Institution,
        *,
        without: Change | None = None,
        merging: tuple[Issuer, Issuer] | None = None,
    ) -> None:
        self.institution = institution
        writes = Change.objects.filter(institution=institution).order_by("created_at", "id")
        found = list(writes.values_list("id", "withdraws", "merged", "merged__merged_into"))
        self.ids = np.array([each[0].hex for each in found], dtype=object)
        gone = {each[1] for each in found} | {without and without.pk}
        self.ranks = {
            pk.hex: rank
            for rank, (pk, withdraws, merged, _) in enumerate(found)
            if not (withdraws or merged or pk in gone)
        }
        self._mergers = {
            merged.hex: (rank, into.hex)
            for rank, (_, _, merged, into) in enumerate(found)
            if merged and into
        }
        if merging:
            self._mergers[merging[0].pk.hex] = len(found), merging[1].pk.hex
        self.survivors = {each: self.survivor(each) for each in self._mergers}

    def survivor(self, issuer: Any, before: float = np.inf) -> Any:
        """The issuer that this one had become part of, before the write of that rank."""
        while issuer in self._mergers and self._mergers[issuer][0] < before:
            issuer = self._mergers[issuer][1]
        return issuer

    def family(self, *issuers: str) -> list[str]:
        """These issuers, and every one that is now the same as one of them."""
        heads = {self.survivor(each) for each in issuers}
        return [*heads, *(old for old, new in self.survivors.items() if new in heads)]

    def rank_of(self, changes: pd.Series) -> np.ndarray:
        """Each standing load's place in time, and -1 for any other write."""
        codes, distinct = pd.factorize(changes)
        return np.array([*(self.ranks.get(each, _NEVER) for each in distinct), _NEVER])[codes]


@dataclass(frozen=True, eq=False)
class Replay:
    """What a table has, and what it should have, on the keys concerned."""

    table: Table
    stored: pd.DataFrame  # the current rows as they are, with `id` and `stands`
    current: pd.DataFrame  # the same rows, under the surviving issuers
    wanted: pd.DataFrame  # with the load that gave each in `added`

    def difference(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The current rows to supersede, and the rows to add."""
        names = [each.name for each in self.table.columns]
        standing = self.stored.loc[self.stored["stands"], [*names, "id"]]
        both = frames.join(self.wanted[[*names, "added"]], standing, "left", names)
        ended = ~self.current["id"].isin(both["id"].dropna())
        return self.current[ended], both[both["id"].isna()]

    def write(self, change: Change) -> None:
        ended, added = self.difference()
        frames.supersede(self.table, ended["id"].tolist(), change)
        frames.insert(self.table, added, change, credited=True)


def fetch_history(table: Table, rows: QuerySet[Any]) -> pd.DataFrame:
    """Current and superseded rows, in the order of their ids."""
    frame = frames.fetch(rows, (frames.ID, frames.ADDED, frames.SUPERSEDED, *table.columns))
    return frame.sort_values("id", ignore_index=True)


def replay(table: Table, rows: pd.DataFrame, concerned: pd.Series, history: History) -> Replay:
    """Replay the keys of the `concerned` rows. `rows` must have the whole history of those keys."""
    keys = table.key_names
    rows = rows.assign(rank=_last_stated(table, rows, history))
    merged = _under_survivors(table, rows, history)
    groups = merged.groupby(keys, dropna=False, sort=False).ngroup()
    wanted = groups.isin(groups[concerned].unique())
    rows, merged = rows[wanted].assign(key=groups), merged[wanted].assign(key=groups)
    stated = merged[(merged["rank"] > _NEVER) & ~merged.index.isin(_struck(table, rows, history))]
    if table is CORRELATIONS:
        stated = stated[stated["issuer"] != stated["other"]]
    # Where one load named both issuers, the survivor's own row wins.
    order = stated.assign(is_current=stated["superseded"].isna())
    last = order.sort_values(["rank", "is_own", "is_current"]).drop_duplicates("key", keep="last")
    last = last.assign(added=history.ids[last["rank"].to_numpy()])
    is_current = rows["superseded"].isna()
    stored = rows[is_current].assign(stands=lambda own: history.rank_of(own["added"]) > _NEVER)
    return Replay(table, stored, merged[is_current], last)


def _last_stated(table: Table, rows: pd.DataFrame, history: History) -> np.ndarray:
    """For each row, the rank of the last standing load that added or repeated it."""
    ranks = history.rank_of(rows["added"])
    found = Repeats.objects.filter(institution=history.institution, change__table=table.name)
    if table.observed and len(rows):
        first, last = rows["date"].min().date(), rows["date"].max().date()
        found = found.filter(first_date__lte=last, last_date__gte=first)
    ids = repeats.packed(rows["id"].tolist())
    for change, ranges in found.values_list("change", "ranges").iterator():
        if (rank := history.ranks.get(change.hex)) is not None:
            np.maximum(ranks, rank, out=ranks, where=repeats.among(ids, ranges))
    return ranks


def _under_survivors(table: Table, rows: pd.DataFrame, history: History) -> pd.DataFrame:
    merged = rows.assign(is_own=True)
    for name in table.issuer_names:
        moved = rows[name].isin(list(history.survivors))
        if moved.any():
            merged.loc[moved, name] = rows[name][moved].map(history.survivors)
            merged["is_own"] &= ~moved
    if table is PROFILES:
        merged.loc[merged["proxy"] == merged["issuer"], ["proxy", "proxy_spread_bp"]] = None
    return in_order(merged) if table is CORRELATIONS else merged


def _struck(table: Table, rows: pd.DataFrame, history: History) -> list[Any]:
    """The index of the rows whose key a later write emptied, by a withdrawal or a change of key.

    A row withdrawn under a misspelt name empties nothing of the issuer that later took it in.
    """
    names = [each for each in table.issuer_names if each in table.key_names]
    rows = rows[["key", *names, "added", "superseded", "rank"]]
    ended = rows.assign(when=history.rank_of(rows["superseded"]))
    ended = ended.loc[ended["when"] > _NEVER, ["key", *names, "superseded", "when"]]
    if ended.empty:
        return []
    successors = rows[["key", *names, "added"]].rename(columns={"added": "superseded"})
    ended = ended.merge(successors, "left", indicator=True)
    emptied = ended[ended["_merge"] == "left_only"]
    pairs = rows.reset_index().merge(emptied, on="key", suffixes=("", "_emptied"))
    return [
        each["index"]
        for each in pairs[pairs["rank"] < pairs["when"]].to_dict("records")
        if _issuers_then(each, names, "", history)
        == _issuers_then(each, names, "_emptied", history)
    ]


def _issuers_then(
    pair: dict[Any, Any], names: list[str], suffix: str, history: History
) -> set[str]:
    issuers = (pair[name + suffix] for name in names)
    return {history.survivor(each, pair["when"]) for each in issuers if isinstance(each, str)}
