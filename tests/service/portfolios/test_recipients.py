"""Who gets a committee report's workbook."""

import pytest
from django.core.mail.backends.locmem import EmailBackend

from riskportal.outbox.models import Mail
from riskportal.portfolios.services import save_portfolio
from tests.service.bank import work_off
from tests.service.lender import PLAN, approved, close, furnish
from tests.service.unprinted import skip_committee_pdfs

INSIDE, OLD, NEW = "risk@bank.example", "supervisor@outside.example", "fund@outside.example"


@pytest.fixture(autouse=True)
def _one_who_gets_it(bank):
    listed = [{"email": INSIDE}, {"email": OLD, "kind": "outside", "workbook": True}]
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, recipients=listed)


def workbooks(bank):
    return dict(bank.portfolio.recipients.values_list("email", "workbook"))


def test_a_list_sent_again_to_the_api_keeps_each_choice(bank, api):
    def send(*listed):
        answer = api.patch(f"/api/v1/portfolios/{bank.portfolio.pk}/", {"recipients": listed})
        return {each["email"]: each["workbook"] for each in answer.json()["recipients"]}

    old, new = ({"email": each.upper(), "kind": "outside"} for each in (OLD, NEW))
    assert send({"email": INSIDE}, old, new) == {INSIDE: True, OLD: True, NEW: False}
    assert send(old | {"workbook": False}, new | {"workbook": True}) == {OLD: False, NEW: True}
    assert send(old, new, {"email": INSIDE}) == {INSIDE: True, OLD: False, NEW: True}
    assert send({"email": INSIDE, "kind": "outside"}) == {INSIDE: False}


def test_the_form_changes_only_the_choices_that_it_is_sent(bank):
    browser, url = bank.browser(), f"/portfolios/{bank.portfolio.pk}/edit/"

    def send(*outside, **more):
        about = {"name": "Micro", "currency": "PEN", "language": "en"}
        assert (
            browser.post(url, {**about, "outside": "\n".join(outside), **more}).status_code == 302
        )
        return workbooks(bank)

    assert send(OLD, NEW) == {OLD: True, NEW: False}
    added = send(OLD, NEW, "third@outside.example", new_workbook="on")
    assert added == {OLD: True, NEW: False, "third@outside.example": True}
    assert send(OLD, NEW, **{f"workbook:{OLD}": "pdf"}) == {OLD: False, NEW: False}
    assert send(OLD, NEW, **{f"workbook:{NEW}": "both"}) == {OLD: False, NEW: True}


def test_each_gets_the_files_that_the_approver_was_shown(bank, api, monkeypatch, mailoutbox):
    skip_committee_pdfs(monkeypatch)
    listed = [{"email": INSIDE}, *({"email": each, "kind": "outside"} for each in (OLD, NEW))]
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, recipients=listed)
    month_end = close(bank, furnish(bank)[0], **PLAN)
    page = " ".join(bank.browser("approver").get(f"/month-ends/{month_end.pk}/").text.split())
    for address, files in (OLD, "PDF and workbook"), (NEW, "PDF only"):
        assert f"Approved reports: {files}" in page.partition(address)[2].partition("</dd>")[0]
    mailoutbox.clear()
    report = approved(bank, month_end).report
    got = {
        each.to[0]: (len(each.attachments), "workbook" in each.body + each.alternatives[0].content)
        for each in mailoutbox
    }
    assert got == {INSIDE: (3, True), OLD: (3, True), NEW: (2, False)}
    mails = api.get(f"/api/v1/reports/{report.pk}/").json()["mails"]
    told = {each["recipient"]: (each["outcome"], len(each["attachments"])) for each in mails}
    assert told == {INSIDE: ("sent", 3), OLD: ("sent", 3), NEW: ("sent", 2)}


def test_a_mail_that_has_not_left_is_cancelled_if_it_may_no_longer_go(
    bank, blank_pdfs, monkeypatch
):
    def save(*listed):
        save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, recipients=listed)
        work_off()

    monkeypatch.setattr(EmailBackend, "send_messages", lambda self, messages: 1 / 0)
    old, new = ({"email": each, "kind": "outside"} for each in (OLD, NEW))
    save({"email": INSIDE}, {"email": "gone@bank.example"}, old, new)
    approved(bank, close(bank, furnish(bank)[0], **PLAN))
    save({"email": INSIDE, "kind": "outside", "workbook": True}, old | {"workbook": False}, new)
    waiting = [(e.recipient, "Draft" in e.subject) for e in Mail.objects.exclude(state="cancelled")]
    assert (sorted(waiting), Mail.objects.count()) == ([(NEW, False), (INSIDE, False)], 6)
