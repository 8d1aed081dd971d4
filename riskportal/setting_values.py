"""Turns the variables that name servers and the sender into what their libraries take."""

import re
from typing import Any
from urllib.parse import parse_qsl, urlencode

import environ

_NAME_AND_ADDRESS = re.compile(r'([^"<>@\r\n]*?)\s*(<[^<>\s]+>)')


def sender(text: str) -> str:
    """Quotes a name such as `Banco Uno, S.A.`, whose comma would otherwise start an address."""
    found = _NAME_AND_ADDRESS.fullmatch(text.strip())
    if found and re.search(r"[,;:\[\]]", found[1]):
        return f'"{found[1]}" {found[2]}'
    return text.strip()


def mail_server(url: str) -> dict[str, Any]:
    try:
        found: dict[str, Any] = environ.Env.email_url_config(url)
    except Exception:  # its message may quote the password
        raise SystemExit(
            "Set RISKPORTAL_EMAIL_URL to smtp+tls://user:password@host:587, smtp+ssl://… or "
            "smtp://…, with the password percent-encoded."
        ) from None
    if found["EMAIL_BACKEND"].endswith("smtp.EmailBackend"):
        found["EMAIL_BACKEND"] = "riskportal.outbox.smtp.EmailBackend"
    return found


def checked_redis(url: str, ca_bundle: str) -> str:
    """Has a `rediss://` URL check the certificate and the host name, unless it says otherwise.

    Kombu checks neither by default. It and the cache both read these options from the URL.
    """
    if not url.startswith("rediss://"):
        return url
    place, _mark, query = url.partition("?")
    options = ({"ssl_ca_certs": ca_bundle} if ca_bundle else {}) | dict(parse_qsl(query))
    # The cache does not know Celery's spelling, CERT_REQUIRED.
    demand = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    options["ssl_cert_reqs"] = demand
    options.setdefault("ssl_check_hostname", "false" if demand == "none" else "true")
    return f"{place}?{urlencode(options)}"


def postgresql_options(stated: dict[str, Any], ca_bundle: str) -> dict[str, Any]:
    options = {"connect_timeout": 5, **stated}
    # In any other mode, naming an authority would change what the mode does.
    if ca_bundle and stated.get("sslmode") in ("verify-ca", "verify-full"):
        options.setdefault("sslrootcert", ca_bundle)
    return options
