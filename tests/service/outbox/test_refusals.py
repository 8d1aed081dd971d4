"""What a real SMTP server's refusals do to a mail, and a report that is too large for it."""

import contextlib
import re

import pytest
from aiosmtpd.smtp import AuthResult

from riskportal.infra import storage
from riskportal.outbox.models import Mail
from riskportal.outbox.services import deliver_due, queue_mail
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.services import request_report
from riskportal.setting_values import mail_server
from tests.servers import Smtp
from tests.service.bank import work_off
from tests.service.lender import PLAN, approved, close, furnish
from tests.service.unprinted import skip_committee_pdfs

TO, SENDER, OUTSIDE = "sender@bank.example", "riskportal@localhost", "auditor@outside.example"
MB = 10**6


@pytest.fixture
def start(settings):
    def start(credentials="", **options):
        smtp = servers.enter_context(Smtp(**options))
        for each in mail_server(smtp.url.replace("//", f"//{credentials}")).items():
            setattr(settings, *each)
        return smtp

    with contextlib.ExitStack() as servers:
        yield start


def first_try(bank):
    content = {"subject": "Subject", "text": "Text", "html": "<p>Text</p>"}
    queue_mail(institution=bank.institution, event="test", recipients=[TO], **content)
    deliver_due()
    return Mail.objects.get()


@pytest.mark.parametrize(
    ("step", "reply", "outcome", "said"),
    [
        (TO, "550 No Such User", "refused", "does not know this address"),
        (TO, f"554 <{TO}>: delivery error", "refused", "does not know this address"),
        (TO, "550 5.2.1 The account is disabled", "refused", "full or closed"),
        (TO, "552 Exceeded storage allocation", "refused", "full or closed"),
        (TO, "552 5.2.3 Message exceeds the limit", "refused", "larger than"),
        (TO, "554 5.7.1 Relay access denied", "retrying", "this recipient"),
        (TO, "530 5.7.0 Authentication required", "retrying", "this recipient"),
        (TO, "504 5.5.2 Helo command rejected: need fully-qualified name", "retrying", "recipient"),
        ("DATA", "550 5.4.5 Daily user sending quota exceeded", "retrying", "the message"),
        (SENDER, "550 5.1.0 Address rejected", "retrying", "sender's address"),
        ("DATA", "550 No Such User", "refused", "does not know this address"),
        ("DATA", "552 5.2.2 Mailbox full", "refused", "full or closed"),
        ("DATA", "554 5.7.1 Looks like spam", "refused", "refused the message"),
        ("DATA", "554 Message rejected: Email address is not verified", "retrying", "the message"),
        ("DATA", "452 4.3.1 Message size is too large for now", "retrying", "the message"),
    ],
)
def test_a_reply_is_final_unless_it_is_the_operators_to_mend(
    bank, api, start, step, reply, outcome, said
):
    smtp = start()
    smtp.replies[step] = reply
    mail = first_try(bank)
    assert mail.outcome == outcome
    assert said in mail.reason

    smtp.replies.clear()
    assert api.post(f"/api/v1/mail/{mail.pk}/retry/").status_code == 202
    deliver_due()
    assert len(smtp.received(TO)) == 1


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_a_refused_sign_in_loses_no_mail(bank, start, riskportal, settings):
    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=given.password == b"right", handled=False)

    smtp = start("user:wrong@", authenticator=check, auth_require_tls=False)
    mail = first_try(bank)
    assert (mail.outcome, "credentials" in mail.reason) == ("retrying", True)
    settings.EMAIL_HOST_PASSWORD = "right"
    riskportal("retry_mail")
    deliver_due()
    assert len(smtp.received(TO)) == 1


def bodies(message):
    return [message.get_body([kind]).get_content() for kind in ("plain", "html")]


def test_a_report_that_is_too_large_arrives_as_a_link(bank, api, start, blank_pdfs, monkeypatch):
    def padded(path, sha256, fetch=storage.fetch):
        return fetch(path, sha256) + bytes(MB * path.endswith(".pdf"))

    monkeypatch.setattr(storage, "fetch", padded)
    smtp = start(data_size_limit=MB)
    report = request_report(actor=bank.analyst, runs=[bank.run()])
    work_off()
    for _ in range(2):
        deliver_due()
    [told] = api.get(f"/api/v1/reports/{report.pk}/").json()["mails"]
    [message] = smtp.received(told["recipient"])
    assert list(message.iter_attachments()) == []
    for body in bodies(message):
        assert f"it comes without: {report.file_name}" in body
        assert f"/reports/{report.pk}/" in body
        assert ("172,500.00" in body, "is attached" in body) == (True, False)
    assert (told["outcome"], told["attachments"]) == ("sent", [])
    assert report.file_name in told["left_out"]


def test_an_outside_recipient_gets_the_report_itself_if_that_fits(bank, start, monkeypatch):
    skip_committee_pdfs(monkeypatch, annex=lambda *given: bytes(MB))
    outside = [{"email": OUTSIDE, "kind": "outside", "workbook": False}]
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, recipients=outside)
    smtp = start(data_size_limit=MB)
    report = approved(bank, close(bank, furnish(bank)[0], **PLAN)).report
    deliver_due()
    [message] = smtp.received(OUTSIDE)
    assert [each.get_content() for each in message.iter_attachments()] == [b"%PDF"]
    for body in bodies(message):
        assert re.search(r"it comes without: \S+-annex\.pdf\. ", body)
        assert "no account in Riskportal, ask Banco Uno" in body
        assert (f"/reports/{report.pk}/" in body, "Attached:" in body) == (True, False)
    page = bank.browser().get("/mail/").text
    assert "get the files to them in another way" in page
    assert '<span class="state state-incomplete">Sent incomplete</span>' in page
