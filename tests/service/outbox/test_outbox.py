import datetime
import email
import email.policy
import smtplib

import pytest
from django.core.mail.backends.locmem import EmailBackend
from django.utils import timezone, translation

from riskportal.outbox.models import Mail
from riskportal.outbox.services import deliver_due, queue_mail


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
        ((450, b"4.1.1 Not now"), "pending"),
    ],
)
def test_only_an_unknown_mailbox_ends_the_retries(queue, riskportal, mailoutbox, reply, state):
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
        (smtplib.SMTPDataError(451, "later"), "El servidor de correo no aceptó el mensaje. Se"),
        (ConnectionRefusedError(111, "refused"), "No hay conexión con el servidor de correo. Se"),
        (LookupError("odd"), "No se pudo enviar el correo. Se volverá a intentar."),
    ],
)
def test_a_failure_is_told_in_the_readers_language(queue, monkeypatch, error, sentence):
    queue()
    assert Mail.objects.get().failure == ""
    fail_with(monkeypatch, error)
    deliver_due()
    with translation.override("es"):
        assert Mail.objects.get().failure.startswith(sentence)


def test_without_a_server_mail_is_a_file_and_a_subject_is_one_line(queue, settings):
    settings.EMAIL_BACKEND = "riskportal.outbox.files.EmlBackend"
    queue(subject="Año\r\nBcc: other@outside.example")
    deliver_due()
    (file,) = settings.MAIL_DIR.iterdir()
    message = email.message_from_bytes(file.read_bytes(), policy=email.policy.default)
    assert (file.suffix, message["Bcc"]) == (".eml", None)
    assert message["Subject"] == "Año Bcc: other@outside.example"
