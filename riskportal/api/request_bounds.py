"""The limits on a request: the rows in a page, its JSON body, and how many come in a minute."""

import io
import json
import logging
import re
import time
from collections.abc import Mapping
from typing import IO, Any

from django.conf import settings
from django.core.cache import BaseCache, caches
from django.utils.translation import gettext as _
from redis import RedisError
from rest_framework.exceptions import ParseError
from rest_framework.pagination import PageNumberPagination
from rest_framework.parsers import JSONParser
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

logger = logging.getLogger(__name__)

MINUTE = 60
SECONDS_WITHOUT_REDIS = 15
_SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]")
_NUL = re.compile(rb"(?<!\\)(?:\\\\)*\\u0000")  # not the text that follows an escaped backslash


class Pages(PageNumberPagination):
    page_size = 50
    page_size_query_param = "page_size"
    max_page_size = 200
    page_size_query_description = f"Rows in a page. A larger number gives {max_page_size}."


class BoundedJSONParser(JSONParser):
    """Refuses what would exhaust memory, or could not be stored or echoed as UTF-8."""

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        body = stream.read(limit + 1)
        if len(body) > limit:
            message = _("A JSON body is at most %(size)s MiB. Send the rows as a file instead.")
            raise ParseError(message % {"size": limit // 2**20}, "too_large")
        if b"\\u0000" in body and _NUL.search(body):  # PostgreSQL can neither store nor look for it
            raise ParseError(_("A text has the character NUL (\\u0000). Remove it."))
        try:
            data = super().parse(io.BytesIO(body), media_type, parser_context)
            if _SURROGATE.search(body):
                json.dumps(data, ensure_ascii=False).encode()
        except (RecursionError, UnicodeError) as error:
            raise ParseError from error
        return data


class PerMinute(BaseThrottle):
    """Limits each person's requests in a minute, whichever of their tokens they use.

    It counts atomically. The framework's own throttle misses simultaneous requests.
    """

    _retry_at = 0.0

    def allow_request(self, request: Request, view: Any) -> bool:
        is_read = request.method in SAFE_METHODS
        limit = settings.API_READS_PER_MINUTE if is_read else settings.API_WRITES_PER_MINUTE
        key = f"requests:{request.user.pk}:{is_read}:{int(time.time()) // MINUTE}"
        return self._count(key) <= limit

    def _count(self, key: str) -> int:
        """Count one more request. While Redis is down, each process counts for itself."""
        if time.monotonic() >= PerMinute._retry_at:
            try:
                return _increased(caches["default"], key)
            except RedisError as error:
                logger.warning("Requests are counted without Redis: %s", type(error).__name__)
                PerMinute._retry_at = time.monotonic() + SECONDS_WITHOUT_REDIS
        return _increased(caches["local"], key)

    def wait(self) -> float:
        return MINUTE - time.time() % MINUTE


def _increased(cache: BaseCache, key: str) -> int:
    try:
        return 1 if cache.add(key, 1, 2 * MINUTE) else cache.incr(key)
    except ValueError:  # Redis was emptied in between
        return 1
