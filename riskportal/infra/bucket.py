"""Django's storage on an S3 bucket. It needs the extra `s3`."""

import datetime
import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, cast

from boto3.s3.transfer import TransferConfig
from botocore.config import Config
from botocore.exceptions import ClientError
from django.core.files.base import File
from storages.backends.s3 import S3Storage

# Boto's own, of 60 s and five tries, would let a silent server hold every thread for minutes.
CONNECT_SECONDS, SILENT_SECONDS, TRIES = 3, 10, 2


class BucketStorage(S3Storage):
    """Never overwrites, gives up soon on a silent server, and reads only what is asked for."""

    def __init__(self, **options: Any) -> None:
        own = {"file_overwrite": False, "transfer_config": TransferConfig(use_threads=False)}
        super().__init__(**own | options)
        retries = {"mode": "standard", "total_max_attempts": TRIES}
        patience = Config(
            connect_timeout=CONNECT_SECONDS, read_timeout=SILENT_SECONDS, retries=retries
        )
        self.client_config: Config = self.client_config.merge(patience)
        os.register_at_fork(after_in_child=self._forget_connections)

    def _forget_connections(self) -> None:
        self._connections, self._bucket = threading.local(), None

    @property
    def client(self) -> Any:
        return self.bucket.meta.client  # one for all threads

    def get_object_parameters(self, name: str) -> dict[str, Any]:
        # Otherwise the type would be whatever an upload's sender wrote.
        return {"ContentType": "application/octet-stream", **self.object_parameters}

    def _open(self, name: str, mode: str = "rb") -> File:
        if mode != "rb":
            return super()._open(name, mode)
        wanted = {"Bucket": self.bucket_name, "Key": self._normalize_name(name)}
        own_key = {k: v for k, v in self.object_parameters.items() if k.startswith("SSECustomer")}
        return _ObjectFile(cast(IO[bytes], _Object(self.client, wanted | own_key)), name)

    def modified_times(self, folder: str) -> Iterator[tuple[str, datetime.datetime]]:
        """The names and times of a folder's files, in one request for each thousand."""
        prefix = self._normalize_name(folder).rstrip("/") + "/"
        pages = self.client.get_paginator("list_objects_v2")
        for page in pages.paginate(Bucket=self.bucket_name, Prefix=prefix, Delimiter="/"):
            for each in page.get("Contents", ()):
                if each["Key"] != prefix:
                    yield each["Key"].removeprefix(prefix), each["LastModified"]

    def keeps_old_versions(self) -> bool:
        """Whether versioning is on, or was once. False if the key may not ask."""
        try:
            return "Status" in self.client.get_bucket_versioning(Bucket=self.bucket_name)
        except ClientError:
            return False


@contextmanager
def _as_missing_if_404() -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        if error.response["ResponseMetadata"].get("HTTPStatusCode") == 404:
            raise FileNotFoundError from error
        raise


class _Object(io.RawIOBase):
    """An object read by ranges, so that one column of a large table is not a whole download."""

    def __init__(self, client: Any, wanted: dict[str, str]) -> None:
        self._client, self._wanted, self._position = client, wanted, 0
        with _as_missing_if_404():
            head = client.head_object(**wanted)
        self.size: int = head["ContentLength"]
        self.etag: str = head["ETag"]

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        end = self.size if size < 0 else min(self.size, self._position + size)
        if end <= self._position:
            return b""
        part = {"Range": f"bytes={self._position}-{end - 1}", "IfMatch": self.etag}
        with _as_missing_if_404():
            content: bytes = self._client.get_object(**self._wanted, **part)["Body"].read()
        self._position += len(content)
        return content


class _ObjectFile(File):
    @property
    def etag(self) -> str:
        """It changes with the content. An object's time would not: it is in whole seconds."""
        return self.file.etag  # type: ignore[union-attr]
