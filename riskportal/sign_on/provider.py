"""Talks to the OpenID provider, through Authlib."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import requests
from django.conf import settings

from riskportal.common.logs import fields

logger = logging.getLogger(__name__)

TIMEOUT_SECONDS = 5
CALLBACK_PATH = "/sign-in/provider/callback/"
_SCOPES, _SCOPES_IF_OFFERED = ("openid", "email", "profile"), ("offline_access", "groups")


class ProviderError(Exception):
    """The provider did not answer, refused, or sent something that fails a check."""

    def __init__(self, code: str) -> None:
        super().__init__(code)
        self.code = code  # OAuth's own, such as invalid_grant, or else "unavailable"

    @classmethod
    def logged(cls, code: str, **about: str) -> "ProviderError":
        """Logs the code for the operator. A description might quote a token, and is left out."""
        logger.warning(
            "The OpenID provider refused or failed", extra=fields(code=code[:50], **about)
        )
        return cls(code)

    @property
    def is_silence(self) -> bool:
        return isinstance(self.__cause__, requests.Timeout | requests.ConnectionError)


@dataclass(frozen=True)
class Claims:
    """What the provider says of a person, in the ID token and at its userinfo endpoint."""

    in_id_token: Mapping[str, Any]
    in_userinfo: Mapping[str, Any]

    def get(self, name: str) -> Any:
        return self.in_userinfo.get(name, self.in_id_token.get(name))

    @property
    def email(self) -> str:
        sent = str(self.get("email") or self.get("preferred_username") or "").strip()
        return sent.lower() if sent.isascii() else ""  # another's letters can lower to ours

    @property
    def is_email_verified(self) -> bool | None:
        """None if the provider does not say. A verdict holds only for the address beside it."""
        for source in self.in_userinfo, self.in_id_token:
            if "email_verified" in source and str(source.get("email")).lower() == self.email:
                return str(source["email_verified"]).lower() == "true"
        return None

    @property
    def has_groups_in_userinfo(self) -> bool:
        return settings.OIDC_GROUPS_CLAIM in self.in_userinfo

    @property
    def groups(self) -> list[str] | None:
        """None if there are too many to send. Providers leave the claim out if there are none."""
        sent = self.get(settings.OIDC_GROUPS_CLAIM)
        is_elsewhere = settings.OIDC_GROUPS_CLAIM in (self.get("_claim_names") or ())
        if sent is None:
            return None if is_elsewhere or self.get("hasgroups") else []
        return sorted({group_name(each) for each in (sent if isinstance(sent, list) else [sent])})


def group_name(given: object) -> str:
    """Drops the slash that begins a path, so that “/risk” and “risk” are one group."""
    return str(given).strip().removeprefix("/")


@contextmanager
def _asking() -> Iterator[None]:
    """Turns whatever goes wrong into a ProviderError."""
    try:
        yield
    except Exception as error:  # Authlib lets out its own, those of requests, and plain ones
        code = str(getattr(error, "error", None) or "unavailable")
        raise ProviderError.logged(code, error=type(error).__name__) from error


class Provider:
    """One exchange with the provider. It reads its metadata and keys afresh, so they may change."""

    def __init__(self) -> None:
        # Imported late: most installations and commands never need it.
        from authlib.integrations.django_client import DjangoIntegration, DjangoOAuth2App

        self._client: Any = DjangoOAuth2App(
            DjangoIntegration("provider"),
            client_id=settings.OIDC_CLIENT_ID,
            client_secret=settings.OIDC_CLIENT_SECRET,
            issuer=settings.OIDC_ISSUER,
            server_metadata_url=f"{settings.OIDC_ISSUER.rstrip('/')}/.well-known/openid-configuration",
            client_kwargs={"code_challenge_method": "S256", "default_timeout": TIMEOUT_SECONDS},
        )
        self._callback = settings.BASE_URL + CALLBACK_PATH
        with _asking():
            self._metadata = self._client.load_server_metadata()
        methods = self._metadata.get("token_endpoint_auth_methods_supported") or ()
        if "client_secret_post" in methods and "client_secret_basic" not in methods:
            self._client.client_kwargs["token_endpoint_auth_method"] = "client_secret_post"

    def authorization(self, *, asks_again: bool) -> dict[str, str]:
        """Returns the `url` to send a browser to, and its `state`, `nonce` and `code_verifier`."""
        offered = self._metadata.get("scopes_supported") or ()
        usual = [*_SCOPES, *(each for each in _SCOPES_IF_OFFERED if each in offered)]
        asked = {"scope": " ".join(settings.OIDC_SCOPES or usual)}
        if asks_again:
            asked["prompt"] = "login"
        with _asking():
            return dict(self._client.create_authorization_url(self._callback, **asked))

    def redeem(self, code: str, verifier: str) -> dict[str, Any]:
        with _asking():
            given = {"code": code, "code_verifier": verifier}
            tokens = dict(self._client.fetch_access_token(self._callback, **given))
        if "id_token" not in tokens:
            raise ProviderError.logged("no_id_token")
        return tokens

    def refresh(self, refresh_token: str) -> dict[str, Any]:
        with _asking():
            given = {"grant_type": "refresh_token", "refresh_token": refresh_token}
            return dict(self._client.fetch_access_token(**given))

    def claims(
        self,
        tokens: dict[str, Any],
        *,
        nonce: str = "",
        subject: str = "",
        needs_userinfo: bool = True,
    ) -> Claims:
        """Checks the ID token's signature, issuer, audience, expiry and nonce, and reads userinfo.

        After a refresh, which need bring no ID token, give the subject in place of the nonce.
        Userinfo may fail if the ID token has the groups, or is where they are known to come.
        """
        audience = {"aud": {"essential": True, "values": [settings.OIDC_CLIENT_ID]}}
        with _asking():
            signed = dict(self._client.parse_id_token(tokens, nonce or None, audience) or {})
        try:
            with _asking():
                is_offered = "userinfo_endpoint" in self._metadata
                userinfo = dict(self._client.userinfo(token=tokens)) if is_offered else {}
            if is_offered and not userinfo:  # it would read as having no groups
                raise ProviderError.logged("unavailable")
        except ProviderError:
            if settings.OIDC_GROUPS_CLAIM not in signed and (needs_userinfo or not signed):
                raise
            userinfo = {}
        subject = subject or signed["sub"]
        if any(each.get("sub") != subject for each in (signed, userinfo) if each):
            raise ProviderError.logged("another_subject")
        return Claims(signed, userinfo)
