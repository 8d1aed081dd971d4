"""A webhook made through the API, the courier's part played in this process, and a poller."""

import datetime

from django.db import transaction
from django.db.models import F

from riskportal.events.announcing import announce
from riskportal.events.courier import Courier
from riskportal.events.models import Delivery, EventType, Webhook
from riskportal.portfolios.models import Snapshot
from tests.processes import DEADLINE_SECONDS
from tests.service.bank import CUT_OFF


class Hook:
    def __init__(self, api, endpoint, name="Core", **more):
        self.api, self.endpoint = api, endpoint
        created = api.post("/api/v1/webhooks/", {"name": name, "url": endpoint.url, **more})
        assert created.status_code == 201, created.json()
        self.id, self.secret = created.json()["id"], created.json()["secret"]
        self.route = f"/api/v1/webhooks/{self.id}/"

    def read(self):
        return self.api.get(self.route).json()

    def post(self, action, **given):
        return self.api.post(f"{self.route}{action}/", given)

    def change(self, **given):
        return self.api.patch(self.route, given)

    def deliveries(self, **filters):
        query = {"webhook": self.id, "page_size": 200, **filters}
        return self.api.get("/api/v1/webhook-deliveries/", query).json()["results"][::-1]

    def last_attempt(self):
        return self.deliveries()[-1]["latest_attempts"][0]


def happen(bank, count=1, kind=EventType.SNAPSHOT_LOADED):
    """Announces snapshots that do not exist, numbered from 1 in `version`."""
    own = {"institution": bank.institution, "portfolio": bank.portfolio, "as_of": CUT_OFF}
    with transaction.atomic():
        for number in range(1, count + 1):
            announce(kind, Snapshot(**own, version=number, rows_used=1, rows_rejected=0))


def send_due():
    courier = Courier()
    while courier.start_due():
        courier.record_answers(DEADLINE_SECONDS)


def let_pass(seconds):
    """Brings every wait so much nearer to its end."""
    time = datetime.timedelta(seconds=seconds)
    Delivery.objects.update(due_at=F("due_at") - time)
    Webhook.objects.update(resting_until=F("resting_until") - time)


def poll(api, **query):
    response = api.get("/api/v1/events/", query)
    assert response.status_code == 200, response.json()
    return response.json()


def events(api, subject=""):
    found = poll(api, page_size=200)
    assert not found["has_more"]
    return [each for each in found["results"] if each["type"].startswith(subject)]


def types(api, subject=""):
    return [each["type"] for each in events(api, subject)]
