"""Masks the names of groups and borrowers that early warnings took from a snapshot."""

import re
import uuid
from typing import Any

from django.utils.html import escape

from riskportal.alerts.models import Alert, AlertMail, HotspotScan
from riskportal.common.wording import MASK
from riskportal.outbox.models import Mail
from riskportal.portfolios.models import Snapshot

_NAMING = ("value", "within_value", "group")


def blank_early_warnings(snapshot: Snapshot) -> list[str]:
    """Returns the ids of the messages that changed, whose saved files must go.

    A check raises anew whatever the standing files still bear out.
    """
    HotspotScan.objects.filter(snapshot=snapshot).update(key="erased", found={})
    own, changed = str(snapshot.pk), []
    for alert in Alert.objects.filter(institution=snapshot.institution, quoted__has_key=own):
        if not (names := alert.quoted.pop(own)):
            continue
        kept = {name for others in alert.quoted.values() for name in others}
        if gone := set(names) - kept:
            changed += _mask_mails(alert, gone)
            if (details := _masked(alert.details, gone)) != alert.details:
                alert.details = details
                # A topic is the hash of a name, which could be guessed.
                alert.topic = alert.topic if "figure" in details else uuid.uuid4().hex
        alert.save(update_fields=["quoted", "details", "topic"])
    return changed


def _masked(value: Any, names: set[str], key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _masked(each, names, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_masked(each, names) for each in value]
    return MASK if key in _NAMING and value in names else value


def _mask_mails(alert: Alert, names: set[str]) -> list[str]:
    spellings = sorted(names | {str(escape(each)) for each in names}, key=len, reverse=True)
    pattern = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, spellings))})(?!\w)")
    mails = Mail.objects.filter(pk__in=AlertMail.objects.filter(alert=alert).values("mail"))
    for mail in mails:
        masked = {key: pattern.sub(MASK, getattr(mail, key)) for key in ("subject", "text", "html")}
        Mail.objects.filter(pk=mail.pk).update(**masked)
    return [each.message_id for each in mails]
