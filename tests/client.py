"""The REST API of a running installation, called as a bank's own system would call it."""

import uuid

import requests

from tests.processes import wait_until

CUT_OFF = "2025-12-31"
ANSWER_SECONDS = 60


def loopback_session():
    session = requests.Session()
    session.trust_env = False  # a configured proxy would not reach this machine's loopback
    return session


class Api:
    """It keeps no connection, so threads can share it and it outlives a restart."""

    def __init__(self, address, token):
        self._root = f"{address}/api/v1"
        self._headers = {"Authorization": f"Bearer {token}", "Accept-Language": "en"}

    def request(self, method, route, headers=None, **content):
        headers = self._headers | (headers or {})
        with loopback_session() as http:
            url = f"{self._root}/{route}/"
            return http.request(method, url, headers=headers, timeout=ANSWER_SECONDS, **content)

    def get(self, route, **query):
        return _body(self.request("GET", route, params=query), 200)

    def list(self, route, **query):
        rows, page = [], 1
        while True:
            body = self.get(route, page=page, **query)
            rows += body["results"]
            if not body["next"]:
                return rows
            page += 1

    def post(self, route, status, **content):
        return _body(self.request("POST", route, **content), status)

    def new_portfolio(self, **fields):
        """Its `recipient` is its alone, so tests that share a mail server can tell mail apart."""
        name = f"book-{uuid.uuid4().hex[:8]}"
        recipient = f"{name}@example.com"
        usual = {"currency": "USD", "asset_class": "corporate"}
        given = {"name": name, "recipients": [{"email": recipient}], **usual, **fields}
        return self.post("portfolios", 201, json=given) | {"recipient": recipient}

    def upload(self, portfolio, path):
        fields = {"portfolio": portfolio["id"], "as_of": CUT_OFF}
        files = {"file": (path.name, path.read_bytes())}
        return self.post("snapshots", 201, data=fields, files=files)

    def submit(self, snapshot, model, report=True, **parameters):
        given = {"snapshot": snapshot["id"], "model": model, "parameters": parameters}
        return self.post("runs", 202, json=given | {"report": report})

    def refreshed(self, run):
        return self.get(f"runs/{run['id']}")

    def wait_for_progress(self, run):
        wait_until(lambda: self.refreshed(run)["progress"] > 0, "the run to make progress")

    def finished(self, run):
        """The run, once it has succeeded."""
        unfinished = ("queued", "running")
        wait_until(lambda: self.refreshed(run)["status"] not in unfinished, "the run to end")
        run = self.refreshed(run)
        assert run["status"] == "succeeded", run["errors"]
        return run


def _body(response, status):
    assert response.status_code == status, response.text
    return response.json()
