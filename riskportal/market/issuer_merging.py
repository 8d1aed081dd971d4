"""Merges one issuer into another, leaving the data as if its name had always been an alias."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common.problems import Conflict, Problem, Refusal, problem
from riskportal.common.wording import joined
from riskportal.market import frames, records, writing
from riskportal.market.directory import outside_references
from riskportal.market.models import Change, Issuer, Spelling
from riskportal.market.records import Pair
from riskportal.market.replaying import History, Replay, fetch_history, replay
from riskportal.market.tables import PROFILES, TABLES, Table

_CLASHES_IN_MESSAGE = 5


@dataclass(frozen=True, eq=False)
class Move:
    """What a merger does to one table."""

    table: Table
    replay: Replay
    names: dict[str, str]

    @property
    def rows(self) -> int:
        """The current rows that name the merged issuer."""
        return int((~self.replay.current["is_own"]).sum())

    @cached_property
    def _clashes(self) -> pd.DataFrame:
        current, names = self.replay.current, [each.name for each in self.table.columns]
        twice = current[current.duplicated("key", keep=False)]
        both = frames.join(self.replay.wanted[names], twice[names], "inner", self.table.key_names)
        differing = both[records.values_differ(self.table, both)]
        return differing.sort_values(self.table.key_names)

    @property
    def clashes(self) -> int:
        """The values that give way to another on the same key."""
        return len(self._clashes)

    @cached_property
    def first_clashes(self) -> list[Pair]:
        """`before` is the value that gives way, and `after` the one that stands."""
        return records.pairs_of(self.table, self._clashes, self.names)

    @cached_property
    def self_references(self) -> int:
        """The two issuers' correlations with each other, or profiles with the other as proxy."""
        stored, current = self.replay.stored, self.replay.current
        if self.table is PROFILES:
            return int((stored["proxy"].notna() & current["proxy"].isna()).sum())
        return int((current["issuer"] == current["other"]).sum()) if "other" in current else 0


@dataclass(frozen=True, eq=False)
class Merger:
    """What merging `issuer` into `into` would do now."""

    issuer: Issuer
    into: Issuer
    moves: list[Move]
    aliases: list[str]
    rules: int

    @cached_property
    def warnings(self) -> list[Problem]:
        found = []
        for move in self.moves:
            if move.clashes:
                text = _(
                    "%(table)s: both issuers had a value for the same key, and the one loaded "
                    "last stands. Values that give way, and stay in the history: %(count)s. "
                    "Among them: %(first)s."
                )
                first = [
                    lambda table=move.table, pair=pair: records.line_of(table, pair)
                    for pair in move.first_clashes[:_CLASHES_IN_MESSAGE]
                ]
                values: dict[str, Any] = {"table": move.table.title, "count": move.clashes}
                found.append(problem("merge_clash", text, first=joined(first, "; "), **values))
            if move.self_references and move.table is PROFILES:
                text = _("One issuer was the other's proxy. That proxy and its spread are cleared.")
                found.append(problem("own_proxy", text))
            elif move.self_references:
                text = _("The correlation between the two issuers is withdrawn.")
                found.append(problem("own_correlation", text))
        return found


def plan_merger(*, actor: Actor, issuer: Issuer, into: Issuer) -> Merger:
    actor.require(Role.VIEWER, issuer, into)
    issuer, into = _checked(issuer, into)
    history = History(actor.institution, merging=(issuer, into))
    names, moves = records.issuer_names(actor.institution), []
    for table in (each for each in TABLES.values() if each.issuer_names):
        stored = table.stored(actor.institution)
        if table.observed:
            stored = stored.filter(issuer__in=history.family(into.pk.hex))
        rows = fetch_history(table, stored)
        concerned = (rows[table.issuer_names] == issuer.pk.hex).any(axis=1)
        if (concerned & rows["superseded"].isna()).any():
            replayed = replay(table, rows, concerned & rows["superseded"].isna(), history)
            if table is PROFILES:
                replayed = _with_blanks_filled(replayed, rows, issuer.pk.hex, into.pk.hex)
            moves.append(Move(table, replayed, names))
    rules = sum(
        model._default_manager.filter(**{name: issuer}).count()
        for model, name in outside_references()
    )
    return Merger(issuer, into, moves, [issuer.name, *issuer.aliases], rules)


@transaction.atomic
def merge_issuers(actor: Actor, issuer: Issuer, into: Issuer) -> Change:
    """Merge `issuer` into `into`, and return the merger. A second time returns the first."""
    writing.lock(actor, issuer, into)
    issuer, into = (Issuer.everyone.get(pk=each.pk) for each in (issuer, into))
    if issuer.merged_into_id and issuer != into and issuer.survivor == into.survivor:
        return Change.objects.get(merged=issuer)
    plan = plan_merger(actor=actor, issuer=issuer, into=into)
    change = Change(
        table=PROFILES.name,
        merged=issuer,
        names={"stated": [plan.into.name, *plan.aliases]},
        corrected=sum(each.rows for each in plan.moves),
        stored_warnings=[each.to_stored() for each in plan.warnings],
    )
    writing.begin(actor, change)
    for move in plan.moves:
        move.replay.write(change)
    Spelling.objects.filter(issuer=issuer).update(issuer=plan.into)
    for model, name in outside_references():
        model._base_manager.filter(**{name: issuer}).update(**{name: plan.into})
    issuer.merged_into = plan.into
    issuer.save(update_fields=["merged_into"])
    after = {
        "merged_into": plan.into.name,
        "aliases": plan.aliases,
        "moved": change.corrected,
        "clashes": sum(each.clashes for each in plan.moves),
    }
    writing.record(actor, change, Action.ISSUER_MERGED, issuer, after=after)
    return change


def _checked(issuer: Issuer, into: Issuer) -> tuple[Issuer, Issuer]:
    issuer, into = (Issuer.everyone.get(pk=each.pk) for each in (issuer, into))
    if issuer == into:
        text = _("An issuer cannot be merged into itself. Choose another.")
        raise Refusal(problem("same_issuer", text, field="into"))
    issuer.require_standing()
    if into.survivor == issuer:
        text = _("“%(name)s” was already merged into “%(into)s”.")
        raise Conflict(problem("issuer_merged", text, name=into.name, into=issuer.name))
    into.survivor.require_standing()
    return issuer, into.survivor


def _with_blanks_filled(replayed: Replay, rows: pd.DataFrame, issuer: str, into: str) -> Replay:
    """Fill each profile's blanks from the other issuer's profile of that date, so none is lost."""
    wanted, current = replayed.wanted.copy(), rows[rows["superseded"].isna()]
    fields = [
        ["country"],
        ["sector"],
        ["group"],
        ["rating"],
        ["proxy", "proxy_spread_bp"],
        ["quote_recovery"],
    ]
    for index in wanted.index[wanted["issuer"] == into].tolist():
        row = replayed.wanted.loc[index]
        is_moved = rows["issuer"][index] != into
        other = current[current["issuer"] == (into if is_moved else issuer)]
        begun = other[other["date"].isna() | (other["date"] <= row["date"])]
        for _index, source in begun.sort_values("date", na_position="first").tail(1).iterrows():
            for group in fields:
                if pd.isna(row[group[0]]) and source[group[0]] not in (issuer, into):
                    wanted.loc[[index], group] = source[group].tolist()
    return replace(replayed, wanted=wanted)
