"""The files of an import or a snapshot that go back to whoever made the loan file."""

from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common.problems import Conflict, problem
from riskportal.common.responses import Download
from riskportal.infra import storage
from riskportal.intake.checks.reasons import rejected_csv, rejected_workbook
from riskportal.portfolios.models import Import, Snapshot

MOST_WORKBOOK_ROWS = 100_000  # it is written while the user waits; more rows go as CSV


def download_rejected_workbook(*, actor: Actor, subject: Import | Snapshot) -> Download:
    """The rejected rows as a workbook, or as CSV if there are very many."""
    actor.require(Role.VIEWER, subject)
    snapshot = subject if isinstance(subject, Snapshot) else subject.outcome
    if snapshot is None:
        text = _("This import has no rows to list: its file has not been read in full.")
        raise Conflict(problem("import_not_ready", text))
    rejected = storage.fetch_frame(snapshot.rejected_path, snapshot.rejected_hash)
    if len(rejected) > MOST_WORKBOOK_ROWS:
        return Download(f"rejected-{subject.as_of}.csv", rejected_csv(rejected))
    return Download(f"rejected-{subject.as_of}.xlsx", rejected_workbook(rejected))


def download_original(*, actor: Actor, snapshot: Snapshot) -> Download:
    """The file as it was uploaded. It may name borrowers, so viewers do not get it."""
    actor.require(Role.ANALYST, snapshot)
    if not snapshot.original_path:
        text = _("The original file was not kept. Only its hash was.")
        raise Conflict(problem("original_not_kept", text))
    content = storage.fetch(snapshot.original_path, snapshot.source_hash)
    audit.record(actor, Action.ORIGINAL_DOWNLOADED, snapshot)
    return Download(snapshot.file_name, content)
