"""What an installation keeps on its disk, beside the database."""

import secrets
from pathlib import Path

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import OperationalError, connection
from django.utils.translation import gettext as _

from riskportal.accounts.models import User
from riskportal.infra.encryption import fingerprint_in_use
from riskportal.operations.checks import secret_key
from riskportal.operations.health import is_migrated, is_of_a_later_release
from riskportal.operations.keys import require_key

DEMO = "demo@example.com"


def prepare_data_dir() -> None:
    settings.DATA_DIR.mkdir(mode=0o750, parents=True, exist_ok=True)
    settings.MEDIA_ROOT.mkdir(mode=0o750, exist_ok=True)
    # Only on one machine can the key be made up: several hosts must be given the same one.
    if connection.vendor == "sqlite" and not secret_key():
        settings.SECRET_KEY = secrets.token_urlsafe(50)
        write_secret(settings.SECRET_KEY_FILE, settings.SECRET_KEY)
    if not settings.BROKER_URL:
        from riskportal.jobs import sqlite_broker  # SQLAlchemy is slow to import

        sqlite_broker.create()


def write_secret(path: Path, secret: str) -> None:
    path.touch(mode=0o600)
    path.write_text(secret + "\n")


def key_notice() -> str:
    """Says which encryption key is in use, and where this host has it."""
    text = _(
        "The encryption key has the fingerprint %(fingerprint)s, and is in %(place)s. Every host "
        "needs it, and no plain backup has it: keep a copy."
    )
    in_file = not settings.ENCRYPTION_KEYS
    place = settings.ENCRYPTION_KEY_FILE if in_file else "RISKPORTAL_ENCRYPTION_KEY"
    return text % {"fingerprint": fingerprint_in_use(), "place": place}


def require_installation(*, with_key: bool = False) -> None:
    try:
        pending, is_later = not is_migrated(), is_of_a_later_release()
        has_demo = settings.PRODUCTION and not pending and User.objects.filter(email=DEMO).exists()
        if with_key and not (pending or is_later):
            require_key()
    except OperationalError as error:
        message = _("The database cannot be opened (%(reason)s). Check it, and run migrate.")
        raise ValidationError(message % {"reason": str(error).strip()}) from error
    if not connection.in_atomic_block:
        connection.close()  # servers fork next, and must not share it
    if is_later:
        raise ValidationError(_("The database is of a later release. Install that release."))
    if pending:
        raise ValidationError(_("The database is not up to date. Run: riskportal migrate"))
    if has_demo:
        raise ValidationError(_("This database has the demo's account. Production needs its own."))
    if not secret_key():
        raise ValidationError(_("Set RISKPORTAL_SECRET_KEY to 50 or more random characters."))
