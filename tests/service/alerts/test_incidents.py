"""One move is shown, mailed and acknowledged once, and its page says what became of its mail."""

import importlib
import smtplib

import pytest
from django.apps import apps
from django.core.mail.backends.locmem import EmailBackend

from riskportal.alerts import checking
from riskportal.alerts.models import Acknowledgement, Alert, AlertMail, LastCheck, RuleStart
from riskportal.alerts.replaying import replay
from riskportal.alerts.services import (
    acknowledge,
    add_default_rules,
    draft_rule,
    save_rule,
)
from riskportal.portfolios.services import save_portfolio
from tests.service.bank import codes, work_off
from tests.service.treasury import BOOK, Treasury, alerts, day, morning

CALM = [1500, 1510] * 8
ALERTS = "/api/v1/alerts/"


@pytest.fixture
def moved(bank):
    """One move of one spread, which sets off four of the usual rules."""
    treasury = Treasury(bank)
    add_default_rules(actor=bank.analyst, portfolio=bank.portfolio)
    treasury.load(CALM)
    treasury.load([1900], first=16)
    assert Alert.objects.filter(status="open").count() == 4
    return treasury


def change(bank, rule, **changes):
    save_rule(actor=bank.analyst, rule=draft_rule(actor=bank.analyst, rule=rule, **changes))
    work_off()


def test_one_move_is_one_row_one_mail_and_one_acknowledgement(moved, bank, api, mailoutbox):
    browser = bank.browser()
    for page in "/", "/alerts/", "/alerts/?all", "/watchlist/":
        (incident,) = browser.get(page).context["incidents"]
        assert len(incident.others) == 3
    (lead,) = api.get(f"{ALERTS}?status=open&one_per_incident=true").json()["results"]
    assert api.get(f"{ALERTS}?incident={lead['incident']}").json()["count"] == 4
    morning(day(17))
    (mail,) = mailoutbox
    assert "Spread widens (A): from 1,510.00 bp to 1,900.00 bp" in mail.body
    assert "(+" not in mail.subject
    page = browser.post(f"/alerts/{lead['id']}/", {"comment": "Seen"}, follow=True)
    assert all(f"/alerts/{each.pk}/" in page.text for each in Alert.objects.exclude(pk=lead["id"]))
    assert set(Alert.objects.values_list("status", "comment")) == {("acknowledged", "Seen")}
    assert browser.get("/").context["incidents"] == []


def test_the_command_line_names_and_acknowledges_the_incident(moved, riskportal):
    _heading, first, *others = riskportal("alerts", "Banco Uno").splitlines()
    assert [line.split()[-1] for line in others] == ["+"] * 3
    listed = riskportal("alerts", "Banco Uno", "--acknowledge", first.split()[-1], "Seen")
    assert listed.count("Acknowledged") == 4


def test_a_program_may_still_acknowledge_each_alert_and_no_comment_is_lost(moved, bank, api):
    for alert in api.get(f"{ALERTS}?status=open").json()["results"]:
        url = f"{ALERTS}{alert['id']}/acknowledge/"
        assert api.post(url, {"comment": "Seen"}).status_code == 200
    second = bank.api("approver").post(url, {"comment": "Sell"}, headers={"Idempotency-Key": "k"})
    assert codes(second) == (409, ["already_acknowledged"])
    page = bank.browser().post(f"/alerts/{alert['id']}/", {"comment": "Hedge"}, follow=True)
    assert all(f">{comment}</p>" in page.text for comment in ("Seen", "Sell", "Hedge"))


def test_a_worsening_is_news_even_if_an_older_page_is_acknowledged(moved, bank, mailoutbox):
    opened = Alert.objects.get(kind="spread_widening")
    moved.load([2600], first=17)
    acknowledge(actor=bank.analyst, alert=opened, comment="Seen")
    (incident,) = bank.browser().get("/").context["incidents"]
    assert (incident.lead.alert.data_date, len(mailoutbox)) == (day(17), 2)


def test_two_issuers_moves_are_two_incidents(bank):
    treasury = Treasury(bank, BOOK + "B,5,subordinated\n")
    for issuer in "AB":
        treasury.load([3000], issuer=issuer)
    treasury.rule("distressed")
    work_off()
    assert len(bank.browser().get("/").context["incidents"]) == 2


@pytest.mark.parametrize(
    ("kind", "first", "second"),
    [("el_jump", {}, {"share": 0.3}), ("el_limit", {"amount": 150_000}, {"amount": 215_000})],
)
def test_what_is_acknowledged_is_not_mailed_and_does_not_return(
    bank, mailoutbox, kind, first, second
):
    treasury = Treasury(bank)
    rule = treasury.rule(kind, first, delivery="digest")
    treasury.feed([100, 200])
    acknowledge(actor=bank.analyst, alert=Alert.objects.get(), comment="Seen")
    change(bank, rule, active=False)
    treasury.load([205], first=2)
    assert alerts() == [(1, "resolved")]
    for changes in {"active": True}, {}, {"parameters": second}:
        change(bank, rule, **changes)
        assert Alert.objects.get().status == "acknowledged"
    morning(day(3))
    assert mailoutbox == []


def test_a_new_rule_does_not_repeat_a_move_that_is_known(bank, mailoutbox):
    treasury = Treasury(bank)
    treasury.rule()
    treasury.feed([100, 200])
    acknowledge(actor=bank.analyst, alert=Alert.objects.get(), comment="Seen")
    treasury.rule("spread_widening", {"days": 1})
    work_off()
    assert (alerts(), len(mailoutbox)) == ([(1, "acknowledged")] * 2, 1)


def delivery(bank):
    (alert,) = bank.api().get(ALERTS).json()["results"]
    (found,) = alert["deliveries"]
    page = bank.browser().get(f"/alerts/{alert['id']}/").text
    assert f"state-{found['outcome']}" in page
    assert found["reason"] in page
    return found["outcome"], bool(found["sent_at"]), bool(alert["mailed_at"])


def test_a_digest_is_awaited_and_then_sent(bank):
    Treasury(bank, "exposure,pd,lgd\n9,0.5,1\n").rule("el_limit", {"amount": 1}, delivery="digest")
    work_off()
    assert delivery(bank) == ("waiting_for_digest", False, False)
    morning(day(1))
    assert delivery(bank) == ("sent", True, True)


def test_no_recipient_is_not_shown_as_mailed(bank):
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, recipients=[])
    Treasury(bank, "exposure,pd,lgd\n9,0.5,1\n").rule("el_limit", {"amount": 1})
    work_off()
    assert delivery(bank) == ("no_recipient", False, False)


def test_a_refusal_is_shown(bank, monkeypatch):
    def refuse(_backend, messages):
        raise smtplib.SMTPRecipientsRefused({messages[0].to[0]: (550, b"5.1.1 No such user")})

    monkeypatch.setattr(EmailBackend, "send_messages", refuse)
    Treasury(bank, "exposure,pd,lgd\n9,0.5,1\n").rule("el_limit", {"amount": 1})
    work_off()
    assert delivery(bank) == ("refused", False, True)


def test_a_loan_book_raises_an_alert_only_for_pds_that_it_has_lost(bank):
    Treasury(bank, "exposure,days_past_due\n1000,0\n50,45\n").rule("stale_quote")
    work_off()
    assert alerts() == []
    bank.snapshot("exposure,pd,lgd\n1000,0.1,0.5\n", day(30))
    bank.snapshot("exposure,days_past_due\n1000,0\n", day(60))
    work_off()
    assert alerts() == [(60, "open")]
    assert "Loans that cannot be valued" in bank.browser().get("/").text


def test_the_replay_of_stale_quotes_counts_the_mornings(bank):
    treasury = Treasury(bank)
    rule = treasury.rule("stale_quote")
    treasury.load([100])
    for number in 7, 8, 9:
        morning(day(number))
    (firing,) = replay(actor=bank.analyst, rule=rule).findings
    alert = Alert.objects.get()
    assert (firing.data_date, firing.new_value) == (alert.data_date, alert.new_value) == (day(8), 8)


def test_alerts_of_the_first_release_are_taken_over_without_a_mail(moved, bank, mailoutbox):
    moved.rule("el_limit", {"amount": 1})
    moved.feed([2600, 2610], first=17)
    acknowledge(
        actor=bank.analyst,
        alert=Alert.objects.get(kind="distressed", ended_at=None),
        comment="Seen",
    )
    # Leave only what that release stored. Its mails named every alert in their text.
    for mention in AlertMail.objects.all():
        mention.mail.text += str(mention.alert_id)
        mention.mail.save()
    for model in AlertMail, Acknowledgement, RuleStart:
        model.objects.all().delete()
    LastCheck.objects.update(checked_days={})
    Alert.objects.update(end_reason="", mailing="waiting")
    for alert in Alert.objects.filter(mailed_at=None):
        Alert.objects.filter(pk=alert.pk).update(mailed_at=alert.created_at)
    stored, sent = list(Alert.objects.values_list("pk", "status", "comment")), len(mailoutbox)

    importlib.import_module("riskportal.alerts.migrations.0004_earlier_alerts").complete(apps, None)
    checking.apply(checking.read(bank.portfolio, None))
    morning(day(19))
    assert list(Alert.objects.values_list("pk", "status", "comment")) == stored
    assert len(mailoutbox) == sent
    moved.feed([1901, 1902], first=17)
    assert Alert.objects.get(kind="distressed", ended_at=None).data_date == day(16)
    assert "2,600.00 bp. Correct figure: 1,901.00 bp" in mailoutbox[sent].body
