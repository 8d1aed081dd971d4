"""With no servers, one disk holds the database, the broker, the files and the logs. It fills up."""

import datetime
import sqlite3
import sys
import time
from contextlib import ExitStack, closing

import pytest

from tests.data import MICROFINANCE
from tests.processes import wait_until
from tests.system.books import MICROFINANCE_BOOK
from tests.system.faults.stream import LARGE_FILE, readiness

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="It fills another process's disk"),
]


def test_every_part_stays_up_and_accepted_work_ends_once_there_is_room(serverless):
    api, parts = serverless.api, serverless.parts
    portfolio = api.new_portfolio()
    snapshot = api.upload(portfolio, MICROFINANCE)
    serverless.wait_until_idle()
    given = {"portfolio": portfolio["id"], "as_of": "2025-11-30"}
    with ExitStack() as outage:
        with parts["compute"].frozen():
            run = api.submit(snapshot, "capital", report=False, **MICROFINANCE_BOOK.parameters)
            for name in "riskportal", "broker":  # a log that has room inside would hide the fault
                path = serverless.data / f"{name}.sqlite3"
                with closing(sqlite3.connect(path, timeout=1)) as file:
                    file.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            outage.enter_context(serverless.disk.full(*parts.values()))
        assert readiness(serverless)["storage"] is False
        for content in MICROFINANCE.read_bytes(), LARGE_FILE:
            answer = api.request(
                "POST", "snapshots", data=given, files={"file": ("a.csv", content)}
            )
            assert (answer.status_code, answer.json()["errors"][0]["code"]) == (503, "unavailable")
        time.sleep(3)  # beat ticks, and each worker polls its broker dozens of times
        freed_at = datetime.datetime.now(datetime.UTC)

    run = api.finished(run)
    assert datetime.datetime.fromisoformat(run["finished_at"]) > freed_at
    assert run["summary"]["capital"] == pytest.approx(8_398.84, abs=0.005)
    assert readiness(serverless)["ready"] is True
    [before] = serverless.select("at FROM jobs_pulse")
    wait_until(lambda: serverless.select("at FROM jobs_pulse") != [before], "the next sweep")
    assert [name for name, part in parts.items() if not part.is_running] == []
    assert len(api.list("snapshots", portfolio=portfolio["id"])) == 1
