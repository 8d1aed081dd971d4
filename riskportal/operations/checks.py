"""Checks the settings before every command, and names the cure for each that is wrong."""

from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core import checks
from django.core.exceptions import ImproperlyConfigured

from riskportal.common.formats import NUMBER_FORMATS

SHORTEST_KEY, SHORTEST_ENCRYPTION_KEY, FEWEST_DISTINCT = 50, 32, 10
SMTP = "smtp.EmailBackend"
LOOPBACK = ("127.0.0.1", "localhost")


def secret_key() -> str:
    try:
        return str(settings.SECRET_KEY)
    except ImproperlyConfigured:
        return ""


def check_number_format(**_given: Any) -> list[checks.CheckMessage]:
    if settings.NUMBER_FORMAT in ("", *NUMBER_FORMATS):
        return []
    cure = f"Set RISKPORTAL_NUMBER_FORMAT to {' or '.join(NUMBER_FORMATS)}, or unset it."
    return [checks.Error(cure, id="riskportal.E101")]


def check_quota(**_given: Any) -> list[checks.CheckMessage]:
    cure = "Set RISKPORTAL_MOST_WAITING_JOBS to 1 or more, or unset it."
    return [] if settings.MOST_WAITING_JOBS > 0 else [checks.Error(cure, id="riskportal.E120")]


def check_encryption_key(**_given: Any) -> list[checks.CheckMessage]:
    keys, shortest = settings.ENCRYPTION_KEYS, SHORTEST_ENCRYPTION_KEY
    if all(len(key) >= shortest and len(set(key)) >= FEWEST_DISTINCT for key in keys):
        return []
    cure = "Set RISKPORTAL_ENCRYPTION_KEY to 32 or more random characters, with no space or comma."
    return [checks.Error(cure, id="riskportal.E102")]


def check_production(**_given: Any) -> list[checks.CheckMessage]:
    if not settings.PRODUCTION:
        return []
    key, address = secret_key(), urlsplit(settings.BASE_URL)
    database = settings.DATABASES["default"]
    is_trial = address.hostname in LOOPBACK and settings.HAS_BASE_URL
    cures = {
        "Set RISKPORTAL_SECRET_KEY to 50 or more random characters.": (
            len(key) < SHORTEST_KEY or len(set(key)) < FEWEST_DISTINCT
        ),
        "Set RISKPORTAL_DATABASE_URL to a PostgreSQL database.": (
            "postgresql" not in str(database["ENGINE"])
        ),
        "Set RISKPORTAL_BROKER_URL to a Redis server.": not settings.HAS_REDIS,
        "Set RISKPORTAL_EMAIL_URL to an SMTP server.": not settings.EMAIL_BACKEND.endswith(SMTP),
        "Set RISKPORTAL_BASE_URL to the https:// address that people use.": (
            address.scheme != "https" and not is_trial
        ),
        "Unset RISKPORTAL_DEBUG.": settings.DEBUG,
    }
    return [
        checks.Error(cure, id=f"riskportal.E{number:03}")
        for number, (cure, is_needed) in enumerate(cures.items(), 1)
        if is_needed
    ]
