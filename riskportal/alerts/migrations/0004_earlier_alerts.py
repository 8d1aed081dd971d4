"""Gives the alerts that release 0.1.0 stored their incidents, acknowledgements and mails."""

import datetime
import uuid
from collections import defaultdict
from typing import Any

from django.db import migrations
from django.db.models import Q

# That release marked an alert as mailed just after it queued the mail, which named at most 30.
JUST_BEFORE = datetime.timedelta(minutes=1)
NAMED_IN_A_MAIL = 30


def complete(apps: Any, _editor: Any) -> None:
    Alert, Acknowledgement = (apps.get_model("alerts", n) for n in ("Alert", "Acknowledgement"))
    incidents: dict[Any, uuid.UUID] = defaultdict(uuid.uuid4)
    for alert in Alert.objects.order_by("data_date"):
        risen = [each["issuer"] or "" for each in alert.causes if each["total"] > 0]
        driver = alert.issuer or next(iter(risen), "")
        is_stale = alert.kind == "stale_quote"
        alert.incident = incidents[alert.portfolio_id, alert.data_date, driver, is_stale]
        if alert.mailed_at:
            alert.mailing = "queued" if link_mails(apps, alert) else "no_recipient"
        alert.save(update_fields=["incident", "mailing"])
        if alert.acknowledged_at:
            Acknowledgement.objects.create(
                institution_id=alert.institution_id,
                alert=alert,
                created_at=alert.acknowledged_at,
                created_by=alert.acknowledged_by,
                comment=alert.comment,
            )
        if is_stale and alert.ended_at is None:
            checks = apps.get_model("alerts", "LastCheck").objects
            checks.filter(portfolio_id=alert.portfolio_id).update(morning=alert.data_date)


def link_mails(apps: Any, alert: Any) -> bool:
    mails = apps.get_model("outbox", "Mail").objects.filter(
        Q(event__startswith="alerts:") | Q(event__startswith="digest:"),
        institution_id=alert.institution_id,
        created_at__range=(alert.mailed_at - JUST_BEFORE, alert.mailed_at),
    )
    named = [each for each in mails if str(alert.pk) in each.text]
    full = [each for each in mails if each.text.count("/alerts/") > NAMED_IN_A_MAIL]
    figures = {name: str(getattr(alert, name)) for name in ("old_date", "data_date", "currency")}
    figures |= {name: getattr(alert, name) for name in ("old_value", "new_value", "money_effect")}
    for mail in named or full:
        apps.get_model("alerts", "AlertMail").objects.create(
            institution_id=alert.institution_id,
            alert=alert,
            mail=mail,
            created_at=mail.created_at,
            figures=figures if named else None,
        )
    return bool(named or full)


class Migration(migrations.Migration):
    dependencies = [("alerts", "0003_follow_corrections")]

    operations = [migrations.RunPython(complete, migrations.RunPython.noop)]
