"""Accepted work ends exactly once, whatever fails meanwhile."""

import json

import pytest

from tests.data import MICROFINANCE
from tests.processes import wait_until
from tests.system.books import ENDLESS_RUN, LONG_RUN, MICROFINANCE_BOOK, write_heavy_book

pytestmark = [pytest.mark.slow, pytest.mark.needs_pango]


def test_a_killed_worker_leaves_one_result_and_one_mail(installation, smtp, tmp_path):
    api, worker = installation.api, installation.parts["compute"]
    portfolio = api.new_portfolio()
    snapshot = api.upload(portfolio, write_heavy_book(tmp_path))
    run = api.submit(snapshot, "loss", **LONG_RUN)
    api.wait_for_progress(run)
    worker.kill()
    assert api.refreshed(run)["result"] is None

    worker.start()
    undisturbed = api.finished(api.submit(snapshot, "loss", report=False, **LONG_RUN))
    recovered = api.finished(run)
    installation.wait_until_idle()
    assert (undisturbed["attempts"], recovered["attempts"]) == (1, 2)
    assert recovered["result"] == undisturbed["result"]
    assert len(api.list("audit-events", action="run.succeeded", subject_id=run["id"])) == 1
    assert len(smtp.received(portfolio["recipient"])) == 1


@pytest.mark.parametrize("outage", ["stopped", "frozen"])
def test_a_run_is_accepted_without_redis_and_completes_when_it_is_back(production, smtp, outage):
    api = production.api
    portfolio = api.new_portfolio()
    snapshot = api.upload(portfolio, MICROFINANCE)
    with getattr(production.redis, outage)():
        run = api.submit(snapshot, "capital", **MICROFINANCE_BOOK.parameters)
        assert api.refreshed(run)["status"] == "queued"

    assert api.finished(run)["summary"]["capital"] == pytest.approx(8_398.84, abs=0.005)
    production.wait_until_idle()
    assert len(smtp.received(portfolio["recipient"])) == 1


def test_mail_refused_for_a_while_goes_out_once(production, smtp):
    api = production.api
    portfolio = api.new_portfolio()
    recipient = portfolio["recipient"]
    with smtp.refusing():
        [report] = api.submit(api.upload(portfolio, MICROFINANCE), "capital")["reports"]
        wait_until(lambda: len(smtp.refused(recipient)) >= 2, "a second try")
        [waiting] = api.get(f"reports/{report}")["mails"]
        assert waiting["status"] == "pending"
        assert "451" in waiting["last_error"]

    production.wait_until_idle()
    [mail], [sent] = smtp.received(recipient), api.get(f"reports/{report}")["mails"]
    assert sent["status"] == "sent"
    assert {each["Message-ID"] for each in smtp.refused(recipient)} == {mail["Message-ID"]}


def test_mail_and_a_short_run_get_past_long_runs(installation, smtp, tmp_path):
    api = installation.api
    portfolio = api.new_portfolio()
    recipient = portfolio["recipient"]
    snapshot = api.upload(portfolio, write_heavy_book(tmp_path))
    with smtp.refusing():  # holds the mail back until the compute worker is busy
        api.submit(snapshot, "capital")
        wait_until(lambda: smtp.refused(recipient), "the first try")
        run = api.submit(snapshot, "loss", report=False, **ENDLESS_RUN)
        behind = api.submit(snapshot, "loss", report=False, **ENDLESS_RUN)
        api.wait_for_progress(run)

    wait_until(lambda: smtp.received(recipient), "the mail")
    api.finished(api.submit(snapshot, "capital", report=False))
    assert [api.refreshed(each)["status"] for each in (run, behind)] == ["running", "queued"]


def test_two_workers_share_a_long_run_and_no_figure_changes(production, tmp_path):
    api, heavy = production.api, write_heavy_book(tmp_path)
    snapshot = api.upload(api.new_portfolio(), heavy)
    production.start("second", "worker", "compute")
    try:
        endless = api.submit(snapshot, "loss", report=False, **ENDLESS_RUN)
        running = "jobs_job WHERE kind = 'run.chunk' AND state = 'running'"
        wait_until(lambda: production.count(running) >= 2, "two parts at once")
        api.request("POST", f"runs/{endless['id']}/cancel")
        shared = api.finished(api.submit(snapshot, "loss", report=False, **LONG_RUN))["summary"]
    finally:
        production.parts.pop("second").kill()
    settings = [f"--set={name}={value}" for name, value in (LONG_RUN | {"threads": 2}).items()]
    alone = production.command(
        "analyze", "loss", heavy, "--set=asset_class=corporate", *settings, "--json"
    )
    assert shared == json.loads(alone)["summary"]
    assert production.count("jobs_chunk") == 0
