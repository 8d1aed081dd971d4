"""Webhooks, sent over loopback to a receiver that fails in every way."""

import contextlib
import datetime
import ipaddress
import ssl

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from django.utils import timezone
from standardwebhooks import WebhookVerificationError

from riskportal.accounts.models import AuditEvent
from riskportal.events.courier import Courier
from riskportal.events.models import Delivery, EventType, Webhook
from riskportal.infra.encryption import encrypt_under
from riskportal.operations.metrics import exposition
from tests.processes import DEADLINE_SECONDS, HOST, wait_until
from tests.service.bank import Bank, codes
from tests.service.events.hooks import Hook, events, happen, let_pass, send_due
from tests.system.receiver import Receiver


def versions(endpoint):
    return [each["data"]["version"] for each in endpoint.events()]


def wait_before(delivery):
    wait = datetime.datetime.fromisoformat(delivery["next_try_at"]) - timezone.now()
    return pytest.approx(wait.total_seconds(), abs=5)


def test_a_delivery_is_the_feeds_event_signed_as_the_reference_library_expects(bank, admin, hook):
    bank.snapshot()
    send_due()
    [request], [event] = hook.endpoint.requests, events(admin)
    assert request.verified(hook.secret) == event
    assert (request.id, request.headers["content-type"]) == (event["id"], "application/json")
    [delivery] = hook.deliveries()
    assert (delivery["status"], delivery["event"]) == ("delivered", event)
    assert hook.last_attempt()["message"] == "The receiver accepted it (HTTP 204)."


def test_a_webhook_gets_only_its_types_of_its_own_institution_from_its_creation(
    bank, admin, receiver
):
    happen(bank, kind=EventType.SNAPSHOT_WITHDRAWN)
    hook = Hook(admin, receiver.endpoint(), event_types=["snapshot.withdrawn"])
    happen(bank)
    happen(Bank("Banco Dos"), kind=EventType.SNAPSHOT_WITHDRAWN)
    happen(bank, kind=EventType.SNAPSHOT_WITHDRAWN)
    send_due()
    assert hook.endpoint.events() == events(admin)[-1:]


def test_a_refused_message_backs_off_under_one_id_and_holds_up_no_other(bank, hook):
    hook.endpoint.fail(500)
    happen(bank)
    for seconds in 15, 30, 60, 120, 240, 300, 300:
        send_due()
        assert wait_before(hook.deliveries()[0]) == seconds
        let_pass(seconds)
    assert len(hook.endpoint.requests) == 7
    assert len({(each.id, each.body) for each in hook.endpoint.requests}) == 1
    send_due()
    assert (hook.read()["status"], hook.read()["waiting"]) == ("failing", 1)

    hook.endpoint.recover()
    happen(bank)
    send_due()  # the new one goes at once, and its success ends the other's wait
    assert [each["status"] for each in hook.deliveries()] == ["delivered"] * 2
    assert (hook.read()["status"], hook.read()["failing_since"]) == ("active", None)


def test_a_message_that_is_always_refused_is_not_repeated_after_every_success(bank, hook):
    happen(bank)
    refused, answer = hook.deliveries()[0], hook.endpoint.handle

    def refusing_one(handler, request):
        (hook.endpoint.fail if request.id == refused["event"]["id"] else hook.endpoint.recover)()
        answer(handler, request)

    hook.endpoint.handle = refusing_one
    for _ in range(5):
        happen(bank)
        send_due()
    assert [each["attempts"] for each in hook.deliveries()] == [2, 1, 1, 1, 1, 1]
    route = f"/api/v1/webhook-deliveries/{refused['id']}/cancel/"
    assert hook.api.post(route).json()["status"] == "cancelled"
    assert codes(hook.api.post(route)) == (409, ["delivery_ended"])
    assert hook.read()["status"] == "active"


def test_a_backlog_costs_a_receiver_that_is_down_one_request_a_wait_and_then_drains(bank, hook):
    hook.endpoint.fail(503)
    happen(bank, 30)
    for count in range(1, 11):
        send_due()
        assert len(hook.endpoint.requests) == count
        let_pass(300)
    metrics = exposition().decode()
    assert 'riskportal_webhooks{status="failing"} 1.0' in metrics
    assert "riskportal_webhook_deliveries 30.0" in metrics
    hook.endpoint.recover()
    send_due()
    assert sorted(versions(hook.endpoint)) == list(range(1, 31))
    assert len(hook.endpoint.accepted) == 30


def test_receivers_that_hang_hold_up_no_other_webhook(bank, admin, receiver):
    hanging = [Hook(admin, receiver.endpoint(), f"Hook {number}") for number in range(20)]
    other = Bank("Banco Dos")
    sound = Hook(other.api("administrator"), receiver.endpoint())
    for each in hanging:
        each.endpoint.hang()
    happen(bank, 2)
    happen(other, 5)
    courier = Courier()
    while Delivery.objects.filter(webhook=sound.id, state="pending"):
        courier.start_due()
        courier.record_answers(DEADLINE_SECONDS)
    assert versions(sound.endpoint) == [1, 2, 3, 4, 5]
    assert Delivery.objects.filter(is_with_server=True, last_error="").count() == 20
    assert not Courier().start_due()  # another worker leaves them alone


def test_a_try_that_its_worker_never_records_is_repeated_after_the_lease(bank, hook):
    happen(bank)
    Courier().start_due()
    wait_until(lambda: hook.endpoint.accepted, "the first request")
    let_pass(15 + 30)
    send_due()
    first, second = hook.endpoint.accepted
    assert (first.id, hook.deliveries()[0]["status"]) == (second.id, "delivered")


def test_each_failure_is_told_in_plain_words(bank, hook, settings):
    endpoint = hook.endpoint
    for fault, outcome, words, seconds in [
        (endpoint.hang, "timed_out", "did not answer in time", 0.2),
        (endpoint.drip, "timed_out", "did not answer in time", 0.2),
        (endpoint.drop, "no_answer", "no valid answer", 15),
        (lambda: endpoint.fail(401), "unauthorised", "the current secret", 15),
        (lambda: endpoint.fail(404), "not_found", "no such address", 15),
        (lambda: endpoint.fail(422), "rejected", "did not accept it (HTTP 422)", 15),
    ]:
        settings.WEBHOOK_TIMEOUT_SECONDS = seconds
        fault()
        hook.post("test")
        send_due()
        assert hook.last_attempt()["outcome"] == outcome
        assert words in hook.last_attempt()["message"]
    assert {each["status"] for each in hook.deliveries()} == {"failed"}  # a test is tried once
    assert hook.read()["status"] == "active"


def test_a_receiver_that_is_not_listening_cannot_be_reached(admin, settings):
    with Receiver() as stopped:
        settings.WEBHOOK_HOSTS = [stopped.origin]
        hook = Hook(admin, stopped.endpoint())
    hook.post("test")
    send_due()
    assert hook.last_attempt()["outcome"] == "unreachable"


def test_the_body_of_a_refusal_is_bounded_and_stays_text(bank, hook):
    hook.endpoint.fail(500, b"<script>\x00\x1b[2J\xff" + b"x" * 10**6)
    happen(bank)
    send_due()
    assert hook.last_attempt()["body"] == "<script> [2J\ufffd" + "x" * (500 - 14)
    page = bank.browser("administrator").get(f"/webhooks/{hook.id}/").content.decode()
    assert "&lt;script&gt; [2J" in page


@pytest.mark.parametrize(
    ("header", "seconds"), [("900", 900), ("9" * 30, 3600), ("soon", 15), ("²", 15)]
)
def test_retry_after_is_honoured_up_to_an_hour(bank, hook, header, seconds):
    hook.endpoint.fail(429, Retry_After=header)
    happen(bank)
    send_due()
    assert wait_before(hook.deliveries()[0]) == seconds


def test_gone_pauses_the_webhook_and_resuming_it_loses_nothing(bank, hook):
    hook.endpoint.fail(410)
    happen(bank, 2)
    send_due()
    assert (hook.read()["status"], len(hook.endpoint.requests)) == ("paused", 1)
    assert AuditEvent.objects.filter(action="webhook.gone").count() == 1
    hook.endpoint.recover()
    happen(bank)
    let_pass(3600)
    hook.post("test")
    send_due()
    assert [each["type"] for each in hook.endpoint.events()] == ["webhook.test"]
    hook.change(active=True)
    send_due()
    assert len(hook.endpoint.events("snapshot.loaded")) == 3


def test_no_redirect_and_no_proxy_of_the_environment_is_followed(bank, hook, settings, monkeypatch):
    with Receiver() as other:
        settings.WEBHOOK_HOSTS = [*settings.WEBHOOK_HOSTS, other.origin]
        for name in "http_proxy", "all_proxy", "HTTP_PROXY":
            monkeypatch.setenv(name, other.origin)
        for name in "no_proxy", "NO_PROXY":
            monkeypatch.delenv(name, raising=False)
        for status in 302, 307:
            hook.endpoint.fail(status, Location=other.endpoint().url)
            hook.post("test")
            send_due()
            assert hook.last_attempt()["outcome"] == "redirected"
    assert (len(hook.endpoint.requests), other.requests) == (2, [])


def test_a_host_that_the_operator_has_dropped_gets_nothing_until_it_is_back(bank, hook, settings):
    allowed, settings.WEBHOOK_HOSTS = settings.WEBHOOK_HOSTS, []
    happen(bank)
    send_due()
    assert (hook.last_attempt()["outcome"], hook.endpoint.requests) == ("not_allowed", [])
    assert hook.change(name="Renamed").status_code == 200
    settings.WEBHOOK_HOSTS = allowed
    hook.post("redeliver")
    send_due()
    assert versions(hook.endpoint) == [1]


def test_a_new_address_gets_what_was_waiting_at_once(bank, hook, receiver):
    hook.endpoint.fail(404)
    happen(bank, 2)
    send_due()
    hook.change(url=(moved := receiver.endpoint()).url + "?code=1")
    send_due()
    assert sorted(versions(moved)) == [1, 2]


def test_what_was_delivered_can_be_sent_again_under_its_id(bank, hook):
    happen(bank, 3)
    send_due()
    first, second, _third = hook.deliveries()
    hook.api.post(f"/api/v1/webhook-deliveries/{first['id']}/redeliver/")
    hook.post("redeliver", since=second["delivered_at"])
    send_due()
    ids = [each.id for each in hook.endpoint.accepted]
    assert ids[3:] == ids[:3]


def test_both_secrets_sign_during_the_overlap_and_only_the_new_one_after(bank, hook):
    def signers(*secrets):
        hook.post("test")
        send_due()
        for secret in secrets:
            with contextlib.suppress(WebhookVerificationError):
                hook.endpoint.requests[-1].verified(secret)
                yield secret

    first, second = hook.secret, hook.post("rotate-secret").json()["secret"]
    assert [*signers(first, second)] == [first, second]
    Webhook.objects.update(old_secret_until=timezone.now())
    assert [*signers(first, second)] == [second]
    third = hook.post("rotate-secret", overlap_hours=0).json()["secret"]
    assert [*signers(first, second, third)] == [third]


def test_a_secret_that_cannot_be_read_sends_nothing_and_a_new_one_mends_it(bank, hook):
    Webhook.objects.update(secret=encrypt_under("a key that was lost", hook.secret))
    happen(bank)
    send_due()
    assert (hook.last_attempt()["outcome"], hook.endpoint.requests) == ("no_secret", [])
    secret = hook.post("rotate-secret").json()["secret"]
    send_due()
    assert hook.endpoint.accepted[0].verified(secret)


def self_signed(path, address):
    key, now = ec.generate_private_key(ec.SECP256R1()), timezone.now()
    name = x509.Name.from_rfc4514_string("CN=Receiver")
    dates = now - datetime.timedelta(1), now + datetime.timedelta(1)
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, *dates)
        .add_extension(names, critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    path.write_bytes(certificate.public_bytes(pem) + private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context


@pytest.mark.parametrize(
    ("address", "is_trusted", "outcome"),
    [(HOST, True, "delivered"), (HOST, False, "untrusted"), ("192.0.2.1", True, "untrusted")],
)
def test_https_needs_a_certificate_of_a_trusted_authority_for_that_host(
    admin, settings, tmp_path, address, is_trusted, outcome
):
    with Receiver(tls=self_signed(tmp_path / "ca.pem", address)) as receiver:
        settings.WEBHOOK_HOSTS = [receiver.origin.removeprefix("https://")]
        settings.CA_BUNDLE = str(tmp_path / "ca.pem") * is_trusted
        hook = Hook(admin, receiver.endpoint())
        hook.post("test")
        send_due()
    assert hook.last_attempt()["outcome"] == outcome
    assert len(receiver.requests) == (outcome == "delivered")
