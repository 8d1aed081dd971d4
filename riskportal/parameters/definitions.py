"""Finding, saving and withdrawing versioned tables."""

import datetime
from dataclasses import replace
from typing import Any, NamedTuple
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Role
from riskportal.analyses.market.reference import Reference, day_of
from riskportal.analyses.tables.definition import NONE, Definition, DefinitionKind, split_label
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.common import formats, lookups
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.jobs import ledger
from riskportal.market.reading import read_reference
from riskportal.parameters import versions as versioning
from riskportal.parameters.merging import Merge
from riskportal.parameters.models import SavedDefinition, SavedSegmentation
from riskportal.parameters.segmentations import segmentation_named
from riskportal.parameters.services import YEARS
from riskportal.portfolios.models import Portfolio

PARAMETER_SET_SAVED = "parameter_set.saved"


class Known(NamedTuple):
    """What the author of a new version knew of the others."""

    base: SavedDefinition  # that the author's changes are counted from
    last: int | None = None  # the highest version that there was, if not the base
    overruled: int | None = None  # a later version whose clashes the author has been told of


def versions(institution: Institution, kind: DefinitionKind) -> QuerySet[SavedDefinition]:
    return versioning.with_status(
        SavedDefinition.objects.filter(institution=institution, kind=kind.name)
    )


def standing(institution: Institution, kind: DefinitionKind) -> QuerySet[SavedDefinition]:
    """The last version of each name and date, unless it is a withdrawal."""
    return versioning.standing(
        SavedDefinition.objects.filter(institution=institution, kind=kind.name)
    )


def names_of(institution: Institution, kind: DefinitionKind) -> list[str]:
    return list(dict.fromkeys(standing(institution, kind).values_list("name", flat=True)))


def saved_as(
    institution: Institution,
    kind: DefinitionKind,
    label: str,
    as_of: datetime.date | None = None,
    field: str | None = None,
) -> SavedDefinition:
    """Find a table. A bare name is its latest version, or if dated the one in force at `as_of`."""
    key = "table", institution.pk, kind.name, label, as_of if kind.is_dated else None
    return lookups.once(key, lambda: _saved_as(institution, kind, label, as_of, field))


def _saved_as(
    institution: Institution,
    kind: DefinitionKind,
    label: str,
    as_of: datetime.date | None,
    field: str | None,
) -> SavedDefinition:
    name, version = split_label(label)
    found = standing(institution, kind).filter(name=name)
    about: dict[str, Any] = {"field": field or kind.name, "kind": kind.title, "name": label}
    if version:
        found = versions(institution, kind).filter(name=name, version=version, withdrawn=False)
    if saved := (found.filter(date__lte=as_of) if kind.is_dated and as_of else found).first():
        return saved
    if not found.exists():
        text = _("%(kind)s: there is none named “%(name)s”.")
        raise Refusal(problem("invalid_parameter", text, page="parameters", **about))
    text = _("%(kind)s: “%(name)s” was not yet in force on %(date)s. Save an earlier version.")
    raise Refusal(
        problem("not_in_force", text, page="parameters", date=lambda: formats.date(as_of), **about)
    )


def definition_named(
    institution: Institution,
    kind: DefinitionKind,
    label: str,
    as_of: datetime.date | None = None,
    field: str | None = None,
) -> Definition:
    """As `saved_as`, but one that comes with Riskportal stands in where none is in force."""
    try:
        return saved_as(institution, kind, label, as_of, field).definition
    except Refusal:
        if found := kind.built_in(label):
            return found
        raise


@transaction.atomic
def save_definition(
    *,
    actor: Actor,
    definition: Definition,
    date: datetime.date | None = None,
    note: str = "",
    run_id: UUID | None = None,
    known: Known | None = None,
) -> SavedDefinition:
    """Save a table. A name that exists gets its next version, and runs keep the one they used.

    What was saved after the versions that its author had `known` is merged in. A clash is refused.
    """
    actor.require(Role.ANALYST, *([known.base] if known else []))
    kind, name = definition.kind, definition.name.strip()
    if "@" in name or name.lower() == NONE:
        text = _("A name cannot contain @, or be “none”. Choose another.")
        raise Refusal(problem("invalid", text, field="name"))
    if kind.is_dated and date is None:
        text = _("Give the date from which it is in force.")
        raise Refusal(problem("missing_parameter", text, field="date"))
    if date and date.year not in YEARS:
        raise Refusal(problem("implausible_date", _("Check the year of this date."), field="date"))
    if known:
        versioning.take_turn(actor)
        definition = _merged(known, replace(definition, name=name, note=note), date)
        note = definition.note
    definition = replace(definition, basis=_basis(actor, definition))
    saved = SavedDefinition(
        kind=kind.name,
        name=name,
        date=date if kind.is_dated else None,
        note=note,
        content=definition.content(),
        run_id=run_id,
    )
    versioning.add_version(actor, Action.DEFINITION_SAVED, saved)
    if kind is PARAMETER_SETS:
        ledger.record_event(PARAMETER_SET_SAVED, saved)
    return saved


def _merged(known: Known, mine: Definition, date: datetime.date | None) -> Definition:
    base = known.base
    if (base.kind, base.name) != (mine.kind.name, mine.name):
        text = _("The version that is being corrected is of another table.")
        raise Refusal(problem("invalid", text, field="based_on"))
    if (theirs := saved_since(known, date)) is None:
        return mine
    merge = Merge(theirs.created_by)
    merged = (
        mine if theirs.withdrawn else merge.definition(base.definition, mine, theirs.definition)
    )
    clashes = [merge.withdrawal()] if theirs.withdrawn else merge.clashes
    if clashes and theirs.version != known.overruled:
        raise Conflict(*clashes)
    return merged


def saved_since(known: Known, date: datetime.date | None) -> SavedDefinition | None:
    """The last unknown version that one of this date would replace, or else the base's next."""
    base = known.base
    named = versions(base.institution, base.declared).filter(name=base.name)
    later = named.filter(version__gt=known.last or base.version).order_by("-version")
    if not base.declared.is_dated:
        return later.first()
    return later.filter(date=date).first() or later.filter(date=base.date, withdrawn=False).first()


def _basis(actor: Actor, definition: Definition) -> dict[str, Any]:
    """Copy what a parameter set refers to, so that later changes cannot reach it."""
    basis, values = dict(definition.basis), definition.values
    copied = basis.pop("segmentation", None)
    if name := values.get("segmentation"):
        if not copied or actor.own(SavedSegmentation).filter(name=name).exists():
            saved = segmentation_named(actor.institution, name)
            copied = saved and saved.definition
        basis["segmentation"] = copied
    basis.pop("recoveries", None)
    basis.pop("built_in", None)
    if values.get("lgd_source") == "seniority":
        reference = Reference(read_reference(actor.institution, ["recovery_rates"]))
        rates = reference.recoveries(day_of(timezone.localdate()))
        basis["recoveries"] = {key: rate for (issuer, key), rate in rates.items() if not issuer}
        if built_in := reference.built_in_seniorities(day_of(timezone.localdate())):
            basis["built_in"] = sorted(built_in)
    return basis


@transaction.atomic
def withdraw_definition(*, actor: Actor, saved: SavedDefinition) -> SavedDefinition:
    """Withdraw a table, unless a portfolio uses it. Runs keep what they used."""
    withdrawal = versioning.withdraw(
        actor, Action.DEFINITION_WITHDRAWN, saved, content=saved.content
    )
    require_unused(saved)
    return withdrawal


def require_unused(saved: SavedDefinition) -> None:
    users = Portfolio.objects.filter(institution=saved.institution_id, parameter_set=saved.name)
    if saved.kind == PARAMETER_SETS.name and (portfolio := users.first()):
        text = _("The portfolio “%(name)s” uses this parameter set. Give it another first.")
        raise Conflict(problem("in_use", text, name=portfolio.name))
