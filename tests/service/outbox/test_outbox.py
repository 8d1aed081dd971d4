import datetime
import email
import email.policy
import smtplib

import pytest
from django.core.mail.backends.locmem import EmailBackend
from django.utils import timezone, translation

from riskportal.outbox.models import Mail
from riskportal.outbox.services import cancel_mail, deliver_due, queue_mail
from riskportal.workflows.access import invite, withdraw_invitation


@pytest.fixture
def queue(bank):
    def queue(subject="Subject", recipients=("a@bank.example",)):
        content = {"subject": subject, "text": "Text", "html": "<p>Text</p>"}
        queue_mail(institution=bank.institution, event="test", recipients=recipients, **content)

    return queue


def fail_with(monkeypatch, error):
    def send_messages(self, messages):
        raise error

    monkeypatch.setattr(EmailBackend, "send_messages", send_messages)


def test_an_event_is_mailed_once_to_each_recipient(queue, mailoutbox):
    for _ in range(2):
        queue(recipients=["a@bank.example", "b@bank.example"])
        deliver_due()
    assert sorted(each.to for each in mailoutbox) == [["a@bank.example"], ["b@bank.example"]]


def test_failures_back_off_and_keep_the_message_id(queue, mailoutbox, monkeypatch):
    queue()
    message_id, waits = Mail.objects.get().message_id, []
    with monkeypatch.context() as patch:
        fail_with(patch, smtplib.SMTPDataError(451, "later"))
        for _ in range(3):
            deliver_due()
            deliver_due()  # not due yet
            waits.append(Mail.objects.get().due_at - timezone.now())
            Mail.objects.update(due_at=timezone.now())
    assert [round(wait / datetime.timedelta(seconds=15)) for wait in waits] == [1, 2, 4]
    deliver_due()
    assert [each.message()["Message-ID"] for each in mailoutbox] == [message_id]
    assert Mail.objects.values_list("state", "attempts", "last_error").get() == ("sent", 4, "")


@pytest.mark.parametrize(
    ("reply", "state"),
    [
        ((550, b"5.1.1 No such user"), "refused"),
        ((554, b"5.7.1 Relay access denied"), "pending"),
        ((550, b"No Such User Here"), "refused"),
        ((550, b"5.2.1 The account is disabled"), "refused"),
        ((552, b"Mailbox full"), "refused"),
        ((550, b"relay not permitted"), "pending"),
        ((550, b"5.7.1 Not allowed"), "pending"),
        ((450, b"4.1.1 Not now"), "pending"),
    ],
)
def test_only_a_refused_mailbox_ends_the_retries(queue, riskportal, mailoutbox, reply, state):
    queue()
    with pytest.MonkeyPatch.context() as patch:
        fail_with(patch, smtplib.SMTPRecipientsRefused({"a@bank.example": reply}))
        deliver_due()
    assert Mail.objects.get().state == state
    for _ in range(2):
        riskportal("retry_mail")
        deliver_due()
    assert len(mailoutbox) == 1


@pytest.mark.parametrize(
    ("error", "sentence"),
    [
        (
            smtplib.SMTPRecipientsRefused({"a@bank.example": (550, b"5.1.1 No such user")}),
            "El servidor de correo no conoce esta dirección. Revise cómo está escrita.",
        ),
        (
            smtplib.SMTPRecipientsRefused({"a@bank.example": (552, b"Quota")}),
            "Este buzón está lleno",
        ),
        (smtplib.SMTPDataError(552, "too big"), "El mensaje supera el tamaño"),
        (smtplib.SMTPDataError(451, "later"), "El servidor de correo no aceptó el mensaje. Se"),
        (ConnectionRefusedError(111, "refused"), "No hay conexión con el servidor de correo. Se"),
        (LookupError("odd"), "No se pudo enviar el correo. Se volverá a intentar."),
    ],
)
def test_a_failure_is_told_in_the_readers_language(queue, monkeypatch, error, sentence):
    queue()
    assert Mail.objects.get().reason == ""
    fail_with(monkeypatch, error)
    deliver_due()
    with translation.override("es"):
        assert Mail.objects.get().reason.startswith(sentence)


def test_without_a_server_mail_is_a_file_and_a_subject_is_one_line(queue, settings):
    settings.EMAIL_BACKEND = "riskportal.outbox.files.EmlBackend"
    queue(subject="Año\r\nBcc: other@outside.example")
    deliver_due()
    (file,) = settings.MAIL_DIR.iterdir()
    message = email.message_from_bytes(file.read_bytes(), policy=email.policy.default)
    assert (file.suffix, message["Bcc"]) == (".eml", None)
    assert message["Subject"] == "Año Bcc: other@outside.example"
    settings.EMAIL_BACKEND = "django.core.mail.backends.locmem.EmailBackend"
    assert Mail.objects.get().outcome == "saved"  # a server that is set up later did not send it


def test_a_cancelled_mail_never_leaves_and_a_sent_one_stays_sent(queue, riskportal, mailoutbox):
    queue(recipients=["sent@bank.example"])
    deliver_due()
    queue(recipients=["retried@bank.example"])
    with pytest.MonkeyPatch.context() as patch:
        fail_with(patch, ConnectionRefusedError())
        deliver_due()
    queue(recipients=["queued@bank.example"])
    assert sorted(each.outcome for each in Mail.objects.all()) == ["queued", "retrying", "sent"]
    assert len(cancel_mail(Mail.objects.all())) == 2
    assert cancel_mail(Mail.objects.all()) == []
    riskportal("retry_mail")
    Mail.objects.update(due_at=timezone.now())
    deliver_due()
    assert [each.to for each in mailoutbox] == [["sent@bank.example"]]
    assert [each.recipient for each in Mail.objects.may_have_left()] == ["sent@bank.example"]


@pytest.mark.parametrize(("is_taken", "outcome"), [(True, "sent"), (False, "cancelled")])
def test_a_mail_cancelled_while_the_server_has_it_ends_as_it_really_did(
    queue, monkeypatch, is_taken, outcome
):
    seen = []

    def send_messages(self, messages):
        seen.extend([cancel_mail(Mail.objects.all()), Mail.objects.may_have_left().count()])
        if not is_taken:
            raise smtplib.SMTPDataError(451, "later")

    queue()
    monkeypatch.setattr(EmailBackend, "send_messages", send_messages)
    deliver_due()
    assert seen == [[], 1]
    assert (Mail.objects.get().outcome, Mail.objects.may_have_left().count()) == (outcome, is_taken)


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (None, "Invited"),
        (ConnectionRefusedError(), "The mail server cannot be reached."),
        (smtplib.SMTPRecipientsRefused({"x": (550, b"No such user")}), "does not know this"),
    ],
)
def test_a_person_is_invited_only_once_the_mail_has_left(bank, monkeypatch, error, said):
    browser = bank.browser("administrator")
    invite(actor=bank.actors["administrator"], email="new@bank.example", role="viewer")
    assert "Invited" not in browser.get("/people/").text
    if error:
        fail_with(monkeypatch, error)
    deliver_due()
    page = browser.get("/people/").text
    assert said in page
    assert ("Invited" in page) == (error is None)


def test_a_withdrawn_or_replaced_invitation_is_not_mailed(bank, mailoutbox):
    actor = bank.actors["administrator"]
    withdraw_invitation(
        actor=actor, invitation=invite(actor=actor, email="a@b.example", role="viewer")
    )
    for role in "viewer", "analyst":
        invite(actor=actor, email="new@bank.example", role=role)
    deliver_due()
    [sent] = mailoutbox
    assert "Analyst" in sent.body
    assert set(Mail.objects.values_list("text", flat=True)) == {""}
