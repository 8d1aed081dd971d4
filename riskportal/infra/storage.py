"""Files that are written once and checked against their hash whenever they are read.

All use of the storage goes through here, so that an outage is always a `StorageFault`.
"""

import datetime
import hashlib
import io
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from django.core.files.base import ContentFile, File
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem

ROW_GROUP = 65_536  # one row of a Parquet file can be read without the other groups
# A column of amounts or identifiers soon passes this, and is then written plainly, 4 times faster.
DICTIONARY_BYTES = 2**16
SAMPLE_ROWS = 2000
PIECE_BYTES = 8 * 2**20  # each piece is one request to a bucket
PROBE = "probe-"  # begins the name of a file that is written only to see whether it can be
SILENT_SECONDS, REST_SECONDS = 5, 10  # a failure that took the first gives the storage the second
LARGE_TABLE_BYTES, TABLES_KEPT = 100_000, 2  # a month and the one before it

_resting_until = 0.0
_decoded = ContextVar[dict[str, pd.DataFrame] | None]("decoded", default=None)


class StoredFile(NamedTuple):
    path: str
    sha256: str


class DamagedFile(Refusal):
    """A stored file does not match its hash. Trying again will not help."""

    http_status = 500


class MissingFile(FileNotFoundError):
    """The storage answers, and does not have this file.

    It is no `Refusal`, since code that goes on without a refused input must not go on without this.
    """

    def __init__(self, path: str) -> None:
        super().__init__(path)
        text = _("The stored file %(path)s is missing. Restore it from a backup.")
        self.problem = problem("missing_file", text, path=path)


class StorageFault(Exception):
    """The storage is down, silent or full. A request gets 503, and a job waits."""


@contextmanager
def _reaching(path: str | None = None) -> Iterator[None]:
    """Turns any backend's errors into ours. Give the `path` of a file that may be missing.

    After a timeout, this process fails at once for a while. Otherwise a storage that hangs would
    hold every thread, and pages and mail that need no file would wait behind it.
    """
    global _resting_until
    if (started := time.monotonic()) < _resting_until:
        raise StorageFault
    try:
        yield
    except (MemoryError, MissingFile, StorageFault):
        raise
    except Exception as error:  # each backend has its own kinds
        if path is None or not isinstance(error, FileNotFoundError):
            if time.monotonic() - started > SILENT_SECONDS:
                _resting_until = time.monotonic() + REST_SECONDS
            raise StorageFault from error
        list_folder("")  # a bucket or a volume that is gone as a whole is an outage
        raise MissingFile(path) from error


def save(name: str, content: File) -> str:
    with _reaching():
        return default_storage.save(name, content)


def probe() -> None:
    """Raises StorageFault unless a file can be written and deleted."""
    list_folder("")  # writing would make a folder in place of a volume that is gone
    discard(save(f"{PROBE}{uuid.uuid4().hex}", ContentFile(bytes(4096))))


def keeps_old_versions() -> bool:
    """Whether a deleted file lives on in the storage, as it does in a bucket with versioning."""
    with _reaching():
        return bool(getattr(default_storage, "keeps_old_versions", bool)())


def list_folder(folder: str) -> tuple[list[str], list[str]]:
    """Returns the names of its folders, and of its files."""
    with _reaching():
        return default_storage.listdir(folder)


def store(folder: str, suffix: str, content: bytes) -> StoredFile:
    path = save(f"{folder}/{uuid.uuid4().hex}{suffix}", ContentFile(content))
    return StoredFile(path, hashlib.sha256(content).hexdigest())


def store_upload(folder: str, file: File) -> StoredFile:
    sha256 = hash_of_upload(file)
    return StoredFile(save(f"{folder}/{uuid.uuid4().hex}", file), sha256)


def hash_of_upload(file: File) -> str:
    """Hashes an upload in chunks, so that its size does not matter, and rewinds it."""
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    file.seek(0)
    return digest.hexdigest()


def discard(*paths: str) -> None:
    with _reaching():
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
        with suppress(StorageFault):  # a stray file does no harm, and would hide the real error
            discard(*filter(None, paths))
        raise


def stored_before(folder: str, moment: datetime.datetime) -> set[str]:
    with _reaching():
        times = getattr(default_storage, "modified_times", _modified_times)(folder)
        return {f"{folder}/{name}" for name, changed in times if changed < moment}


def _modified_times(folder: str) -> Iterator[tuple[str, datetime.datetime]]:
    with suppress(FileNotFoundError):
        for name in default_storage.listdir(folder)[1]:
            with suppress(FileNotFoundError):  # deleted since it was listed
                yield name, default_storage.get_modified_time(f"{folder}/{name}")


class _Reader(io.RawIOBase):
    """An open file. An outage in the middle of a read is a StorageFault too."""

    def __init__(self, path: str) -> None:
        self._path = path
        with _reaching(path):
            self.file = default_storage.open(path)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> Any:
        with _reaching(self._path):
            return self.file.read(size)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with _reaching(self._path):
            self.file.seek(offset, whence)
            return int(self.file.tell())

    def close(self) -> None:
        if hasattr(self, "file"):
            self.file.close()
        super().close()


def pieces(path: str) -> Iterator[bytes]:
    """Reads a file of any size, without checking it. A missing one raises at once."""

    def read(reader: _Reader) -> Iterator[bytes]:
        with reader:
            while piece := reader.read(PIECE_BYTES):
                yield piece

    return read(_Reader(path))


def hash_of(path: str) -> str:
    digest = hashlib.sha256()
    for piece in pieces(path):
        digest.update(piece)
    return digest.hexdigest()


def fetch(path: str, sha256: str) -> bytes:
    with _Reader(path) as reader:
        content: bytes = reader.read()
    _compare(path, hashlib.sha256(content).hexdigest(), sha256)
    return content


@contextmanager
def open_parquet(path: str, sha256: str) -> Iterator[pq.ParquetFile]:
    """Opens a large table to read part of it. It is hashed again only if it was touched."""
    with _Reader(path) as reader:
        with _reaching(path):
            changed = getattr(reader.file, "etag", None) or default_storage.get_modified_time(path)
            stamp = changed, reader.file.size
        _compare(path, _known_hash(path, stamp), sha256)
        yield pq.ParquetFile(reader)


@lru_cache(maxsize=256)
def _known_hash(path: str, stamp: object) -> str:
    return hash_of(path)


def _compare(path: str, found: str, sha256: str) -> None:
    if found != sha256:
        text = _("The stored file %(path)s no longer matches its hash. Restore it from a backup.")
        raise DamagedFile(problem("damaged_file", text, path=path))


def as_parquet(frame: pd.DataFrame) -> bytes:
    """Columns whose values seldom repeat get no dictionary, and such numbers are not packed.

    That halves the time, and the file is a tenth larger.
    """
    varied = {name for name in frame if len(frame) > ROW_GROUP and _seldom_repeats(frame[name])}
    numbers = {name for name in varied if frame[name].dtype == float}
    codecs: Any = {str(name): "none" if name in numbers else "snappy" for name in frame}
    return frame.to_parquet(
        index=False,
        use_dictionary=[str(name) for name in frame if name not in varied],
        compression=codecs,
        row_group_size=ROW_GROUP,
        dictionary_pagesize_limit=DICTIONARY_BYTES,
        write_statistics=False,  # nothing reads them
    )


def _seldom_repeats(column: pd.Series) -> bool:
    """It is false for a category, since only a dictionary keeps the order of its values."""
    sample = column.iloc[:: len(column) // SAMPLE_ROWS + 1]
    return column.dtype != "category" and 2 * sample.nunique() > len(sample)


def store_frame(folder: str, frame: pd.DataFrame) -> StoredFile:
    return store(folder, ".parquet", as_parquet(frame))


@contextmanager
def decoding_once() -> Iterator[None]:
    """Within it, a large table that is fetched again soon is checked again, but not decoded."""
    decoded: dict[str, pd.DataFrame] = {}
    token = _decoded.set(decoded)
    try:
        yield
    finally:
        _decoded.reset(token)
        decoded.clear()


def fetch_frame(
    path: str, sha256: str, wanted: Callable[[str], bool] | None = None
) -> pd.DataFrame:
    content = fetch(path, sha256)
    if wanted or len(content) < LARGE_TABLE_BYTES or (decoded := _decoded.get()) is None:
        return _frame_of(content, wanted)
    decoded[sha256] = decoded.pop(sha256) if sha256 in decoded else _frame_of(content, None)
    if len(decoded) > TABLES_KEPT:
        del decoded[next(iter(decoded))]
    return decoded[sha256].copy(deep=False)  # pandas copies a column that is written to


def _frame_of(content: bytes, wanted: Callable[[str], bool] | None) -> pd.DataFrame:
    # Half the cost of pandas.read_parquet, which treats the file as a data set.
    file = pq.ParquetFile(pa.BufferReader(content))
    columns = list(filter(wanted, file.schema_arrow.names)) if wanted else None
    return file.read(columns).to_pandas()
