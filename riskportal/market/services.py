"""Every write to reference data. Each is all or nothing, audited, and announced once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Owned, Role
from riskportal.analyses.market.recovery import PUBLISHED_RECOVERY
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.intake import ReadOptions
from riskportal.market import frames, repeats
from riskportal.market.completing import preceding_profile
from riskportal.market.directory import Directory
from riskportal.market.fallbacks import after_withdrawing
from riskportal.market.loading import Load, Source, read_load
from riskportal.market.merging import Comparison, compare, write
from riskportal.market.models import Change, Issuer, RecoveryRate, Row
from riskportal.market.new_names import note_lookalikes
from riskportal.market.resembling import Answers
from riskportal.market.tables import PROFILES, RECOVERY_RATES, table_named, table_of
from riskportal.market.writing import (
    MARKET_CHANGED as MARKET_CHANGED,
    begin,
    checked_reason,
    lock,
    record,
)

PUBLISHED_SOURCE = "Moody's 1920-2007"
_COUNTED = ("table", "source", "source_hash", "new", "corrected", "unchanged", "rejected")


def load_table(
    *, actor: Actor, name: str, source: Source, options: ReadOptions | None = None
) -> Change:
    load = prepare_load(actor=actor, name=name, source=source, options=options)
    return save_load(actor=actor, load=load)


def prepare_load(
    *, actor: Actor, name: str, source: Source, options: ReadOptions | None = None
) -> Load:
    """Read a load without saving it, so that no transaction waits on reading."""
    actor.require(Role.ANALYST)
    return read_load(table_named(name), source, options)


def prepare_correction(
    *, row: Row, changes: Mapping[str, Any], options: ReadOptions | None = None
) -> Load:
    table = table_of(row)
    return read_load(table, [table.record(row) | dict(changes)], options)


def try_load(*, actor: Actor, load: Load, replacing: Row | None = None) -> Comparison:
    """Find what a load would do now. Nothing is stored, and no writer waits."""
    actor.require(Role.ANALYST)
    change = load.change()
    change.institution = actor.institution
    return compare(load, change, Directory(actor.institution, trial=True), replacing)


class NotAsAgreed(Exception):
    """The stored data changed after a load's preview, so that the load would do something else."""


@transaction.atomic
def save_load(*, actor: Actor, load: Load, agreed: str = "") -> Change:
    """Store a load. `agreed` is the fingerprint of its preview, if it had one."""
    change = begin(actor, load.change())
    directory = Directory(actor.institution)
    compared = compare(load, change, directory)
    if agreed and compared.fingerprint() != agreed:
        raise NotAsAgreed
    replaced = write(load, change, compared)
    if not (change.changed or directory.aliased):
        change.repeat_of = _same_load(change, compared)
        if change.repeat_of:
            return change
    if change.row and change.changed:
        _finish_row(actor, change, replaced, directory)
    else:
        after = {name: getattr(change, name) for name in _COUNTED} | _new_names(directory)
        record(actor, change, Action.MARKET_LOADED, change, after=after)
    repeats.remember(change, compared.repeated)
    return change


def _same_load(change: Change, compared: Comparison) -> Change | None:
    """The standing load of the same source that already said all that this one says."""
    loads = Change.objects.filter(institution=change.institution, table=change.table).standing()
    last = loads.filter(source_hash=change.source_hash).first()
    return last if last and repeats.all_stated_by(last, compared.repeated) else None


@transaction.atomic
def correct_row(
    *,
    actor: Actor,
    row: Row,
    changes: Mapping[str, Any],
    options: ReadOptions | None = None,
    same_as: Answers | None = None,
) -> Change:
    """Replace a row by a corrected one, `Change.row`. Its key may change too."""
    row = _still_current(actor, row)
    load = prepare_correction(row=row, changes=changes, options=options)
    load = replace(load, same_as=same_as or {})
    change = begin(actor, load.change())
    directory = Directory(actor.institution)
    replaced = write(load, change, compare(load, change, directory, replacing=row))
    _finish_row(actor, change, replaced, directory)
    return change


@transaction.atomic
def withdraw_row(*, actor: Actor, row: Row, reason: str = "") -> Change:
    table = table_of(row)
    row = _still_current(actor, row)
    date = row.serializable_value("date")
    change = begin(actor, Change(table=table.name, withdrawn=1, first_date=date, last_date=date))
    change.reason = checked_reason(reason, required=False)
    change.stored_warnings = [each.to_stored() for each in after_withdrawing(row)]
    frames.supersede(table, [row.pk], change)
    after = {"reason": change.reason} if change.reason else None
    record(actor, change, Action.MARKET_WITHDRAWN, row, before=table.record(row), after=after)
    return change


@transaction.atomic
def save_issuer(
    *,
    actor: Actor,
    issuer: Issuer | None = None,
    name: str | None = None,
    aliases: Sequence[str] | None = None,
    options: ReadOptions | None = None,
    **profile: Any,
) -> Issuer:
    """Create one, or change what is given. `aliases` replaces the list; a former name joins it."""
    lock(actor, *filter(None, [issuer]))
    if issuer:
        Issuer.everyone.get(pk=issuer.pk).require_standing()
    directory = Directory(actor.institution)
    key = issuer.pk.hex if issuer else None
    if name is None:
        name = directory.names[key] if key else ""
    try:
        load = read_load(PROFILES, [{**profile, "issuer": name}], options)
    except Refusal as refusal:
        renamed = [replace(e, field="name") if e.field == "issuer" else e for e in refusal.problems]
        raise Refusal(*renamed) from None
    name = load.frame["issuer"].iloc[0]
    before = _names(Issuer.objects.get(pk=key)) if key else None
    if not key:
        note_lookalikes(load.frame, directory)
        key = directory.create(name, "name")
    if aliases is not None:
        directory.keep_only(key, aliases)
    if name != directory.names[key]:
        directory.rename(key, name)
    for alias in aliases or ():
        directory.add_alias(key, alias.strip())

    change = begin(actor, load.change())
    compared = compare(load, change, directory)
    replaced = write(load, change, compared)
    issuer = Issuer.objects.get(pk=key)
    after = _names(issuer)
    if before and after != before:
        change.first_date = None  # a name tells whose every past position is
        change.corrected, change.unchanged = int(not change.new), 0
        change.names = {"stated": [name, *issuer.aliases], "edited": True}
    if change.row and change.row.added_id == change.pk:
        after |= PROFILES.record(change.row)
        if before and (earlier := replaced or preceding_profile(change.row)):
            before |= PROFILES.record(earlier)
    action = Action.ISSUER_CHANGED if before else Action.ISSUER_CREATED
    _finish(actor, change, action, issuer, before=before, after=after)
    issuer.warnings = change.cautions
    return issuer


@transaction.atomic
def seed_recovery_rates(*, actor: Actor) -> None:
    """Add the published recovery rates, except where the institution set or withdrew one."""
    lock(actor)
    taken = set(actor.own(RecoveryRate).filter(issuer=None).values_list("seniority", flat=True))
    rows = [
        {"seniority": seniority, "recovery": recovery}
        for seniority, recovery in PUBLISHED_RECOVERY.items()
        if seniority not in taken
    ]
    if rows:
        load = read_load(RECOVERY_RATES, rows)
        credited = replace(load, account=load.account | {"source": PUBLISHED_SOURCE})
        save_load(actor=actor, load=credited)


def successor_of(*, actor: Actor, row: Row) -> Row:
    """The current row that stands for this one: itself, or what corrected or replaced it."""
    table, row = table_of(row), type(row)._default_manager.get(pk=row.pk)
    key = {name: getattr(row, name) for name in table.key_names}
    key |= {name: each.survivor for name, each in key.items() if isinstance(each, Issuer)}
    if found := table.current(actor.institution).filter(**key).first():
        return found
    ended = row.superseded
    if ended and ended.is_load and (ended.new, ended.corrected) == (0, 1):  # it changed the key
        moved = table.model._default_manager.filter(institution=actor.institution, added=ended)
        if not ended.is_withdrawn and (found := moved.first()):
            return successor_of(actor=actor, row=found)
    return _still_current(actor, row)


def _still_current(actor: Actor, row: Row) -> Row:
    lock(actor, row)
    current = table_of(row).current(actor.institution).filter(pk=row.pk).first()
    if current is None:
        text = _("This row was already corrected or withdrawn. Look at the current one.")
        raise Conflict(problem("superseded", text))
    return current


def _finish_row(actor: Actor, change: Change, replaced: Row | None, directory: Directory) -> None:
    assert change.row is not None
    table = table_of(change.row)
    action = Action.MARKET_CORRECTED if change.corrected else Action.MARKET_ADDED
    before = table.record(replaced) if replaced else None
    after = table.record(change.row) | _new_names(directory)
    _finish(actor, change, action, change.row, before=before, after=after)


def _finish(actor: Actor, change: Change, action: Action, subject: Owned, **details: Any) -> None:
    if change.changed:
        record(actor, change, action, subject, **details)


def _names(issuer: Issuer) -> dict[str, Any]:
    return {"issuer": issuer.name, "aliases": issuer.aliases}


def _new_names(directory: Directory) -> dict[str, Any]:
    found = {
        "issuers_created": [directory.names[each] for each in directory.created],
        "aliases_added": {directory.names[each]: new for each, new in directory.aliased.items()},
    }
    return {key: names for key, names in found.items() if names}
