"""Which addresses a webhook may have: those on the hosts that the operator lists."""

import re
import ssl
from functools import cache
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from django.conf import settings
from django.core import checks
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem

PORTS = {"https": 443, "http": 80}
# Stricter than any parser, so that none can read another host in it. It has no user or fragment.
_URL = re.compile(
    r"https?://([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[1-9][0-9]{0,4})?([/?][!\"$-\[\]-~]*)?",
    re.IGNORECASE | re.ASCII,
)


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}" + f":{self.port}" * (self.port != PORTS[self.scheme])


def origin_of(url: str) -> Origin | None:
    """Returns an address's scheme, host and port, or None if it is not a plain web address."""
    try:
        parts = urlsplit(url)
        if _URL.fullmatch(url) and parts.hostname:
            return Origin(parts.scheme, parts.hostname, parts.port or PORTS[parts.scheme])
    except ValueError:
        pass
    return None


def _listed(entry: str) -> Origin | None:
    url = entry if "://" in entry else f"https://{entry}"
    origin = origin_of(url)
    return origin if origin and urlsplit(url)[2:4] in (("", ""), ("/", "")) else None


def allowed_origins() -> list[Origin]:
    return list(filter(None, map(_listed, settings.WEBHOOK_HOSTS)))


def require_allowed(url: str) -> None:
    origin, allowed = origin_of(url), allowed_origins()
    if origin is None:
        text = _(
            "Give an address such as https://hooks.example.com/risk, with no user, password, "
            "space, accent or “#”."
        )
        raise Refusal(problem("invalid", text, field="url"))
    if origin not in allowed:
        text = _("Your operator has not allowed %(origin)s. Ask for that, or use: %(allowed)s.")
        if not allowed:
            text = _("Your operator has allowed no host yet. Ask them to allow %(origin)s.")
        listed = ", ".join(map(str, allowed))
        raise Refusal(
            problem("host_not_allowed", text, field="url", origin=str(origin), allowed=listed)
        )


@cache
def tls_context(ca_file: str) -> ssl.SSLContext:
    """Trusts the system's authorities, and those in the operator's file."""
    context = ssl.create_default_context()
    if ca_file:
        context.load_verify_locations(ca_file)
    return context


def check_settings(**_given: Any) -> list[checks.Error]:
    faults = [
        checks.Error(
            f"Entry {number} of RISKPORTAL_WEBHOOK_HOSTS is not a host.",
            hint="Write hooks.example.com, hooks.example.com:8443 or http://10.0.0.5:8080, with "
            "commas between them, and no path, user or wildcard.",
            id="events.E001",
        )
        for number, entry in enumerate(settings.WEBHOOK_HOSTS, 1)
        if _listed(entry) is None
    ]
    if not 0 < settings.WEBHOOK_TIMEOUT_SECONDS <= 300:
        text = "RISKPORTAL_WEBHOOK_TIMEOUT_SECONDS must be above 0, and at most 300."
        faults.append(checks.Error(text, id="events.E002"))
    return faults
