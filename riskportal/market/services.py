"""Every write to reference data. Each is all or nothing, audited, and announced once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Owned, Role
from riskportal.analyses.market.recovery import PUBLISHED_RECOVERY
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.intake import ReadOptions
from riskportal.jobs import ledger
from riskportal.market import frames
from riskportal.market.completing import preceding_profile
from riskportal.market.directory import Directory
from riskportal.market.loading import Load, Source, read_load
from riskportal.market.merging import merge
from riskportal.market.models import Change, Issuer, RecoveryRate, Row
from riskportal.market.tables import PROFILES, RECOVERY_RATES, table_named, table_of

MARKET_CHANGED = "market.changed"  # its subject is a Change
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


@transaction.atomic
def save_load(*, actor: Actor, load: Load) -> Change:
    change = _begin(actor, load.change())
    directory = Directory(actor.institution)
    replaced = merge(load, change, directory)
    if change.row:
        _finish_row(actor, change, replaced, directory)
    else:
        after = {name: getattr(change, name) for name in _COUNTED} | _new_names(directory)
        _finish(actor, change, Action.MARKET_LOADED, change, after=after)
    return change


@transaction.atomic
def correct_row(
    *, actor: Actor, row: Row, changes: Mapping[str, Any], options: ReadOptions | None = None
) -> Change:
    """Replace a row by a corrected one, `Change.row`. Its key may change too."""
    table = table_of(row)
    row = _still_current(actor, row)
    load = read_load(table, [table.record(row) | dict(changes)], options)
    change = _begin(actor, load.change())
    directory = Directory(actor.institution)
    _finish_row(actor, change, merge(load, change, directory, replacing=row), directory)
    return change


@transaction.atomic
def withdraw_row(*, actor: Actor, row: Row) -> Change:
    table = table_of(row)
    row = _still_current(actor, row)
    date = row.serializable_value("date")
    change = _begin(actor, Change(table=table.name, withdrawn=1, first_date=date, last_date=date))
    frames.supersede(table, [row.pk], change)
    _finish(actor, change, Action.MARKET_WITHDRAWN, row, before=table.record(row))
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
    _lock(actor, *filter(None, [issuer]))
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
    key = key or directory.create(name, "name")
    if aliases is not None:
        directory.keep_only(key, aliases)
    if name != directory.names[key]:
        directory.rename(key, name)
    for alias in aliases or ():
        directory.add_alias(key, alias.strip())

    change = _begin(actor, load.change())
    replaced = merge(load, change, directory)
    issuer = Issuer.objects.get(pk=key)
    after = _names(issuer)
    if before and after != before:
        change.first_date = None  # a name tells whose every past position is
        change.corrected, change.unchanged = int(not change.new), 0
    if change.row and change.row.added_id == change.pk:
        after |= PROFILES.record(change.row)
        if before and (earlier := replaced or preceding_profile(change.row)):
            before |= PROFILES.record(earlier)
    action = Action.ISSUER_CHANGED if before else Action.ISSUER_CREATED
    _finish(actor, change, action, issuer, before=before, after=after)
    return issuer


@transaction.atomic
def seed_recovery_rates(*, actor: Actor) -> None:
    """Add the published recovery rates, except where the institution set or withdrew one."""
    _lock(actor)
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


def _lock(actor: Actor, *subjects: Owned) -> None:
    """Check the role and take the institution's lock, so that its writers take turns."""
    actor.require(Role.ANALYST, *subjects)
    Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)


def _begin(actor: Actor, change: Change) -> Change:
    _lock(actor)
    change.institution, change.created_by = actor.institution, actor.email
    change.created_at = timezone.now()  # after the wait, so that times follow the order of writes
    return change


def _still_current(actor: Actor, row: Row) -> Row:
    _lock(actor, row)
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
        change.save(force_insert=True)
        audit.record(actor, action, subject, **details)
        ledger.record_event(MARKET_CHANGED, change)


def _names(issuer: Issuer) -> dict[str, Any]:
    return {"issuer": issuer.name, "aliases": issuer.aliases}


def _new_names(directory: Directory) -> dict[str, Any]:
    found = {
        "issuers_created": [directory.names[each] for each in directory.created],
        "aliases_added": {directory.names[each]: new for each, new in directory.aliased.items()},
    }
    return {key: names for key, names in found.items() if names}
