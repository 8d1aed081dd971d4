from itertools import islice
from typing import Any

from django.db import migrations

from riskportal.accounts.immutability import forbid_changes
from riskportal.accounts.search_text import SearchText, search_text_of


def fill(apps: Any, editor: Any) -> None:
    events = apps.get_model("accounts", "AuditEvent").objects
    ids = iter(list(events.values_list("pk", flat=True)))
    while batch := list(events.filter(pk__in=list(islice(ids, 500)))):
        for event in batch:
            event.search_text = search_text_of(event)
        events.bulk_update(batch, ["search_text"])


class Migration(migrations.Migration):
    dependencies = [("accounts", "0005_names_and_formats")]
    operations = [
        migrations.AddField("auditevent", "search_text", SearchText(default="", editable=False)),
        forbid_changes("accounts_auditevent", when="1 = 0"),
        migrations.RunPython(fill, migrations.RunPython.noop),
        forbid_changes("accounts_auditevent"),
    ]
