"""Saving a segmentation, and finding it by its name."""

from uuid import UUID

from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Role
from riskportal.analyses.core.result import Result
from riskportal.analyses.tables.segmentation import Segmentation, definition_of
from riskportal.common.problems import Refusal, problem
from riskportal.parameters.models import SavedSegmentation


@transaction.atomic
def save_segmentation(
    *, actor: Actor, name: str, result: Result, run_id: UUID
) -> SavedSegmentation:
    actor.require(Role.ANALYST)
    if result.model != "segments":
        text = _("Only a run that grows a tree has a segmentation to save.")
        raise Refusal(problem("wrong_input", text, field="run"))
    # Writers of one institution take turns, so that the check of the name cannot be raced.
    Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)
    saved = SavedSegmentation(
        institution=actor.institution,
        name=name.strip(),
        definition=definition_of(result.to_json()),
        run_id=run_id,
        created_by=actor.email,
    )
    if actor.own(SavedSegmentation).filter(name=saved.name).exists():
        text = _("Another segmentation has this name, and runs cite it. Choose another.")
        raise Refusal(problem("name_taken", text, field="name"))
    saved.full_clean()
    saved.save(force_insert=True)
    details = {"run": str(run_id), "hash": saved.hash}
    audit.record(actor, Action.SEGMENTATION_SAVED, saved, after=details)
    return saved


def segmentation_named(institution: Institution, name: str | None) -> Segmentation | None:
    if not name:
        return None
    saved = SavedSegmentation.objects.filter(institution=institution, name=name).first()
    if saved is None:
        text = _("There is no saved segmentation “%(name)s”.")
        raise Refusal(problem("invalid_parameter", text, field="segmentation", name=name))
    return saved.segmentation
