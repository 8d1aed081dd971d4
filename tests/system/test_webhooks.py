"""Webhooks from a real worker, on PostgreSQL and Redis."""

from tests.data import MICROFINANCE
from tests.processes import wait_until


def test_a_hanging_receiver_holds_up_no_other_and_gets_everything_later(production, receiver):
    api, hanging, sound = production.api, receiver.endpoint(), receiver.endpoint()
    cursor = api.get("events", cursor="latest")["cursor"]
    hanging.hang()
    hooks = [
        api.post("webhooks", 201, json={"name": each.url, "url": each.url})
        for each in (hanging, sound)
    ]
    try:
        portfolio = api.new_portfolio()
        api.submit(api.upload(portfolio, MICROFINANCE), "capital")
        wait_until(lambda: sound.events("report.issued"), "the report's event")
        wait_until(lambda: production.smtp.received(portfolio["recipient"]), "the report's mail")
        wait_until(
            lambda: api.get(f"webhooks/{hooks[0]['id']}")["status"] == "failing", "a timeout"
        )
        assert hanging.accepted == []

        hanging.recover()
        api.post(f"webhooks/{hooks[0]['id']}/redeliver", 200, json={})
        told = {each["id"]: each for each in api.get("events", cursor=cursor)["results"]}
        for endpoint, hook in zip((hanging, sound), hooks, strict=True):
            wait_until(lambda e=endpoint: told.keys() <= {r.id for r in e.accepted}, "every event")
            verified = {each.id: each.verified(hook["secret"]) for each in endpoint.accepted}
            assert {key: verified[key] for key in told} == told
        assert {"snapshot.loaded", "run.succeeded"} < {each["type"] for each in told.values()}
    finally:
        for each in hooks:
            api.request("DELETE", f"webhooks/{each['id']}")
