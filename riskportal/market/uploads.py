"""Uploads of market data: files held for their preview, until they are loaded or discarded."""

import datetime
from collections.abc import Collection

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution, Role
from riskportal.common.problems import Conflict, problem
from riskportal.infra import storage
from riskportal.intake import ReadOptions
from riskportal.intake.formats.archives import size_as_text
from riskportal.intake.limits import check_bytes
from riskportal.jobs import ledger, quota
from riskportal.market.models import Upload, UploadState
from riskportal.market.resembling import SIMILAR, Answers
from riskportal.market.tables import table_named

READ_JOB = "market.read"
HELD_FOR = datetime.timedelta(days=1)


def prepare_upload(*, actor: Actor, name: str, file: UploadedFile, options: ReadOptions) -> Upload:
    """Store the file unread."""
    actor.require(Role.ANALYST)
    check_bytes(file.size or 0)
    quota.require_room(actor.institution)
    size = size_as_text(file)
    held = Upload(
        institution=actor.institution,
        table=table_named(name).name,
        file_name=file.name or "",
        is_large=size > settings.INLINE_IMPORT_BYTES,
        options=options.to_json(),
    )
    held.is_long = size > ledger.MANY_BYTES
    held.path, held.source_hash = storage.store_upload(_folder(actor.institution), file)
    return held


def start_upload(*, actor: Actor, held: Upload) -> Upload:
    with storage.discarded_if_lost(quota.OverQuota, held.path), quota.admitting(actor.institution):
        return _read_again(actor, held)


@transaction.atomic
def revise_upload(*, actor: Actor, held: Upload, options: ReadOptions, same_as: Answers) -> Upload:
    """Read it again, with these options and answers in place of the earlier ones."""
    held = _open(actor, held)
    ledger.cancel(held.job)
    held.options, held.same_as, held.agreed = options.to_json(), dict(same_as), ""
    return _read_again(actor, held)


@transaction.atomic
def confirm_upload(
    *,
    actor: Actor,
    held: Upload,
    accept: Collection[str] = (),
    skip_bad_rows: bool = False,
    same_as: Answers | None = None,
) -> Upload:
    """Queue the load of what the preview shows. A second time changes nothing.

    `accept` has the codes of the questions to which the answer is "load it anyway". `same_as` may
    only say that names are new, since any other answer changes the preview.
    """
    actor.require(Role.ANALYST, held)
    seen, held = held.job_id, Upload.objects.select_for_update(no_key=True).get(pk=held.pk)
    if held.status in (UploadState.LOADED, UploadState.LOADING):
        return held
    _require_open(held)
    held.same_as = dict.fromkeys(same_as or ()) | held.same_as
    if SIMILAR in accept:
        held.same_as = dict.fromkeys(held.lookalikes) | held.same_as
    unsettled = [each for each in held.questions if each.code not in accept]
    unsettled += held.bad_rows if held.awaits_consent and not skip_bad_rows else []
    if unsettled or not held.can_load or held.job_id != seen:
        text = _("This import cannot be loaded yet. Settle what its preview asks first.")
        raise Conflict(*held.errors, *unsettled, problem("import_not_ready", text))
    held.agreed = held.outline["fingerprint"]
    return _read_again(actor, held)


@transaction.atomic
def cancel_upload(*, actor: Actor, held: Upload, state: str = UploadState.CANCELLED) -> Upload:
    actor.require(Role.ANALYST, held)
    held = Upload.objects.select_for_update(no_key=True).get(pk=held.pk)
    if held.ended in (UploadState.CANCELLED, UploadState.EXPIRED):
        return held
    _require_open(held)
    ledger.cancel(held.job)
    held.outline, held.rejected = {}, []
    close(held, state)
    return held


def expire_uploads(now: datetime.datetime) -> None:
    stale = Upload.objects.filter(ended="", created_at__lt=now - HELD_FOR)
    for held in stale.select_related("institution"):
        try:
            actor = Actor.system(held.institution)
            cancel_upload(actor=actor, held=held, state=UploadState.EXPIRED)
        except Conflict:
            continue  # somebody loaded it meanwhile


def discard_stray_files(institution: Institution, now: datetime.datetime) -> None:
    """Delete old files that no upload owns, as a request that failed midway leaves them."""
    owned = set(Upload.objects.filter(institution=institution).values_list("path", flat=True))
    storage.discard(*storage.stored_before(_folder(institution), now - HELD_FOR) - owned)


def close(held: Upload, state: str) -> None:
    storage.discard_after_commit(held.path)
    held.ended, held.path = state, ""
    held.save()


def _folder(institution: Institution) -> str:
    return f"{institution.id}/uploads/market"


def _read_again(actor: Actor, held: Upload) -> Upload:
    held.user, held.via = actor.user, actor.via
    held.job = ledger.enqueue(
        READ_JOB, held, is_long=held.job.is_long if held.job_id else held.is_long
    )
    held.save()
    return held


def _open(actor: Actor, held: Upload) -> Upload:
    actor.require(Role.ANALYST, held)
    held = Upload.objects.select_for_update(no_key=True).get(pk=held.pk)
    _require_open(held)
    return held


def _require_open(held: Upload) -> None:
    if held.ended:
        raise Conflict(problem("import_ended", _("This import has already ended.")))
