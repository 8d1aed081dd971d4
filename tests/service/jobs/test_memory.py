"""When a worker's process gives back the memory that a job freed."""

import threading

import pytest

from riskportal.infra import memory


@pytest.fixture
def released(monkeypatch):
    event = threading.Event()
    monkeypatch.setattr(memory, "release", event.set)
    monkeypatch.setattr(memory, "_is_reusing", True)
    monkeypatch.setattr(memory, "MOST_BYTES_HELD_IDLE", 10**15)
    return event


def test_not_between_two_jobs_but_once_it_is_idle(released, monkeypatch):
    monkeypatch.setattr(memory, "IDLE_SECONDS", 600)
    with memory.released_when_idle():
        pass
    [waiting] = memory._timers
    with memory.released_when_idle():
        waiting.join(30)
        assert (waiting.is_alive(), released.is_set()) == (False, False)
        monkeypatch.setattr(memory, "IDLE_SECONDS", 0)
    assert released.wait(30)


def test_at_once_if_it_holds_much(released, monkeypatch):
    monkeypatch.setattr(memory, "MOST_BYTES_HELD_IDLE", -1)
    with memory.released_when_idle():
        assert not released.is_set()
    assert released.is_set()
