"""Streams a backup into and out of the age format (https://age-encryption.org/v1)."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import pyrage
from django.conf import settings
from django.utils.translation import gettext_lazy as _
from pyrage.x25519 import Identity, Recipient

from riskportal.common.problems import Refusal, problem

BEGINNINGS = (b"age-encryption.org/", b"-----BEGIN AGE ENCRYPTED FILE-----")
LONGEST_IDENTITY_FILE = 2**16


def recipient(public_key: str) -> Recipient:
    try:
        return Recipient.from_str(public_key.strip())
    except pyrage.RecipientError:  # it is not quoted: it may be the private key
        text = _("Give --encrypt-to a public key of age-keygen. It starts with “age1”.")
        raise Refusal(problem("bad_public_key", text)) from None


def identities_in(path: Path) -> list[Identity]:
    with path.open(errors="replace") as file:
        lines = file.read(LONGEST_IDENTITY_FILE).splitlines()
    found = []
    for line in lines:
        with suppress(pyrage.IdentityError):  # such as a comment
            found.append(Identity.from_str(line.strip()))
    if not found:
        text = _("Give --identity a file of age-keygen, with a line “AGE-SECRET-KEY-1…”.")
        raise Refusal(problem("bad_identity", text))
    return found


class _Output:
    """A file that keeps its error, which pyrage rewords, and ignores in its last write."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.error: OSError | None = None

    def write(self, piece: bytes) -> int:
        try:
            return self.file.write(piece)
        except OSError as error:
            self.error = error
            raise

    def flush(self) -> None:
        """Leaves that to the file's owner."""


def _copy(through: Callable[..., None], source: IO[bytes], target: IO[bytes], keys: Any) -> None:
    output = _Output(target)
    try:
        with source:
            through(source, output, keys)
    finally:
        if output.error:
            raise output.error


@contextmanager
def encrypting(target: IO[bytes], recipients: Sequence[Recipient]) -> Iterator[IO[bytes]]:
    """Gives a pipe whose bytes reach `target` encrypted. Nothing plain touches a disk."""
    reading, writing = os.pipe()
    with ThreadPoolExecutor(1) as pool:
        source = os.fdopen(reading, "rb")
        copying = pool.submit(_copy, pyrage.encrypt_io, source, target, [*recipients])
        try:
            with os.fdopen(writing, "wb") as pipe:
                yield pipe
        finally:
            copying.result()  # if it failed, that is why the pipe broke


@contextmanager
def opened(path: Path, identities: Sequence[Identity]) -> Iterator[IO[bytes]]:
    """Opens a backup, encrypted or not.

    A zip is not read in order, so an encrypted one is first decrypted whole, into a file of the
    data folder that has no name and ends with the process.
    """
    with path.open("rb") as file:
        if not file.peek().startswith(BEGINNINGS):
            if identities:  # whoever expects an encrypted backup must not be handed another
                text = _("This file is not encrypted, or it is damaged. Nothing was restored.")
                raise Refusal(problem("not_encrypted", text))
            yield file
            return
        if not identities:
            text = _("This backup is encrypted. Give its private key with --identity FILE.")
            raise Refusal(problem("needs_identity", text))
        with tempfile.TemporaryFile(dir=settings.DATA_DIR) as plain:
            try:
                _copy(pyrage.decrypt_io, file, plain, [*identities])
                plain.flush()
            except (pyrage.DecryptError, OSError) as error:
                if getattr(error, "errno", None):  # of the disk, and not of the content
                    raise OSError(error.errno, error.strerror, settings.DATA_DIR) from error
                raise _not_opened(error) from None
            yield plain


def _not_opened(error: Exception) -> Refusal:
    if "No matching keys" in str(error):
        text = _("This backup was encrypted to another key. Nothing was restored.")
        return Refusal(problem("wrong_identity", text))
    text = _("This encrypted backup is cut short or was altered. Nothing was restored.")
    return Refusal(problem("damaged_backup", text))
