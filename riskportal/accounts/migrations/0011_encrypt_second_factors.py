"""Moves second factors out of django-otp's tables. Undoing it would drop them, so it cannot be."""

from typing import Any

from django.core.management.color import no_style
from django.db import migrations

from riskportal.infra.encryption import encrypt


def encrypt_second_factors(apps: Any, editor: Any) -> None:
    def kept(device: Any) -> dict[str, Any]:
        names = "user_id", "throttling_failure_count", "throttling_failure_timestamp"
        return {name: getattr(device, name) for name in names}

    totp = apps.get_model("otp_totp", "TOTPDevice")
    static = apps.get_model("otp_static", "StaticDevice")
    token = apps.get_model("otp_static", "StaticToken")
    for each in totp.objects.filter(confirmed=True).order_by("pk"):
        apps.get_model("accounts", "Authenticator").objects.create(
            secret=encrypt(each.key),
            confirmed=True,
            drift=each.drift,
            last_step=each.last_t,
            **kept(each),
        )
    for each in static.objects.filter(confirmed=True).order_by("pk"):
        codes = " ".join(token.objects.filter(device=each).values_list("token", flat=True))
        apps.get_model("accounts", "RecoveryCodes").objects.create(
            secret=encrypt(codes), **kept(each)
        )

    # A plain DELETE would leave the keys in the database's files.
    if editor.connection.vendor == "sqlite":
        editor.execute("PRAGMA secure_delete = ON")
    tables = [model._meta.db_table for model in (token, static, totp)]
    for statement in editor.connection.ops.sql_flush(no_style(), tables):
        editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0010_second_factors"),
        ("infra", "0001_initial"),
        ("otp_static", "0003_add_timestamps"),
        ("otp_totp", "0003_add_timestamps"),
    ]

    operations = [migrations.RunPython(encrypt_second_factors)]
