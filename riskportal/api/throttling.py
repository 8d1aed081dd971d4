"""A limit on each person's requests in a minute, whichever of their tokens they use."""

import logging
import time
from typing import Any

from django.conf import settings
from django.core.cache import BaseCache, caches
from redis import RedisError
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

logger = logging.getLogger(__name__)

MINUTE = 60
SECONDS_WITHOUT_REDIS = 15


class PerMinute(BaseThrottle):
    """Counts requests atomically. The framework's own throttle misses simultaneous ones."""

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
