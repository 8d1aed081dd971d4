"""`bin/demo`, as a newcomer runs it."""

import os
import re
import signal
import subprocess

import pytest

from tests.client import ANSWER_SECONDS, loopback_session
from tests.data import ROOT
from tests.processes import Process, clean_environment, free_port, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.needs_pango]
FIRST_START_SECONDS = 600  # its compute worker yields the cores to the other tests
KEPT = ("portfolios", "month-ends", "runs")


def demo(folder, *arguments, log="demo.log"):
    environment = clean_environment(RISKPORTAL_DATA_DIR=folder / "data")
    command = [ROOT / "bin" / "demo", "--language=en", *arguments]
    return Process(command, folder / log, env=environment, cwd=folder)


def printed(process, label):
    return re.search(rf"^ *{label}:? +(\S.*)$", process.output, re.MULTILINE)[1]


def signed_in(process):
    """A session, by the address, email and password that the demo prints."""
    process.wait_for(lambda: "Data:" in process.output, FIRST_START_SECONDS)
    http, url = loopback_session(), printed(process, "Address") + "/sign-in/"
    http.get(url, timeout=ANSWER_SECONDS)
    form = {"username": printed(process, "Email"), "password": printed(process, "Password")}
    form["csrfmiddlewaretoken"] = http.cookies["csrftoken"]
    assert http.post(url, form, allow_redirects=False, timeout=ANSWER_SECONDS).status_code == 302
    return http


def parents_by_process():
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=", "-o", "ppid="], text=True)
    return dict(map(int, line.split()) for line in listing.splitlines())


def descendants(pid, parents):
    children = {child for child, parent in parents.items() if parent == pid}
    return children.union(*(descendants(child, parents) for child in children))


def assert_stops_every_process(process, stop):
    started = descendants(process.pid, parents_by_process())
    assert len(started) >= 4  # the web server, two workers and beat
    stop()
    assert process.wait() == 0
    # A busy worker is killed, and the kernel ends its children a moment later.
    wait_until(lambda: started.isdisjoint(parents_by_process()), "its processes to end", 10)
    assert "Traceback" not in process.output
    assert '"logger"' not in process.output


def test_it_recovers_opens_on_a_month_end_stops_whole_and_keeps_its_data(tmp_path):
    port = free_port()
    address = f"http://127.0.0.1:{port}"
    portfolios = f"{address}/api/v1/portfolios/"

    def listed(http, route, **query):
        url = f"{address}/api/v1/{route}/"
        return http.get(url, params=query, timeout=ANSWER_SECONDS).json()["results"]

    with demo(tmp_path, f"--port={port}", log="interrupted.log") as interrupted:
        # Two files a snapshot: it has stored the two small books, and some of the lender's months.
        interrupted.wait_for(lambda: len([*tmp_path.glob("data/files/*/snapshots/*")]) > 12)
        interrupted.kill()

    with demo(tmp_path, f"--port={port}") as first, signed_in(first) as http:
        assert printed(first, "Address") == address
        web_log = (tmp_path / "data" / "logs" / "web.log").read_text()
        assert set(re.findall(r"Listening at: (\S+)", web_log)) == {address}
        [month_end] = listed(http, "month-ends")
        assert (month_end["status"], month_end["notes"]) == ("draft", [])
        assert month_end["runs"]["now"].keys() >= {"provisions", "ecl", "forecast", "hotspots"}
        months = listed(http, "snapshots", portfolio=month_end["portfolio"])
        assert [each["version"] for each in months] == [1] * 36
        first.wait_for(lambda: len(listed(http, "portfolios")) == 5)
        preview = f"{address}/api/v1/month-ends/{month_end['id']}/approval-preview/"
        objections = http.get(preview, timeout=ANSWER_SECONDS).json()["objections"]
        assert [each["code"] for each in objections] == ["second_person"]  # nothing outdated it
        mine, csrf = {"name": "Mine", "currency": "PEN"}, {"X-CSRFToken": http.cookies["csrftoken"]}
        assert http.post(portfolios, json=mine, headers=csrf, timeout=ANSWER_SECONDS).ok
        before = [each["id"] for route in KEPT for each in listed(http, route)]
        # A terminal sends Ctrl-C to the whole group.
        assert_stops_every_process(first, lambda: first.signal_group(signal.SIGINT))

    with demo(tmp_path, f"--port={port}", log="again.log") as second, signed_in(second) as http:
        assert printed(second, "Password") == printed(first, "Password")
        assert [each["id"] for route in KEPT for each in listed(http, route)] == before
        assert "…" not in second.output  # it has nothing to prepare
        # A supervisor signals the demo alone, which must then stop the others itself.
        assert_stops_every_process(second, lambda: os.kill(second.pid, signal.SIGTERM))
