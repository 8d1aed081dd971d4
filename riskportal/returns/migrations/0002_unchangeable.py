from django.db import migrations

from riskportal.accounts.immutability import forbid_changes


class Migration(migrations.Migration):
    dependencies = [("returns", "0001_initial")]
    operations = [
        forbid_changes(f"returns_{name}")
        for name in ("return", "approval", "filing", "returnwithdrawal")
    ]
