"""Managing webhooks by each door. No test here calls an address that it did not start."""

import re

import pytest
from django.core import checks

from riskportal.accounts.models import AuditEvent
from riskportal.common.problems import Refusal
from riskportal.events import hosts, webhooks
from riskportal.events.models import Delivery
from tests.service.bank import codes
from tests.service.events.hooks import happen, send_due
from tests.service.forms.kinds import stored
from tests.service.forms.pages import open_form, strict_browser

ROUTE = "/api/v1/webhooks/"


def refusal_of(url):
    try:
        hosts.require_allowed(url)
    except Refusal as refusal:
        return refusal.problems[0].code
    return None


def test_an_address_needs_the_scheme_host_and_port_of_an_entry(settings):
    settings.WEBHOOK_HOSTS = ["Hooks.Bank.example", "core.bank.example:8443", "http://[::1]:81/"]
    expected = {
        None: "https://hooks.bank.example HTTPS://HOOKS.bank.example:443/a@b?c=d"
        " https://core.bank.example:8443/x http://[::1]:81?x",
        "host_not_allowed": "http://hooks.bank.example/ http://hooks.bank.example:443/"
        " https://hooks.bank.example:8443/ https://core.bank.example/ https://a.hooks.bank.example/"
        " https://hooks.bank.example.other.example/ https://other.example/hooks.bank.example",
        "invalid": "hooks.bank.example ftp://hooks.bank.example https://u:p@hooks.bank.example/"
        " https://hooks.bank.example@other.example/ https://hooks.bank.example\\@other.example/"
        " https://hooks.bank.example/#a https://hooks.bank.example:0/ https://hooks.bank.example/ñ"
        " https://hooks.bank.example:99999/ https://hooks.bank.example/\r\nA:b https://[::1",
    }
    for code, urls in expected.items():
        assert {url: refusal_of(url) for url in urls.split(" ")} == dict.fromkeys(
            urls.split(" "), code
        )


def test_no_host_is_allowed_until_the_operator_lists_one(bank, admin):
    response = admin.post(ROUTE, {"name": "Core", "url": "https://hooks.bank.example/x"})
    [error] = response.json()["errors"]
    assert (response.status_code, error["field"]) == (400, "url")
    assert error["message"].endswith("Ask them to allow https://hooks.bank.example.")
    assert b"until your operator allows" in bank.browser("administrator").get("/webhooks/").content


def test_a_bad_setting_fails_a_system_check(settings):
    settings.WEBHOOK_HOSTS = ["good.example", "*.bank.example", "bank.example/path"]
    settings.WEBHOOK_TIMEOUT_SECONDS = 0
    assert hosts.check_settings in checks.registry.registry.get_checks()
    assert [each.id[-1] for each in hosts.check_settings()] == ["1", "1", "2"]


def test_bad_input_changes_nothing(hook, admin, monkeypatch):
    before, url = hook.read(), hook.endpoint.url
    assert codes(hook.change(url="https://other.example/", name="B")) == (400, ["host_not_allowed"])
    assert codes(hook.change(event_types=["webhook.test"])) == (400, ["invalid_choice"])
    assert codes(hook.change(secret="mine")) == (400, ["unknown_key"])
    assert codes(hook.change(name="a\nb")) == (400, ["invalid"])
    assert codes(admin.post(ROUTE, {"name": "Core", "url": url})) == (400, ["name_taken"])
    monkeypatch.setattr(webhooks, "MOST_WEBHOOKS", 1)
    assert codes(admin.post(ROUTE, {"name": "B", "url": url})) == (409, ["too_many"])
    assert admin.get(ROUTE).json()["results"] == [before]


def test_a_secret_is_shown_once_and_is_in_no_table_and_no_log(bank, admin, receiver, caplog):
    given = {"name": "Core", "url": (endpoint := receiver.endpoint()).url + "?code=in-the-query"}
    first, again = (admin.post(ROUTE, given, headers={"Idempotency-Key": "a"}) for _ in range(2))
    assert again.json() == first.json() | {"secret": None}
    route = f"{ROUTE}{first.json()['id']}/"
    rotated = admin.post(f"{route}rotate-secret/", {}, headers={"Idempotency-Key": "b"})
    browser = strict_browser(bank.actors["administrator"].user)
    page = open_form(browser, route.removeprefix("/api/v1") + "secret/").send()
    secrets = first.json()["secret"], rotated.json()["secret"], page.context["secret"]
    endpoint.fail()
    happen(bank)
    send_due()
    assert endpoint.requests[0].verified(secrets[2])
    logs = str([vars(each) for each in caplog.records])
    kept = f"{stored()} {dict(browser.session)} {admin.get(route).json()} {logs}"
    assert [each for each in secrets if each.removeprefix("whsec_")[:-1] in kept] == []
    assert "in-the-query" not in f"{list(AuditEvent.objects.values())} {logs}"


def test_deleting_cancels_what_waits_and_frees_the_name(bank, hook, admin):
    happen(bank)
    assert admin.delete(hook.route).status_code == 204
    happen(bank)
    send_due()
    assert (hook.endpoint.requests, hook.deliveries()) == ([], [])
    assert (Delivery.objects.get().status, Delivery.objects.get().webhook.secret) == (
        "cancelled",
        "",
    )
    assert admin.get(hook.route).status_code == 404
    assert admin.post(ROUTE, {"name": "Core", "url": hook.endpoint.url}).status_code == 201


def test_administrators_alone_are_told_of_a_failing_webhook(bank, hook, admin):
    def awaiting(api):
        return [each["kind"] for each in api.get("/api/v1/dashboard/").json()["awaiting"]]

    hook.endpoint.fail(503)
    happen(bank)
    assert awaiting(admin) == []
    send_due()
    assert (awaiting(admin), awaiting(bank.api())) == (["webhook"], [])
    browser = bank.browser("administrator")
    assert "busy or out of service" in browser.get(f"/webhooks/{hook.id}/").text
    hook.endpoint.recover()
    browser.post(f"/webhooks/{hook.id}/act/", {"action": "retry"})
    send_due()
    assert awaiting(admin) == []


def test_the_command_does_it_all_and_the_audit_log_has_it(bank, receiver, riskportal, capsys):
    def command(action, *more):
        return riskportal("webhooks", "Banco Uno", action, "Core", *more)

    endpoint = receiver.endpoint()
    secret = command("add", f"--url={endpoint.url}", "--types=run.failed").strip()
    assert command("test") == "The receiver accepted it (HTTP 204).\n"
    assert endpoint.requests[0].verified(secret)["type"] == "webhook.test"
    assert "All events" in command("change", "--types=")
    assert "Paused" in command("pause")
    happen(bank)
    reference = re.search(r"(\w{8}) .*Snapshot loaded +Waiting", command("log"))[1]
    command("cancel", f"--delivery={reference}")
    command("resume")
    secret = command("rotate", "--overlap-hours=0").strip()
    command("redeliver", f"--delivery={reference}")
    send_due()
    assert endpoint.requests[1].verified(secret)["type"] == "snapshot.loaded"
    command("redeliver", "--since=2020-01-01")
    endpoint.fail(401)
    for words in ["test"], ["pause", "--url=x"], ["change", "--types=run"], ["cancel"]:
        with pytest.raises(SystemExit, match="2"):
            command(*words)
    assert "denied access (HTTP 401)" in capsys.readouterr().err
    assert "Core" not in command("delete")
    logged = AuditEvent.objects.filter(subject_type="webhook").reverse()
    assert " ".join(each.action.removeprefix("webhook.") for each in logged) == (
        "created tested changed changed delivery_cancelled changed secret_rotated redelivered "
        "redelivered tested deleted"
    )
    page = bank.browser("administrator").get("/audit/").text
    assert "Run failed" in page


def test_a_failed_test_heads_the_page_until_one_arrives(bank, hook):
    def page_after_a_test():
        hook.post("test")
        send_due()
        return bank.browser("administrator").get(f"/webhooks/{hook.id}/").text

    hook.endpoint.fail(401)
    assert "The last test failed.</strong> The receiver denied access" in page_after_a_test()
    hook.endpoint.recover()
    assert "The last test failed." not in page_after_a_test()
