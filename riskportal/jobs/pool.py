"""Keeps a worker up when one of its processes dies just as the broker restarts."""

from typing import Any

from celery.concurrency.asynpool import AsynPool

_track = AsynPool._track_child_process  # type: ignore[attr-defined]


def _track_afresh(pool: AsynPool, process: Any, hub: Any) -> None:
    """Celery sets a dying process's descriptor to None, and may reap the process only later.

    On reconnecting in between, it would take None for a descriptor, and the worker would exit.
    """
    if getattr(process, "_sentinel_poll", 0) is None:
        del process._sentinel_poll
    _track(pool, process, hub)


def mend() -> None:
    AsynPool._track_child_process = _track_afresh  # type: ignore[attr-defined]
