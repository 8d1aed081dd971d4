"""Withdraws a whole load, leaving the data as it would be had the load never been made."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from django.db import transaction
from django.db.models import Max, Min, Q, QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common.names import name_key
from riskportal.common.problems import Conflict, Problem, problem
from riskportal.market import frames, records, repeats, writing
from riskportal.market.completing import named
from riskportal.market.directory import outside_references
from riskportal.market.fallbacks import after_ending
from riskportal.market.models import Change, Issuer, Repeats, Spelling
from riskportal.market.records import Pair
from riskportal.market.replaying import History, Replay, fetch_history, replay
from riskportal.market.tables import PROFILES, TABLES, Table

_FEW_ISSUERS = 400


@dataclass(frozen=True, eq=False)
class Withdrawal:
    """What withdrawing a load would do now."""

    load: Change
    table: Table
    replay: Replay
    issuers: list[Issuer]  # that no standing load or rule needs
    aliases: list[Spelling]

    @cached_property
    def _keys(self) -> pd.DataFrame:
        ended, added = self.replay.difference()
        names = [each.name for each in self.table.columns]
        joined = frames.join(added[names], ended[names], "outer", self.table.key_names)
        return joined.assign(differs=records.values_differ(self.table, joined))

    @cached_property
    def removed_rows(self) -> pd.DataFrame:
        return self._keys[self._keys["_merge"] == "right_only"]

    @cached_property
    def restored_rows(self) -> pd.DataFrame:
        side = self._keys["_merge"]
        return self._keys[(side == "left_only") | ((side == "both") & self._keys["differs"])]

    @property
    def removed(self) -> int:
        """The rows that go, leaving their key with no value."""
        return len(self.removed_rows)

    @property
    def restored(self) -> int:
        """The keys that take another load's value again."""
        return len(self.restored_rows)

    @property
    def kept(self) -> int:
        """Its rows that stay as they are, since another load corrected or also gave them."""
        return len(self.replay.wanted) - self.restored

    @cached_property
    def rows(self) -> list[Pair]:
        """The first of the values that change: those restored, and then those removed."""
        names = records.issuer_names(self.load.institution)
        restored = records.pairs_of(self.table, self.restored_rows, names)
        for pair, side in zip(restored, self.restored_rows["_merge"], strict=False):
            pair["before"] = pair["before"] if side == "both" else None
        removed = records.pairs_of(self.table, self.removed_rows, names)
        return [*restored, *(Pair(before=e["before"], after=None) for e in removed)][
            : records.SHOWN
        ]

    @cached_property
    def warnings(self) -> list[Problem]:
        ended, added = self.replay.difference()
        return [
            *after_ending(self.load.institution, self.table, ended, added),
            *self._inherited(),
        ]

    def _inherited(self) -> Iterator[Problem]:
        """A profile copies what its source left out from the one before, and keeps that copy."""
        if self.table is PROFILES:
            own = PROFILES.stored(self.load.institution).filter(added=self.load).values("issuer")
            later = PROFILES.current(self.load.institution).filter(
                issuer__in=own, added__created_at__gt=self.load.created_at
            )
            if names := sorted(set(later.values_list("issuer__name", flat=True))):
                text = _(
                    "The profiles of %(names)s were changed after this load, and may keep values "
                    "that it gave. Check them."
                )
                yield problem("profiles_changed_since", text, names=named(names))


def plan_withdrawal(*, actor: Actor, change: Change) -> Withdrawal:
    actor.require(Role.VIEWER, change)
    _require_withdrawable(change)
    table, history = TABLES[change.table], History(actor.institution, without=change)
    repeated = Repeats.objects.filter(change=change).first() if history.survivors else None
    rows = fetch_history(table, _around(table, change, repeated, history))
    concerned = (rows["added"] == change.pk.hex) | (rows["superseded"] == change.pk.hex)
    if repeated:  # what it repeated may have won a clash in a merger
        concerned |= repeats.among(repeats.packed(rows["id"].tolist()), repeated.ranges)
    replayed = replay(table, rows, concerned, history)
    return Withdrawal(change, table, replayed, *_unneeded_names(change, replayed))


@transaction.atomic
def withdraw_load(actor: Actor, change: Change, reason: str) -> Change:
    """Withdraw a load, and return the withdrawal. A second time returns the first."""
    writing.lock(actor, change)
    reason = writing.checked_reason(reason, required=True)
    if earlier := Change.objects.filter(withdraws=change).first():
        return earlier
    plan = plan_withdrawal(actor=actor, change=change)
    withdrawal = Change(
        table=change.table,
        source=change.source,
        withdraws=change,
        reason=reason,
        withdrawn=plan.removed,
        corrected=plan.restored,
        unchanged=plan.kept,
        stored_warnings=[each.to_stored() for each in plan.warnings],
    )
    plan.replay.write(writing.begin(actor, withdrawal))
    gone = [each.pk for each in plan.issuers]
    Spelling.objects.filter(Q(issuer__in=gone) | Q(pk__in=[e.pk for e in plan.aliases])).delete()
    Issuer.objects.filter(pk__in=gone).update(removed_at=withdrawal.created_at)
    after = {
        "reason": reason,
        "source": change.source,
        "withdrawn": plan.removed,
        "restored": plan.restored,
        "issuers_removed": [each.name for each in plan.issuers],
        "aliases_removed": [each.text for each in plan.aliases],
    }
    writing.record(actor, withdrawal, Action.MARKET_LOAD_WITHDRAWN, change, after=after)
    return withdrawal


def values_withdrawn(load: Change) -> pd.DataFrame:
    """The rows of a withdrawn load whose values no current row has."""
    table = TABLES[load.table]
    rows = _around(table, load, None, History(load.institution))
    own = frames.fetch(rows.filter(added=load), table.columns)
    current = frames.fetch(rows.filter(superseded=None), table.columns)
    both = frames.join(own, current, "left", [each.name for each in table.columns])
    return both[both["_merge"] == "left_only"]


def _require_withdrawable(change: Change) -> None:
    if change.can_be_withdrawn:
        return
    text = _("An issuer's names were edited here. To undo that, edit the issuer again.")
    if change.withdraws_id:
        text = _("A withdrawal cannot be withdrawn. Load the file again.")
    elif change.merged_id:
        text = _("A merger of issuers cannot be withdrawn.")
    raise Conflict(problem("not_a_load", text))


def _around(
    table: Table, load: Change, repeated: Repeats | None, history: History
) -> QuerySet[Any]:
    """The rows, current or not, that could share a key with the load's."""
    rows = table.stored(load.institution)
    if not table.observed:
        return rows
    own = rows.filter(Q(added=load) | Q(superseded=load))
    dates = [*own.aggregate(Min("date"), Max("date")).values()]
    dates += [repeated.first_date, repeated.last_date] if repeated else []
    if not (dates := [each for each in dates if each]):
        return rows.none()
    span = min(dates), max(dates)
    rows = rows.filter(date__range=span)
    if "issuer" in table.key_names and not repeated:
        issuers = own.filter(date__range=span).values_list("issuer", flat=True).distinct()
        if len(few := issuers[: _FEW_ISSUERS + 1]) <= _FEW_ISSUERS:
            return rows.filter(issuer__in=history.family(*(each.hex for each in few)))
    return rows


def _unneeded_names(load: Change, replayed: Replay) -> tuple[list[Issuer], list[Spelling]]:
    """The issuers and aliases that only withdrawn loads brought."""
    writes = Change.objects.filter(institution=load.institution).exclude(names={})
    gone = Q(pk=load.pk) | Q(withdrawal__isnull=False)
    brought = list(writes.filter(gone).values_list("names", flat=True))
    created = {pk for each in brought for pk in each.get("created", ())}
    aliased = {name_key(text) for each in brought for text in each.get("aliased", ())}
    if not (created or aliased):
        return [], []
    standing = writes.exclude(gone).values_list("names", flat=True)
    stated = {name_key(text) for each in standing for text in each.get("stated", ())}
    spellings = list(Spelling.objects.filter(institution=load.institution).select_related("issuer"))
    needed = {each.issuer_id.hex for each in spellings if each.key in stated}
    needed |= {pk for name in replayed.table.issuer_names for pk in replayed.wanted[name].unique()}
    issuers = {each.issuer_id.hex: each.issuer for each in spellings}
    doubtful = (created & set(issuers)) - needed
    unneeded = doubtful - _still_named(load, doubtful)
    aliases = [
        each
        for each in spellings
        if each.key in aliased - stated
        and each.text != each.issuer.name
        and each.issuer_id.hex not in unneeded
    ]
    return sorted((issuers[pk] for pk in unneeded), key=str), aliases


def _still_named(load: Change, issuers: set[str]) -> set[str]:
    """Those of these issuers that a rule names, or a row that another standing load wrote."""
    if not issuers:
        return set()
    others = Change.objects.filter(institution=load.institution).standing().exclude(pk=load.pk)
    written = Q(added__in=others.values("pk")) | Q(superseded__in=others.values("pk"))
    sources = [(model._base_manager.all(), name) for model, name in outside_references()]
    for table in TABLES.values():
        rows = table.stored(load.institution).filter(written)
        sources += [(rows, name) for name in table.issuer_names]
    return {
        pk.hex
        for rows, name in sources
        for pk in rows.filter(**{f"{name}__in": issuers})
        .order_by()
        .values_list(name, flat=True)
        .distinct()
    }
