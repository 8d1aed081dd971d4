"""Checks that this host has the encryption key, changes the key, and goes on without a lost one."""

from collections.abc import Callable, Iterator
from typing import Any

from django.apps import apps
from django.conf import settings
from django.db import transaction
from django.db.models import Model, QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import signing_in
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Identity
from riskportal.accounts.second_factors import Authenticator, RecoveryCodes
from riskportal.common.problems import Refusal, problem
from riskportal.events.models import Webhook
from riskportal.events.webhooks import rotate_secret
from riskportal.infra import encryption
from riskportal.infra.encryption import EncryptedTextField, UnreadableSecret, fingerprint
from riskportal.infra.models import KeyInUse


def _remove_second_factor(factor: Any) -> str:
    if factor.confirmed:
        signing_in.remove_second_factor(user=factor.user, via="command")
        return _("%(email)s must set up a second factor again.") % {"email": factor.user.email}
    factor.delete()
    return ""


def _forget_refresh_token(identity: Identity) -> str:
    identity.refresh_token = ""  # the next sign-in brings another
    identity.save(update_fields=["refresh_token"])
    return ""


def _replace_webhook_secret(webhook: Webhook) -> str:
    if _is_readable(webhook.secret):  # only its former secret is lost
        Webhook.objects.filter(pk=webhook.pk).update(old_secret="")
        return ""
    operator = Actor.system(webhook.institution, "command")
    rotate_secret(actor=operator, webhook=webhook, overlap_hours=0)
    text = _(
        "%(institution)s must make a new secret for the webhook “%(name)s”, and give it to the "
        "receiver."
    )
    return text % {"institution": webhook.institution, "name": webhook.name}


# What becomes of a row whose secret is lost. Each returns what the operator must pass on.
WHEN_LOST: dict[type[Model], Callable[[Any], str]] = {
    Authenticator: _remove_second_factor,
    RecoveryCodes: _remove_second_factor,
    Webhook: _replace_webhook_secret,
    Identity: _forget_refresh_token,
}


def encrypted_columns() -> list[tuple[type[Model], str]]:
    return [
        (model, field.name)
        for model in apps.get_models()
        for field in model._meta.local_fields
        if isinstance(field, EncryptedTextField) and not model._meta.proxy
    ]


def _stored_secrets() -> Iterator[tuple[QuerySet[Any], str, str]]:
    """Yields each secret's row, as a query that is empty once it changes, its column and itself."""
    for model, column in encrypted_columns():
        for pk, stored in model._base_manager.values_list("pk", column):
            if stored:
                yield model._base_manager.filter(pk=pk, **{column: stored}), column, stored


def fingerprints_of_secrets() -> set[str]:
    return {encryption.fingerprint_in(stored) for _row, _column, stored in _stored_secrets()}


def known_keys() -> list[str]:
    """Returns this host's keys, with the file's even where the variable has taken its place."""
    return [*dict.fromkeys([*settings.ENCRYPTION_KEYS, *encryption.keys_in_file()])]


def _lacking(keys: list[str]) -> list[str]:
    needed = {encryption.fingerprint_in_use(), *fingerprints_of_secrets()}
    return sorted(needed - {*map(fingerprint, keys)})


def require_key() -> None:
    """Refuses unless this host has every key that the database needs."""
    encryption.fingerprint_in_use()  # a new database gets its key here
    if _lacking(encryption.own_keys()):
        _require_known_keys()
        text = _(
            "RISKPORTAL_ENCRYPTION_KEY is not the key in use, which is in %(path)s. To change to "
            "it, run: riskportal encryption-key rotate"
        )
        raise Refusal(problem("other_key", text, path=str(settings.ENCRYPTION_KEY_FILE)))


def _require_known_keys() -> None:
    if lacking := _lacking(known_keys()):
        text = _(
            "This host lacks the encryption key with the fingerprint %(fingerprint)s, which guards "
            "second factors and webhook secrets. Put it in RISKPORTAL_ENCRYPTION_KEY, or make "
            "%(path)s a readable copy of that file on the host that first migrated. If it is lost "
            "for good, run: riskportal encryption-key reset"
        )
        path = str(settings.ENCRYPTION_KEY_FILE)
        raise Refusal(problem("missing_key", text, fingerprint=lacking[0], path=path))


def rotate() -> int:
    """Changes to the variable's first key, or to a new one in the file. Counts the secrets."""
    _require_known_keys()
    if not settings.ENCRYPTION_KEYS:
        encryption.add_key_to_file()
    elif not _lacking(settings.ENCRYPTION_KEYS[:1]):
        text = _(
            "Every secret is under the first key of RISKPORTAL_ENCRYPTION_KEY already. To change "
            "it, put a new key and a comma before it, on every host."
        )
        raise Refusal(problem("same_key", text))
    return _encrypt_again(known_keys())


@transaction.atomic
def _encrypt_again(keys: list[str]) -> int:
    key, count = encryption.first_key(), 0
    _put_in_use(fingerprint(key))
    for row, column, stored in _stored_secrets():
        if encryption.fingerprint_in(stored) != fingerprint(key):
            again = encryption.encrypt_under(key, encryption.decrypt(stored, keys))
            count += row.update(**{column: again})
    return count


def _put_in_use(name: str) -> None:
    KeyInUse.objects.update_or_create(pk=encryption.ONLY_ROW, defaults={"fingerprint": name})


def take_over_restored(carried: list[str]) -> None:
    """Puts restored secrets under this host's key, or else records which key they await."""
    keys = [*known_keys(), *carried]
    if lacking := fingerprints_of_secrets() - {*map(fingerprint, keys)}:
        _put_in_use(min(lacking))
    else:
        _encrypt_again(keys)


def _is_readable(stored: str) -> bool:
    try:
        encryption.decrypt(stored, known_keys())
    except UnreadableSecret:
        return False
    return True


def unreadable_rows() -> list[QuerySet[Any]]:
    return [row for row, _column, stored in _stored_secrets() if not _is_readable(stored)]


@transaction.atomic
def reset() -> list[str]:
    """Gives up the secrets that this host cannot read, and returns what people must now do."""
    _put_in_use(fingerprint(encryption.first_key()))
    told = [WHEN_LOST[type(each)](each) for row in unreadable_rows() for each in row]
    _encrypt_again(known_keys())
    return [*filter(None, told)]
