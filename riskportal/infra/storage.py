"""Files that are written once and checked against their hash whenever they are read."""

import datetime
import hashlib
import io
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

import pandas as pd
import pyarrow.parquet as pq
from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem

ROW_GROUP = 65_536  # one row of a Parquet file can be read without the other groups


class StoredFile(NamedTuple):
    path: str
    sha256: str


class DamagedFile(Refusal):
    """A stored file does not match its hash. Trying again will not help."""

    http_status = 500


class StorageFault(Exception):
    """The storage did not take a file. It may later, so a job tries again."""


def _save(name: str, content: File) -> str:
    try:
        return default_storage.save(name, content)
    except Exception as error:  # each backend has its own kinds
        raise StorageFault from error


def store(folder: str, suffix: str, content: bytes) -> StoredFile:
    path = _save(f"{folder}/{uuid.uuid4().hex}{suffix}", ContentFile(content))
    return StoredFile(path, hashlib.sha256(content).hexdigest())


def store_upload(folder: str, file: File) -> StoredFile:
    sha256 = hash_of_upload(file)
    return StoredFile(_save(f"{folder}/{uuid.uuid4().hex}", file), sha256)


def hash_of_upload(file: File) -> str:
    """Hashes an upload in chunks, so that its size does not matter, and rewinds it."""
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    file.seek(0)
    return digest.hexdigest()


def discard(*paths: str) -> None:
    for path in paths:
        default_storage.delete(path)


def discard_after_commit(*paths: str) -> None:
    transaction.on_commit(lambda: discard(*paths), robust=True)


@contextmanager
def discarded_if_lost(
    lost: type[Exception] | tuple[type[Exception], ...], *paths: str
) -> Iterator[None]:
    """Deletes new files if the write that would cite them raises one of these errors.

    After any other error they stay, since the write may have been committed.
    """
    try:
        yield
    except lost:
        discard(*filter(None, paths))
        raise


def stored_before(folder: str, moment: datetime.datetime) -> set[str]:
    try:
        paths = {f"{folder}/{name}" for name in default_storage.listdir(folder)[1]}
    except FileNotFoundError:
        return set()
    return {path for path in paths if default_storage.get_modified_time(path) < moment}


def fetch(path: str, sha256: str) -> bytes:
    with default_storage.open(path) as file:
        content: bytes = file.read()
    _compare(path, hashlib.sha256(content).hexdigest(), sha256)
    return content


@contextmanager
def open_parquet(path: str, sha256: str) -> Iterator[pq.ParquetFile]:
    """Opens a large table to read part of it. It is hashed again only if it was touched."""
    stamp = default_storage.get_modified_time(path), default_storage.size(path)
    _compare(path, _hash_of(path, stamp), sha256)
    with default_storage.open(path) as file:
        yield pq.ParquetFile(file)


@lru_cache(maxsize=256)
def _hash_of(path: str, stamp: object) -> str:
    with default_storage.open(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _compare(path: str, found: str, sha256: str) -> None:
    if found != sha256:
        text = _("The stored file %(path)s no longer matches its hash. Restore it from a backup.")
        raise DamagedFile(problem("damaged_file", text, path=path))


def store_frame(folder: str, frame: pd.DataFrame) -> StoredFile:
    return store(folder, ".parquet", frame.to_parquet(index=False, row_group_size=ROW_GROUP))


def fetch_frame(
    path: str, sha256: str, wanted: Callable[[str], bool] | None = None
) -> pd.DataFrame:
    content = io.BytesIO(fetch(path, sha256))
    columns = list(filter(wanted, pq.read_schema(content).names)) if wanted else None
    return pd.read_parquet(content, columns=columns)
