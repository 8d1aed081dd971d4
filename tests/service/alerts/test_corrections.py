"""After a correction, alerts are those of clean data, and a false figure is corrected once."""

import pytest

from riskportal.accounts.models import AuditEvent
from riskportal.alerts import checking
from riskportal.alerts.models import Alert, Valuation
from riskportal.alerts.services import acknowledge
from riskportal.market.issuer_merging import merge_issuers
from riskportal.market.models import Change
from riskportal.market.services import save_issuer
from riskportal.market.withdrawing import withdraw_load
from riskportal.outbox.models import Mail
from riskportal.portfolios.models import Portfolio
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.withdrawing import withdraw_snapshot
from tests.quotes import annual_pd
from tests.service.bank import fresh, work_off
from tests.service.lender import define
from tests.service.market_data import load
from tests.service.treasury import BOOK, Treasury, alerts, day, morning


@pytest.fixture
def treasury(bank):
    return Treasury(bank)


@pytest.fixture
def server_down(monkeypatch):
    """Mail stays in the queue until `undo`."""
    monkeypatch.setattr("tests.service.bank.deliver_due", lambda: None)
    return monkeypatch


def loss(spread):
    return 1e7 * (1 - 0.3669) * annual_pd(spread)


def live():
    return Alert.objects.get(ended_at=None)


def corrections(outbox):
    return [each for each in outbox if each.subject.startswith("Correction")]


def test_a_typos_alert_is_retracted_and_the_real_one_comes_back(treasury, bank, api, mailoutbox):
    treasury.rule("el_limit", {"amount": loss(110)})
    treasury.feed([100, 120])
    acknowledge(actor=bank.analyst, alert=(real := live()), comment="Known")
    treasury.load([2400], first=2)
    typo, recipients = live(), [{"email": "new@bank.example"}]
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, recipients=recipients)
    treasury.load([120.4], first=2)
    assert (live(), live().status, live().comment) == (real, "acknowledged", "Known")
    shown = api.get(f"/api/v1/alerts/{typo.pk}/").json()
    assert (shown["status"], shown["end_reason"]) == ("resolved", "retracted")
    assert [each["is_correction"] for each in shown["deliveries"]] == [False, True]
    assert "Retracted: data corrected" in bank.browser().get(f"/alerts/{typo.pk}/").text
    assert AuditEvent.objects.filter(action="alert.reinstated").count() == 1
    _real, _typo, notice = mailoutbox
    assert notice.to == ["risk@bank.example"]
    assert f"{loss(2400):,.2f}. Correct figure: PEN {loss(120.4):,.2f}" in notice.body

    treasury.load([140], first=3)
    assert (live().old_value, live().new_value) == pytest.approx((loss(120), loss(140)))
    assert (len(mailoutbox), corrections(mailoutbox)) == (4, [notice])


def test_a_move_that_a_typo_hid_is_raised_even_weeks_later(treasury):
    treasury.rule()
    treasury.feed([100, 1000, 200])
    treasury.load(range(201, 215), first=3)
    treasury.load([101], first=1)
    assert (live().data_date, live().is_repeat) == (day(2), False)
    assert live().threshold == pytest.approx(1.25 * loss(101))


def test_a_typo_that_the_next_day_resolved_is_still_corrected(treasury, mailoutbox):
    treasury.rule()
    treasury.feed([100, 1000, 102])
    treasury.load([101], first=1)
    assert (Alert.objects.get().end_reason, len(corrections(mailoutbox))) == ("retracted", 1)


@pytest.mark.parametrize(("right", "notices"), [(200, 1), (2001, 0)])
def test_an_alert_that_stands_takes_the_right_figures(treasury, mailoutbox, right, notices):
    treasury.rule("spread_widening", {"days": 1})
    treasury.feed([100, 2000])
    treasury.load([right], first=1)
    alert = Alert.objects.get()
    assert (alert.new_value, alert.again_above) == pytest.approx((right, 1.25 * right))
    assert alert.causes[0]["total"] == pytest.approx(loss(right) - loss(100))
    assert (len(mailoutbox), len(corrections(mailoutbox))) == (1 + notices, notices)


def test_a_false_alert_never_goes_in_the_digest(treasury, mailoutbox):
    treasury.rule(delivery="digest")
    treasury.feed([120, 2400])
    treasury.load([120.4], first=1)
    morning(day(2))
    assert mailoutbox == []


def test_unsent_mail_is_replaced_by_what_is_true_in_it(bank, api, mailoutbox, server_down):
    treasury = Treasury(bank, BOOK + "B,5,subordinated\n")
    for issuer, spread in ("A", 2400), ("B", 3100):
        treasury.load([spread], issuer=issuer)
    treasury.rule("distressed")
    work_off()
    treasury.load([120.4])
    server_down.undo()
    work_off()
    (mail,) = mailoutbox
    assert ("3,100" in mail.body, "2,400" in mail.body) == (True, False)
    outcomes = {
        each["issuer"]: [delivery["outcome"] for delivery in each["deliveries"]]
        for each in api.get("/api/v1/alerts/").json()["results"]
    }
    assert outcomes == {"A": ["cancelled"], "B": ["cancelled", "sent"]}


def test_a_mail_that_was_with_the_server_is_corrected_later(treasury, bank, server_down):
    treasury.rule()
    treasury.feed([120, 2400])
    Mail.objects.update(is_with_server=True)
    treasury.load([120.4], first=1)
    Mail.objects.update(is_with_server=False, state="sent")
    for _check in range(2):
        checking.apply(checking.read(bank.portfolio, None))
    assert Mail.objects.filter(subject__startswith="Correction").count() == 1


def test_a_misspelt_issuers_doubling_is_raised_by_the_merge(treasury, bank):
    treasury.rule("spread_widening", {"days": 1})
    treasury.load([100])
    treasury.load([200], first=1, issuer="Preu")
    treasury.load(range(201, 215), first=2, issuer="Preu")
    merge_issuers(bank.analyst, treasury.issuer("Preu"), treasury.issuer("A"))
    work_off()
    assert (live().issuer, live().data_date) == ("A", day(1))


def test_a_rename_tells_nobody(treasury, bank, mailoutbox):
    treasury.rule()
    treasury.feed([100, 200])
    save_issuer(actor=bank.analyst, issuer=treasury.issuer("A"), name="Perú")
    work_off()
    assert (live().causes[0]["issuer"], live().corrected_at, len(mailoutbox)) == ("Perú", None, 1)


def test_history_loaded_behind_a_live_feed_floods_nobody(bank):
    treasury = Treasury(bank, BOOK + "B,5,subordinated\n")
    treasury.rule("spread_widening", {"days": 1})
    for number in range(0, 30, 6):
        treasury.load([100], first=number)
    treasury.load([100, 100, *[400] * 23], issuer="B")
    assert alerts() == []


def test_a_withdrawn_load_takes_its_alert_and_its_valuation(treasury, bank):
    treasury.rule()
    treasury.feed([100, 2400])
    withdraw_load(bank.analyst, Change.objects.first(), "Wrong file")
    work_off()
    assert Alert.objects.get().is_retracted
    assert [each.as_of for each in Valuation.objects.filter(superseded_at=None)] == [day(0)]


def test_the_last_snapshot_withdrawn_and_loaded_again(treasury, bank, mailoutbox):
    treasury.rule()
    treasury.feed([100, 200])
    acknowledge(actor=bank.analyst, alert=live(), comment="Known")
    withdraw_snapshot(bank.analyst, treasury.snapshot, "Wrong portfolio")
    work_off()
    assert Alert.objects.get().is_retracted
    assert not Valuation.objects.filter(superseded_at=None).exists()
    bank.snapshot(BOOK, day(0))
    work_off()
    assert alerts() == [(1, "acknowledged")]
    _alert, retracted, restored = mailoutbox
    assert ("is retracted" in retracted.body, "stands after all" in restored.body) == (True, True)


def test_an_archived_portfolio_has_no_live_alert_and_no_digest(treasury, bank, mailoutbox):
    treasury.rule(delivery="digest")
    treasury.feed([100, 200])
    for archived_at, status in ("2020-03-04T00:00Z", "resolved"), (None, "open"):
        assert mailoutbox == []
        Portfolio.objects.update(archived_at=archived_at)
        checking.apply(checking.read(fresh(bank.portfolio), None))
        assert alerts() == [(1, status)]
        morning(day(2))


def test_a_corrected_exchange_rate_frees_the_limit(bank):
    Treasury(bank, "exposure,pd,lgd,currency\n100,0.1,1,USD\n").rule("el_limit", {"amount": 36})
    for number, rate in (0, 3.5), (1, 35), (1, 3.5), (2, 3.7):
        row = {"date": str(day(number)), "currency": "USD", "base": "PEN", "rate": rate}
        load(bank, "exchange_rates", [row])
        work_off()
    assert (live().new_value, live().threshold) == pytest.approx((37, 36))


def test_a_corrected_parameter_set_corrects_a_loan_books_alert(bank, mailoutbox):
    define(bank, "parameter_set", "P", [{"pd": 0.5}], lgd=0.5)
    bank.portfolio = save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, parameter_set="P")
    Treasury(bank, "id,balance\nA,1000\n").rule("el_limit", {"amount": 20})
    work_off()
    define(bank, "parameter_set", "P", [{"pd": 0.05}], lgd=0.5)
    work_off()
    assert (live().new_value, live().again_above) == pytest.approx((25, 27.5))
    assert "PEN 250.00. Correct figure: PEN 25.00" in corrections(mailoutbox)[0].body


def test_a_new_currency_restates_the_alert_and_its_bar(treasury, bank, mailoutbox):
    treasury.rule()
    treasury.feed([100, 200])
    load(
        bank, "exchange_rates", [{"date": str(day(0)), "currency": "USD", "base": "PEN", "rate": 4}]
    )
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, currency="USD")
    work_off()
    assert (live().currency, len(mailoutbox)) == ("USD", 1)
    assert live().again_above == pytest.approx(1.25 * loss(200) / 4)


def test_a_limit_passed_again_is_still_the_threshold(bank):
    Treasury(bank, "exposure,pd,lgd\n400,0.1,1\n").rule("el_limit", {"amount": 36})
    work_off()
    bank.snapshot("exposure,pd,lgd\n500,0.1,1\n", day(1))
    work_off()
    assert (live().is_repeat, live().threshold, live().again_above) == (True, 36, pytest.approx(55))


def test_a_correction_is_headed_by_the_alert_that_headed_the_mail(treasury, mailoutbox):
    treasury.rule("spread_widening", {"days": 2})
    treasury.rule("el_jump")
    treasury.feed([100, 110, 2400])
    treasury.load([111], 2)
    assert ["Expected loss jumps" in each.subject for each in mailoutbox] == [True, True]
