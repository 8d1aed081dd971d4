"""Encrypts the secrets that must be read back, under a key that is in no database.

A stored secret is `v1:`, the fingerprint of its key, `:` and a Fernet token.
"""

import base64
import hmac
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings
from django.core.files.storage import FileSystemStorage, storages
from django.db import models
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.infra.models import KeyInUse

VERSION = "v1"
ONLY_ROW = 1


class UnreadableSecret(Refusal):
    """This host lacks the secret's key, or the secret was altered."""

    http_status = 503

    def __init__(self) -> None:
        text = _(
            "This server cannot read its stored secrets. Ask your operator to check its "
            "encryption key."
        )
        super().__init__(problem("unreadable_secret", text))


class EncryptedTextField(models.TextField):
    """A column of what `encrypt` returns, or blank. A change of key encrypts it again."""

    def get_db_prep_save(self, value: Any, connection: Any) -> Any:
        if isinstance(value, str) and value and not value.startswith(f"{VERSION}:"):
            raise ValueError(f"{self} takes only what encrypt() returns.")
        return super().get_db_prep_save(value, connection)


def encrypt(text: str) -> str:
    return encrypt_under(_key_with(fingerprint_in_use(), own_keys()), text)


def encrypt_under(key: str, text: str) -> str:
    return f"{VERSION}:{fingerprint(key)}:{_cipher(key).encrypt(text.encode()).decode()}"


def decrypt(stored: str, keys: Iterable[str] | None = None) -> str:
    key = _key_with(fingerprint_in(stored), own_keys() if keys is None else keys)
    try:
        return _cipher(key).decrypt(stored.rpartition(":")[2].encode()).decode()
    except InvalidToken:
        raise UnreadableSecret from None


def fingerprint(key: str) -> str:
    """Returns a name for a key, which is safe to show."""
    return hmac.digest(key.encode(), b"fingerprint", "sha256").hex()[:16]


def fingerprint_in(stored: str) -> str:
    return stored.removeprefix(f"{VERSION}:").partition(":")[0]


def fingerprint_in_use() -> str:
    """Returns the fingerprint that the database names. A new database takes this host's key."""
    if row := KeyInUse.objects.first():
        return row.fingerprint
    first = {"fingerprint": fingerprint(first_key())}
    return KeyInUse.objects.get_or_create(pk=ONLY_ROW, defaults=first)[0].fingerprint


def own_keys() -> list[str]:
    """Returns this host's keys, newest first: the variable's, or else the file's."""
    return settings.ENCRYPTION_KEYS or keys_in_file()


def first_key() -> str:
    """Returns this host's newest key, and makes one if it has none."""
    if keys := own_keys():
        return keys[0]
    if settings.PRODUCTION and not isinstance(storages["default"], FileSystemStorage):
        # Such a host may keep no folder, and the key would go with its container.
        text = _(
            "Stored files are not on this host's disk, so a key made here could be lost. Set "
            "RISKPORTAL_ENCRYPTION_KEY to 32 or more random characters on every host, and try "
            "again."
        )
        raise Refusal(problem("no_key", text))
    return add_key_to_file()


def keys_in_file() -> list[str]:
    try:  # read each time, so that running processes follow a change of key
        return settings.ENCRYPTION_KEY_FILE.read_text().split()
    except (FileNotFoundError, PermissionError):
        return []


def add_key_to_file() -> str:
    """Puts a new key before the file's others, which older backups need, and syncs it to disk."""
    path, key = settings.ENCRYPTION_KEY_FILE.resolve(), secrets.token_hex(32)
    older = path.read_text() if path.exists() else ""  # a file that cannot be read is not replaced
    with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
        _keep_readers(path, file.name)
        file.write(f"{key}\n{older}")
        file.flush()
        os.fsync(file.fileno())
    Path(file.name).replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
    return key


def _keep_readers(path: Path, replacement: str) -> None:
    """Gives it the owner of the file or its folder, or root would shut the service out of it."""
    like = (path if path.exists() else path.parent).stat()
    with suppress(PermissionError):
        os.chown(replacement, like.st_uid, like.st_gid)
    if path.exists():
        shutil.copymode(path, replacement)


def _key_with(wanted: str, keys: Iterable[str]) -> str:
    for key in keys:
        if fingerprint(key) == wanted:
            return key
    raise UnreadableSecret


def _cipher(key: str) -> Fernet:
    return Fernet(base64.urlsafe_b64encode(hmac.digest(key.encode(), b"encryption", "sha256")))
