"""Requests that really overlap, across the threads and processes of the web server."""

import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

from tests.client import CUT_OFF
from tests.data import MICROFINANCE

CLIENTS = 8


def post_at_once(api, route, **content):
    headers, start = {"Idempotency-Key": uuid.uuid4().hex}, threading.Barrier(CLIENTS)

    def post(_client):
        start.wait()
        return api.request("POST", route, headers=headers, **content)

    with ThreadPoolExecutor(CLIENTS) as pool:
        return list(pool.map(post, range(CLIENTS)))


def assert_all_answer_with(created, answers, status):
    assert [each.status_code for each in answers] == [status] * CLIENTS
    assert {each.json()["id"] for each in answers} == {created["id"]}
    assert sum("Idempotent-Replayed" not in each.headers for each in answers) == 1


def test_simultaneous_uploads_with_one_key_make_one_snapshot(installation):
    api = installation.api
    portfolio = api.new_portfolio()["id"]
    files = {"file": (MICROFINANCE.name, MICROFINANCE.read_bytes())}
    fields = {"portfolio": portfolio, "as_of": CUT_OFF}
    answers = post_at_once(api, "snapshots", data=fields, files=files)
    [snapshot] = api.list("snapshots", portfolio=portfolio)
    assert_all_answer_with(snapshot, answers, 201)


def test_simultaneous_submissions_do_not_pass_the_quota(production):
    api = production.api
    snapshot = api.upload(api.new_portfolio(), MICROFINANCE)["id"]
    production.wait_until_idle()
    given = {"snapshot": snapshot, "model": "capital", "report": False}
    with production.parts["compute"].frozen(), production.second_web(MOST_WAITING_JOBS=1) as strict:
        with ThreadPoolExecutor(CLIENTS) as pool:
            sent = [pool.submit(strict.request, "POST", "runs", json=given) for _ in range(CLIENTS)]
        assert sorted(each.result().status_code for each in sent) == [202] + [429] * (CLIENTS - 1)


def test_simultaneous_submissions_with_one_key_make_one_run(installation):
    api = installation.api
    snapshot = api.upload(api.new_portfolio(), MICROFINANCE)["id"]
    given = {"snapshot": snapshot, "model": "capital", "report": False}
    answers = post_at_once(api, "runs", json=given)
    [run] = api.list("runs", snapshot=snapshot)
    assert_all_answer_with(run, answers, 202)
    api.finished(run)
