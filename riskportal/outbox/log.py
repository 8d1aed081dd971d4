"""What a person can do with a mail in the log: download it, or have it tried again."""

from django.db import transaction
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.celery import LIGHT_QUEUE
from riskportal.common.problems import Conflict, problem
from riskportal.common.responses import Download
from riskportal.infra.broker import wake_after_commit
from riskportal.outbox.models import Mail, MailState
from riskportal.outbox.services import UNSENT, as_message

FAILED = Q(state__in=UNSENT) & ~Q(last_error="")


def download_mail(*, actor: Actor, mail: Mail) -> Download:
    actor.require(Role.VIEWER, mail)
    content = as_message(mail).message().as_bytes(linesep="\r\n")
    audit.record(actor, Action.MAIL_DOWNLOADED, mail)
    return Download(f"{mail.reference}.eml", content)


@transaction.atomic
def retry_mail(*, actor: Actor, mail: Mail) -> None:
    """Makes a mail that failed or was refused due now, unless a worker is sending it."""
    actor.require(Role.ANALYST, mail)
    row = Mail.objects.filter(FAILED, pk=mail.pk, is_with_server=False)
    if not row.update(state=MailState.PENDING, due_at=timezone.now()):
        text = _("Only a mail that failed or was refused can be tried again, and not while it is.")
        raise Conflict(problem("mail_not_failed", text))
    audit.record(actor, Action.MAIL_RETRIED, mail, after={"recipient": mail.recipient})
    wake_after_commit("outbox.deliver", queue=LIGHT_QUEUE)
