"""What `check --deploy` adds: settings with which the service starts, and then cannot work."""

import os
import ssl
from collections.abc import Iterator
from email.utils import parseaddr
from typing import Any
from urllib.parse import parse_qs, urlsplit

from django.conf import settings
from django.core import checks
from django.core.exceptions import ValidationError
from django.core.mail import EmailMessage
from django.core.mail.message import sanitize_address
from django.core.validators import validate_email
from django.http.request import validate_host

from riskportal.common.languages import LANGUAGE_CODES
from riskportal.operations.checks import LOOPBACK, SMTP

POSITIVE = (
    *("API_READS_PER_MINUTE", "API_WRITES_PER_MINUTE"),
    *("JOB_LEASE_SECONDS", "JOB_TIME_LIMIT_SECONDS", "MAIL_RETRY_SECONDS"),
)
SSL_MODES = ("disable", "allow", "prefer", "require", "verify-ca", "verify-full")
TLS_AT_ONCE, TLS_ON_REQUEST = (465,), (25, 587)  # the ports of RFC 8314


def check_deployment(**_given: Any) -> list[checks.CheckMessage]:
    cures = [*_sender(), *_mail_server(), *_servers(), *_address(), *_values()]
    return [
        *(checks.Error(cure, id="riskportal.E201") for cure in cures),
        *(checks.Warning(cure, id="riskportal.W201") for cure in _unguarded_connections()),
    ]


def _sender() -> Iterator[str]:
    """Does to the sender what sending does."""
    try:
        validate_email(parseaddr(sanitize_address(settings.DEFAULT_FROM_EMAIL, "utf-8"))[1])
        EmailMessage().message().as_bytes()
    except (ValueError, ValidationError):
        yield "Set RISKPORTAL_MAIL_FROM to one sender, such as: Banco Uno <risk@example.com>"


def _mail_server() -> Iterator[str]:
    if not settings.EMAIL_BACKEND.endswith(SMTP):
        return
    user, password = settings.EMAIL_HOST_USER or "", settings.EMAIL_HOST_PASSWORD or ""
    if not settings.EMAIL_HOST:
        yield "Name a host in RISKPORTAL_EMAIL_URL."
    if bool(user) != bool(password) or not f"{user}{password}".isascii():
        yield "Give RISKPORTAL_EMAIL_URL both a user and a password, in ASCII, or neither."
    if settings.EMAIL_USE_SSL and (settings.EMAIL_USE_TLS or settings.EMAIL_PORT in TLS_ON_REQUEST):
        yield "Begin RISKPORTAL_EMAIL_URL with smtp+tls:// for port 587, or use port 465."
    if not settings.EMAIL_USE_SSL and settings.EMAIL_PORT in TLS_AT_ONCE:
        yield "Begin RISKPORTAL_EMAIL_URL with smtp+ssl:// for port 465."


def _servers() -> Iterator[str]:
    if settings.HAS_REDIS and not _is_redis_url(settings.BROKER_URL):
        yield (
            "Set RISKPORTAL_BROKER_URL to redis://:password@host:6379/0 or rediss://…, with the "
            "password percent-encoded, and only options that Redis's client knows."
        )
    if _ssl_mode() not in SSL_MODES:
        yield f"Set sslmode in RISKPORTAL_DATABASE_URL to one of: {', '.join(SSL_MODES)}."
    bundles = {"RISKPORTAL_CA_BUNDLE": settings.CA_BUNDLE}
    if (own := _redis_option("ssl_ca_certs")) != settings.CA_BUNDLE:
        bundles["ssl_ca_certs in RISKPORTAL_BROKER_URL"] = own
    for name, path in bundles.items():
        try:
            ssl.create_default_context(cafile=path or None)
        except OSError:
            yield f"Set {name} to a readable file of certificates in PEM."


def _is_redis_url(url: str) -> bool:
    from redis import ConnectionPool, RedisError  # slow to import, and every process loads this

    try:
        ConnectionPool.from_url(url).make_connection()  # it does not connect
    except (ValueError, TypeError, RedisError):
        return False
    number = urlsplit(url).path.strip("/")
    return bool(urlsplit(url).hostname) and (number.isdecimal() or not number)


def _redis_option(name: str) -> str:
    return parse_qs(settings.BROKER_URL.partition("?")[2]).get(name, [""])[0]


def _ssl_mode() -> str:
    return str(settings.DATABASES["default"].get("OPTIONS", {}).get("sslmode", "prefer"))


def _address() -> Iterator[str]:
    address = urlsplit(settings.BASE_URL)
    has_more = address.query or address.fragment or address.path != os.getenv("SCRIPT_NAME", "")
    if address.scheme not in ("http", "https") or not address.hostname or has_more:
        yield "Set RISKPORTAL_BASE_URL to a scheme and a host, such as https://risk.example.com"
    elif not validate_host(address.hostname, settings.ALLOWED_HOSTS):
        yield f"Add {address.hostname} to RISKPORTAL_ALLOWED_HOSTS, or unset it."


def _values() -> Iterator[str]:
    if settings.LANGUAGE_CODE.partition("-")[0] not in LANGUAGE_CODES:
        yield f"Set RISKPORTAL_LANGUAGE to {' or '.join(LANGUAGE_CODES)}."
    if settings.DAILY_HOUR not in range(24):
        yield "Set RISKPORTAL_DAILY_HOUR to an hour from 0 to 23."
    for name in POSITIVE:
        if not getattr(settings, name) > 0:
            yield f"Set RISKPORTAL_{name} to more than 0."


def _unguarded_connections() -> Iterator[str]:
    if _redis_option("ssl_check_hostname").lower() == "false":
        yield (
            "Redis's identity is not checked. Take ssl_cert_reqs and ssl_check_hostname out of "
            "RISKPORTAL_BROKER_URL, and name a private authority in RISKPORTAL_CA_BUNDLE."
        )
    if _ssl_mode() in ("require", "verify-ca"):
        yield (
            "PostgreSQL's identity is not checked. Use sslmode=verify-full in "
            "RISKPORTAL_DATABASE_URL, and name its authority in RISKPORTAL_CA_BUNDLE."
        )
    is_plain = not (settings.EMAIL_USE_TLS or settings.EMAIL_USE_SSL)
    if settings.EMAIL_HOST_PASSWORD and is_plain and settings.EMAIL_HOST not in LOOPBACK:
        yield "The password in RISKPORTAL_EMAIL_URL travels unencrypted. Use smtp+tls://."
