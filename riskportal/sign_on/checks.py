"""Checks the settings of single sign-on, and names the cure for each that is wrong."""

from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core import checks

from riskportal.sign_on.provider import Provider, ProviderError

SHORTEST_WAIT, LONGEST_WAIT = 1, 3600


def _is_an_issuer(given: str) -> bool:
    try:
        address = urlsplit(given)
    except ValueError:
        return False
    is_loopback = address.scheme == "http" and address.hostname in ("127.0.0.1", "localhost")
    is_secure = address.scheme == "https" and bool(address.hostname)
    return (is_secure or is_loopback) and "/.well-known/" not in address.path


def check_settings(**_given: Any) -> list[checks.CheckMessage]:
    if not (settings.OIDC_ISSUER or settings.OIDC_CLIENT_ID or settings.OIDC_CLIENT_SECRET):
        return []
    cures = {
        "Set RISKPORTAL_OIDC_ISSUER to the provider's https:// issuer, without /.well-known/.": (
            not _is_an_issuer(settings.OIDC_ISSUER)
        ),
        "Set RISKPORTAL_OIDC_CLIENT_ID to Riskportal's client id at the provider.": (
            not settings.OIDC_CLIENT_ID
        ),
        "Set RISKPORTAL_OIDC_CLIENT_SECRET to that client's secret.": (
            not settings.OIDC_CLIENT_SECRET
        ),
        "Add openid to RISKPORTAL_OIDC_SCOPES, separated by spaces, or unset it.": (
            "openid" not in (settings.OIDC_SCOPES or ["openid"])
        ),
        f"Set RISKPORTAL_OIDC_CHECK_SECONDS to {SHORTEST_WAIT} to {LONGEST_WAIT}, or unset it.": (
            not SHORTEST_WAIT <= settings.OIDC_CHECK_SECONDS <= LONGEST_WAIT
        ),
    }
    return [
        checks.Error(cure, id=f"riskportal.E{number}")
        for number, (cure, is_needed) in enumerate(cures.items(), 601)
        if is_needed
    ]


def check_provider(**_given: Any) -> list[checks.CheckMessage]:
    """Reads the provider's metadata, and tries the client's secret with a token that is none."""
    if not settings.OIDC_ISSUER or check_settings():
        return []
    try:
        Provider().refresh("none")
    except ProviderError as error:
        if error.code == "mismatching_issuer":
            cure = (
                "Set RISKPORTAL_OIDC_ISSUER to exactly the `issuer` that the provider's "
                "/.well-known/openid-configuration gives, with or without its last slash."
            )
            return [checks.Error(cure, id="riskportal.E606")]
        if error.code in ("invalid_client", "unauthorized_client"):
            cure = (
                "The provider refuses this client. Check RISKPORTAL_OIDC_CLIENT_ID and "
                "RISKPORTAL_OIDC_CLIENT_SECRET, and allow it refresh tokens."
            )
            return [checks.Error(cure, id="riskportal.E607")]
        if error.code == "unavailable":
            cure = (
                "The provider does not answer. Check RISKPORTAL_OIDC_ISSUER and the network. "
                "For a private certificate authority, set REQUESTS_CA_BUNDLE."
            )
            return [checks.Warning(cure, id="riskportal.W608")]
    return []
