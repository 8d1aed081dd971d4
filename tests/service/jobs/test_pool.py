"""A worker's pool, when a process dies just as the broker restarts."""

import os
from contextlib import closing
from types import SimpleNamespace

from celery.concurrency.asynpool import AsynPool
from kombu.asynchronous import Hub

from riskportal.jobs import pool


def test_a_process_that_is_not_reaped_yet_is_watched_again_on_reconnecting(monkeypatch):
    monkeypatch.setattr(AsynPool, "_track_child_process", AsynPool._track_child_process)
    pool.mend()
    reading, writing = os.pipe()
    dying = SimpleNamespace(_popen=SimpleNamespace(sentinel=reading))
    workers = AsynPool.__new__(AsynPool)
    with closing(Hub()) as hub:
        for _connection in range(2):
            workers._track_child_process(dying, hub)
            assert len(hub.readers) == 1
            workers._untrack_child_process(dying, hub)
    os.close(reading), os.close(writing)
