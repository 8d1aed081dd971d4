"""The feed's cursor: it misses nothing, and says so when it cannot go on."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from django.db import connection, transaction

from riskportal.accounts.locking import locked
from riskportal.events import feed
from riskportal.events.models import Event, EventType
from riskportal.operations import rows
from tests.conftest import DATABASE
from tests.processes import DEADLINE_SECONDS
from tests.service.bank import Bank, codes, work_off
from tests.service.events.hooks import events, happen, poll, types
from tests.service.importing import hold

FEED = "/api/v1/events/"
concurrent = pytest.mark.django_db(transaction=True)


def versions(page):
    return [each["data"]["version"] for each in page["results"]]


def test_pages_follow_each_other_and_an_empty_one_keeps_the_place(bank, api):
    start = poll(api)
    assert (start["results"], start["has_more"]) == ([], False)
    happen(bank, 4)
    first = poll(api, cursor=start["cursor"], page_size=2)
    second = poll(api, cursor=first["cursor"], page_size=2)
    assert [(versions(e), e["has_more"]) for e in (first, second)] == [
        ([1, 2], True),
        ([3, 4], False),
    ]
    assert poll(api, cursor=second["cursor"]) == second | {"results": []}
    assert poll(api, cursor="latest") == second | {"results": []}
    assert versions(poll(api, cursor="")) == [1, 2, 3, 4]
    happen(bank)
    assert versions(poll(api, cursor=second["cursor"])) == [1]


def test_more_events_than_one_numbering_takes_keep_their_order(bank, api, monkeypatch):
    monkeypatch.setattr(feed, "NUMBERED_AT_ONCE", 3)
    happen(bank, 7)
    assert versions(poll(api)) == [1, 2, 3, 4, 5, 6, 7]


def test_a_filter_takes_its_types_and_its_cursor_passes_the_others(bank, api):
    happen(bank, kind=EventType.SNAPSHOT_WITHDRAWN)
    happen(bank, kind=EventType.SNAPSHOT_ERASED)
    happen(bank, 2)
    for wanted in ["snapshot.withdrawn", "snapshot.erased"], "snapshot.withdrawn,snapshot.erased":
        page = poll(api, type=wanted)
        assert (versions(page), page["cursor"]) == ([1, 1], poll(api)["cursor"])


def test_a_bad_query_is_refused_and_never_read_as_the_beginning(bank, api):
    other = Bank("Banco Dos")
    happen(bank)
    happen(other)
    own = poll(api)["cursor"]
    for query, code in [
        *(({"cursor": each}, "invalid") for each in ("7", "null", own[:-1], own + "\x1b")),
        ({"cursor": poll(other.api())["cursor"]}, "foreign_cursor"),
        ({"type": "alert"}, "invalid_choice"),
        ({"after": own}, "unknown_key"),
        ({"page_size": 201}, "max_value"),
    ]:
        assert codes(api.get(FEED, query)) == (400, [code])


def test_a_cursor_from_after_the_backup_is_told_of_the_restore(bank, api):
    """Even once new events have taken its position, and even if its own event was restored."""
    happen(bank)
    before = poll(api)["cursor"]
    happen(bank)
    backup = list(rows.lines_of(Event))  # the second has no position yet
    restored_event = poll(api)["cursor"]
    happen(bank)
    lost_event = poll(api)["cursor"]
    Event.objects.all().delete()
    rows.insert(Event, backup)
    for _ in range(2):
        for cursor in restored_event, lost_event:
            assert codes(api.get(FEED, {"cursor": cursor})) == (409, ["feed_rewound"])
        happen(bank, 3)
        poll(api)
    assert versions(poll(api, cursor=before)) == [1, 1, 2, 3, 1, 2, 3]


def test_whoever_may_not_read_imports_sees_none_and_nobody_sees_a_webhooks_test(bank, admin, hook):
    hold(bank)
    work_off()
    hook.post("test")
    assert types(admin) == ["import.ready"]
    for reader in bank.api("viewer"), bank.api(read_only=True):
        assert reader.get("/api/v1/imports/").status_code == 403
        assert reader.get(FEED, {"type": "import.ready"}).status_code == 403
        assert types(reader) == []


def test_an_event_is_undone_with_its_cause(bank, api, hook):
    with transaction.atomic():
        bank.snapshot()
        transaction.set_rollback(True)
    assert (events(api), hook.deliveries()) == ([], [])


def test_the_command_prints_the_same_feed(bank, api, riskportal):
    happen(bank, 2)
    cursor = poll(api, page_size=1)["cursor"]
    printed = json.loads(riskportal("events", "Banco Uno", "--json", f"--cursor={cursor}"))
    assert printed | {"has_more": False} == poll(api, cursor=cursor)
    assert riskportal("events", "Banco Uno").count("Snapshot loaded") == 2


@contextmanager
def threads(count):
    """Gives a function that starts work on a connection of its own."""

    def closing(work):
        try:
            return work()
        finally:
            connection.close()

    with ThreadPoolExecutor(count) as pool:
        yield lambda work: pool.submit(closing, work)


if DATABASE == "postgresql":  # SQLite has one writer at a time. A skip would fail in CI.

    @concurrent
    def test_an_event_that_commits_after_a_later_one_was_read_is_not_missed(bank, api):
        is_written, may_commit = threading.Event(), threading.Event()

        def slowly():
            with locked(bank.analyst):  # it holds the institution's lock too
                happen(bank, kind=EventType.SNAPSHOT_WITHDRAWN)
                is_written.set()
                assert may_commit.wait(DEADLINE_SECONDS)

        with threads(1) as start:
            slow = start(slowly)
            assert is_written.wait(DEADLINE_SECONDS)
            happen(bank)  # neither a writer nor a reader waits for it
            first = poll(api)
            may_commit.set()
            slow.result()
        [early], [late] = first["results"], poll(api, cursor=first["cursor"])["results"]
        assert (early["type"], late["type"]) == ("snapshot.loaded", "snapshot.withdrawn")
        # A cursor on the table's own sequence would have passed it.
        assert Event.objects.get(id=late["id"]).serial < Event.objects.get(id=early["id"]).serial

    @concurrent
    def test_readers_among_writers_all_get_every_event_once_and_in_one_order(bank):
        def write():
            for number in range(25):
                with transaction.atomic(), connection.cursor() as cursor:
                    happen(bank, 2)
                    cursor.execute("SELECT pg_sleep(%s)", [number % 4 / 200])

        def read():
            seen, cursor = [], ""
            while True:
                is_last = all(each.done() for each in writers)
                page = feed.read(bank.analyst, cursor=cursor, size=7)
                seen, cursor = seen + [each.id for each in page.events], page.cursor
                if is_last and not page.has_more:
                    return seen
                time.sleep(0 if page.events else 0.005)  # or the readers would starve the writers

        with threads(7) as start:
            writers = [start(write) for _ in range(4)]
            first, *others = [each.result() for each in [start(read) for _ in range(3)]]
        assert sorted(first) == sorted(Event.objects.values_list("id", flat=True))
        assert (len(first), others) == (200, [first, first])
