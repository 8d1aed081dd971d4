"""Drift, hotspots and breaches, on small books whose figures can be worked out by hand."""

import datetime
import itertools
import os
import random
from unittest import mock

import pandas as pd
import pytest
from django.core.files.storage import default_storage
from django.utils import timezone, translation
from django.utils.html import strip_tags

from riskportal.alerts.loans import board, scans
from riskportal.alerts.loans.mail import mail_those_held
from riskportal.alerts.loans.presenting import group_in_words
from riskportal.alerts.mail import mail_digest
from riskportal.alerts.models import Alert, HotspotScan
from riskportal.alerts.presenting import AlertView
from riskportal.alerts.replaying import replay
from riskportal.alerts.services import add_default_rules, draft_rule, save_rule
from riskportal.analyses.book.grouping import BLANK
from riskportal.jobs import runner
from riskportal.jobs.models import Job, State
from riskportal.limits import owners, services as limits
from riskportal.limits.models import Breach
from riskportal.limits.subjects import Subject
from riskportal.operations.erasing.services import erase_snapshot
from riskportal.outbox.models import Mail
from riskportal.overview.filling import filled
from riskportal.overview.reading import EXAMINE_JOB
from riskportal.portfolios.models import Snapshot
from riskportal.portfolios.services import save_portfolio
from riskportal.workflows.withdrawing import withdraw
from tests.service.bank import codes, fresh, work_off
from tests.service.lender import PDS, define

MONTHS = [each.date() for each in pd.date_range("2025-01-31", periods=12, freq="ME")]
BRANCHES = "Norte", "Sur", "Este", "Oeste"
DIGESTS = (MONTHS[0] + datetime.timedelta(days=each) for each in itertools.count())


def book(late, each=45, month=0, pds=False):
    """Four branches of `each` loans of 1,000. Norte has `late` over 30 days, and the others 2."""
    lines = ["id,saldo,días de mora,Agencia" + ",pd,lgd" * pds]
    for branch, number in itertools.product(BRANCHES, range(each)):
        is_late = number < (late if branch == "Norte" else 2)
        risk = f",{'91%' if is_late else '1%'},80%" * pds
        lines.append(f"{branch}{number},1000,{(31 + month) * is_late},{branch}{risk}")
    return "\n".join(lines)


class Lender:
    def __init__(self, bank):
        self.bank, self.portfolio = bank, bank.portfolio

    def rule(self, kind, **settings):
        draft = draft_rule(actor=self.bank.analyst, portfolio=self.portfolio, kind=kind, **settings)
        return save_rule(actor=self.bank.analyst, rule=draft)

    def load(self, *late, first=0, **more):
        """All the files, and then the workers' part."""
        for month, count in enumerate(late, first):
            text = book(count, month=month, **more)
            snapshot = self.bank.snapshot(text, MONTHS[month], keep=("Agencia",))
        work_off()
        return snapshot

    def withdraw(self, snapshot):
        withdraw(actor=self.bank.analyst, snapshot=snapshot, reason="Wrong file")
        work_off()

    def digest(self):
        mail_digest(self.bank.institution, next(DIGESTS))
        work_off()

    def after_the_loading(self):
        mail_those_held(timezone.now() + datetime.timedelta(minutes=6))
        work_off()

    def replayed(self, rule, **more):
        return replay(actor=self.bank.analyst, rule=rule, **more)


@pytest.fixture
def lender(bank):
    return Lender(bank)


def alerts(kind=None):
    """The month, from 0, and the ending of each, oldest first."""
    found = Alert.objects.filter(**{"kind": kind} if kind else {}).reverse()
    return [(MONTHS.index(each.data_date), each.end_reason) for each in found]


def story(alert):
    return " ".join(AlertView.of(alert).story).replace("\xa0", " ")


def test_a_rise_in_a_book_with_no_pds_is_told_by_every_door(lender, bank, riskportal, mailoutbox):
    add_default_rules(actor=bank.analyst, portfolio=bank.portfolio)
    lender.load(3, 3, 3, 3, 39)
    lender.digest()
    alert = Alert.objects.get(kind="arrears_drift")
    assert (alert.old_value, alert.new_value) == (9 / 180, 45 / 180)
    assert alert.money_effect == pytest.approx(36_000)
    said = (
        "PAR30 went from 5.00% in April 2025 to 25.00% in May 2025, which is PEN 36 thousand more "
        "in arrears. It stands out in Agencia Norte (PEN 36 thousand)."
    )
    rolling = Alert.objects.get(kind="roll_rate_drift")
    assert (rolling.new_value, rolling.incident) == (36 / 171, alert.incident)
    (mail,) = mailoutbox
    api = bank.api().get(f"/api/v1/alerts/{alert.pk}").json()
    page = bank.browser().get(f"/alerts/{alert.pk}/").text
    assert (api["unit"], api["details"]["groups"][0]["new_value"]) == ("share", 39 / 45)
    assert '"x": ["Jan 2025", "Feb 2025"' in page
    assert "where=Agencia%3DNorte" in page
    replayed = bank.api().get(f"/api/v1/alert-rules/{alert.rule_id}/replay").json()
    (firing,) = replayed["firings"]
    assert firing == {key: api.get(key) for key in firing}
    opened = bank.browser().get("/alert-rules/new/?kind=arrears_drift").context["form"]
    form = {each.name: each.value() or "" for each in opened} | {"replay": ""}
    texts = [
        *(mail.body, page, api["explanation"], riskportal("alerts", "Banco Uno")),
        riskportal("replay", "Banco Uno", "Micro", "arrears_drift"),
        bank.browser()
        .post("/alert-rules/new/?kind=arrears_drift", form | {"delivery": "digest"})
        .text,
    ]
    assert [said in " ".join(strip_tags(each).split()) for each in texts] == [True] * 6

    assert list(board.findings_at(bank.portfolio, MONTHS[3])) == []
    with translation.override("es"):
        arrears, _rolling = board.findings_at(bank.portfolio, MONTHS[4])
        assert "abril de 2025" in arrears.message
        assert "Agencia Norte" in arrears.message
    assert arrears.amount == pytest.approx(36_000)
    with mock.patch("riskportal.analyses.book.identifying.PEOPLE", {"agencia"}):  # as "aval" is
        assert "Norte" not in next(board.findings_at(bank.portfolio, MONTHS[4])).message


def test_the_usual_rules_come_once_and_only_those_that_suit(lender, bank):
    def offered():
        return {each.name for each in bank.browser().get("/alert-rules/").context["kinds"]}

    lender.rule("el_jump")
    lender.load(3)
    assert "new_hotspot" in offered()
    assert "spread_widening" not in offered()
    assert bank.portfolio.rules.count() == 6
    drift = bank.portfolio.rules.get(kind="el_drift")
    bank.api().delete(f"/api/v1/alert-rules/{drift.pk}")
    work_off()
    assert bank.portfolio.rules.count() == 6
    assert fresh(drift).deleted_at
    given = {"kind": "el_drift", "portfolio": bank.portfolio.pk, "each_issuer": True}
    assert codes(bank.api().post("/api/v1/alert-rules", given)) == (400, ["invalid"])
    bank.snapshot("issuer,exposure,seniority\nA,100,senior_unsecured\n", MONTHS[1])
    assert {"limit_breach", "spread_widening"} <= offered()
    assert "el_drift" not in offered()


def test_old_files_loaded_one_by_one_mail_only_what_lasts(lender, bank, mailoutbox):
    lender.rule("arrears_drift")
    bank.snapshot(book(39, month=4), MONTHS[4].replace(day=15), keep=("Agencia",))
    lender.load(3, 3, 3, 3)
    lender.load(3, first=4)  # the month's last file is news, and no correction
    lender.after_the_loading()
    lender.digest()
    alert = Alert.objects.get(kind="arrears_drift")
    assert (alert.data_date.day, alert.end_reason, alert.corrected_at) == (15, "recovered", None)
    assert mailoutbox == []


def test_a_wrong_file_is_corrected_then_retracted_and_comes_back(lender, bank, mailoutbox):
    lender.rule("el_drift")
    lender.load(3, 3, 3, 3, 45, pds=True)
    lender.after_the_loading()
    alert = Alert.objects.get(kind="el_drift")
    assert alert.money_effect == pytest.approx(42 * 1000 * 0.9 * 0.8)
    bank.api().post(f"/api/v1/alerts/{alert.pk}/acknowledge", {"comment": "Seen"})
    wrong = lender.load(3, first=4, pds=True)
    assert alerts("el_drift") == [(4, "retracted")]
    assert "This alert is retracted" in mailoutbox[-1].body
    lender.withdraw(wrong)
    assert (fresh(alert).status, fresh(alert).comment) == ("acknowledged", "Seen")
    assert "stands after all" in mailoutbox[-1].body
    assert len(mailoutbox) == 3


def test_a_hotspot_is_one_alert_while_it_lasts_and_each_month_is_scanned_once(
    lender, bank, mailoutbox, monkeypatch
):
    scanned, search = [], scans._hotspots
    monkeypatch.setattr(scans, "_hotspots", lambda w, *go: scanned.append(len(w)) or search(w, *go))
    rule = lender.rule("new_hotspot", delivery="digest")
    for each in MONTHS[:2]:
        bank.snapshot(book(30, 100, each.month), each, keep=("Agencia",))
    while job := Job.objects.filter(state=State.QUEUED, queue="light").last():
        runner.work(job.id)
    assert scanned == []
    assert Job.objects.get(kind=EXAMINE_JOB).queue == "compute"
    work_off()
    alert = Alert.objects.get(kind="new_hotspot")
    assert (alert.new_value, alert.exposure) == (0.3, 100_000)
    assert alert.money_effect == pytest.approx(28_000, rel=0.02)
    assert story(alert).startswith("Agencia Norte has a PAR30 of 30.00%, against 2.")
    lender.digest()

    assert (lender.replayed(rule).months_pending, scanned) == (1, [2])
    work_off()
    assert [each.data_date for each in lender.replayed(rule).findings] == [MONTHS[0]]
    lender.load(30, 2, first=2, each=100)
    assert alerts("new_hotspot") == [(1, "")]
    lender.load(2, first=4, each=100)
    lender.digest()
    assert alerts("new_hotspot") == [(1, "recovered")]
    assert (sorted(scanned), len(mailoutbox)) == ([1, 2, 3, 4, 5], 1)


def test_the_portfolios_page_has_the_hotspots_with_no_run(lender, bank):
    lender.rule("new_hotspot")
    lender.load(30, each=100)
    page = " ".join(
        strip_tags(bank.browser().get(f"/portfolios/{bank.portfolio.pk}/").text).split()
    )
    assert "Agencia Norte 30.00% 2." in page
    assert "have not been looked for" not in page
    assert group_in_words({"column": "Zona", "value": BLANK}) == "The group with no value in “Zona”"


def test_erasing_a_file_masks_the_names_that_came_from_it(lender, bank):
    lender.rule("new_hotspot")
    snapshot = lender.load(30, each=100)
    lender.after_the_loading()
    assert "Norte" in Mail.objects.get().text
    lender.withdraw(snapshot)
    erase_snapshot(actor=bank.actors["administrator"], snapshot=fresh(snapshot))
    work_off()
    kept = [list(each.objects.values()) for each in (Alert, Mail, HotspotScan)]
    assert "Norte" not in str(kept)
    assert bank.browser().get(f"/alerts/{Alert.objects.get().pk}/").status_code == 200


def limit_on_par30(bank, by="", **levels):
    levels = {"amber": 0.06, "red": 0.1, "date": MONTHS[0], **levels}
    subject = Subject("par30", by)
    return limits.add_limit(actor=bank.analyst, portfolio=bank.portfolio, subject=subject, **levels)


def test_a_breach_is_mailed_at_amber_and_at_red_and_to_its_owners(lender, bank, mailoutbox):
    def told():
        lender.after_the_loading()
        sent = sorted(each.to[0].partition("@")[0] for each in mailoutbox)
        mailoutbox.clear()
        return sent

    rule = lender.rule("limit_breach")
    limit = limit_on_par30(bank, owner=bank.actors["approver"].email)
    lender.load(3, 6)
    (delivery,) = bank.api().get("/api/v1/alerts").json()["results"][0]["deliveries"]
    assert (delivery["outcome"], mailoutbox) == ("waiting_for_load", [])
    assert told() == ["approver", "risk"]
    lender.load(7, first=2)
    assert told() == []
    lender.load(21, first=3)
    assert told() == ["approver", "risk"]
    red = Alert.objects.get(kind="limit_breach", ended_at=None)
    assert story(red).startswith(
        "PAR30: 15.00%, above its red limit of 10.00%. That is PEN 9,000 too much."
    )
    assert "Red limit breached" in bank.browser().get(f"/alerts/{red.pk}/").text
    assert alerts("limit_breach") == [(1, "worsened"), (3, "")]
    assert [each.data_date for each in lender.replayed(rule).findings] == [MONTHS[1], MONTHS[3]]

    owners.assign(actor=bank.analyst, breach=Breach.objects.get(), owner=bank.analyst.email)
    Job.objects.all().delete()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("riskportal.alerts.loans.mail.QUIET", datetime.timedelta())
        save_rule(actor=bank.analyst, rule=rule)  # as any check would
        work_off()
    assert told() == ["analyst"]
    limits.change_limit(actor=bank.analyst, limit=limit, red=0.5, date=MONTHS[0])
    work_off()
    assert (fresh(red).end_reason, told()) == ("limit_changed", [])


def test_each_group_has_its_alert_and_a_corrected_figure_is_mailed(lender, bank, mailoutbox):
    lender.rule("limit_breach")
    limit = limit_on_par30(bank, "Agencia", amber=0.04)
    lender.load(18)
    lender.after_the_loading()
    assert len({each.incident for each in Alert.objects.all()}) == 4
    assert "Red limit breached" in mailoutbox[0].subject
    assert "Norte" in mailoutbox[0].subject
    first, *others = bank.browser().get("/").context["incidents"]
    assert "Norte" in first.lead.subject
    assert {each.lead.effect_label for each in others} == {"Beyond the amber level"}
    lender.load(9)
    assert "As mailed: 40.00%. Correct figure: 20.00%" in mailoutbox[1].body
    assert (len(mailoutbox), Alert.objects.filter(ended_at=None).count()) == (2, 4)
    limits.change_limit(actor=bank.analyst, limit=limit, amber=0.04, red=0.05, date=MONTHS[0])
    work_off()
    assert "The value is the same, and the level is now 5.00%." in mailoutbox[2].body


def test_a_bond_book_is_warned_of_an_issuer_over_its_limit_at_once(lender, bank, mailoutbox):
    lender.rule("limit_breach")
    today, subject = timezone.localdate(), Subject("concentration", "issuer", basis="amount")
    bank.snapshot("issuer,exposure,seniority\nA,700,subordinated\nB,300,subordinated\n", today)
    limits.add_limit(actor=bank.analyst, portfolio=bank.portfolio, subject=subject, red=500)
    work_off()
    (alert,) = bank.api().get("/api/v1/alerts").json()["results"]
    assert (alert["unit"], alert["details"]["group"], alert["money_effect"]) == ("money", "A", 200)
    assert "PEN 700, above its red limit of PEN 500" in mailoutbox[0].body
    assert [each.kind for each in bank.portfolio.rules.all()] == ["limit_breach"]


def test_after_any_loads_and_withdrawals_the_live_alerts_are_the_replays(lender, bank):
    rules = [lender.rule(kind) for kind in ("arrears_drift", "limit_breach")]
    limit_on_par30(bank)
    choose, standing, seen = random.Random(4), [lender.load(3, 3, 3, 3)], set()
    for _step in range(int(os.environ.get("RISKPORTAL_TEST_EXAMPLES", 5))):
        if len(standing) > 1 and choose.random() < 0.3:
            lender.withdraw(standing.pop(choose.randrange(1, len(standing))))
        else:
            standing.append(lender.load(choose.choice([3, 6, 30, 45]), first=choose.randint(4, 6)))
        for rule in rules:
            last = lender.replayed(rule).findings[-1:]
            lasting = [each.opened_on for each in last if each.resolved_on is None]
            live = list(rule.alerts.filter(ended_at=None))
            assert [each.opened_on for each in live] == lasting
            for alert in live:
                late = bank.portfolio.snapshots.standing().filter(as_of=alert.data_date).first()
                assert alert.new_value == (late.load().frame["days_past_due"] > 30).mean()
                seen.add(rule.kind)
    assert len(seen) == 2
    assert Alert.objects.filter(end_reason="retracted").exists()


def test_a_new_edition_does_not_price_a_long_history_in_its_request(lender, bank, monkeypatch):
    lender.rule("arrears_drift")
    for day in MONTHS[:3]:
        bank.snapshot(book(2, each=3), day)
    filled(bank.portfolio)
    define(bank, "parameter_set", "Own", PDS, lgd=0.5)
    portfolio = save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, parameter_set="Own")
    monkeypatch.setattr(board, "MOST_ROWS_COMPUTED", 35)  # of its 36 loans
    monkeypatch.delattr(Snapshot, "load")
    assert list(board.findings_at(portfolio, MONTHS[2])) == []


def test_a_damaged_old_file_does_not_hold_up_the_draft(lender, bank):
    lender.rule("arrears_drift")
    first, *_later = (bank.snapshot(book(2, each=3), day) for day in MONTHS[:3])
    with default_storage.open(first.positions_path, "wb") as stored:
        stored.write(b"damaged")
    assert list(board.findings_at(bank.portfolio, MONTHS[2])) == []


def test_a_warning_older_than_the_report_gives_its_date():
    values = {"old_value": 0.02, "new_value": 0.05, "money_effect": 30, "currency": "PEN"}
    fired = mock.Mock(
        **values, old_date=MONTHS[0], data_date=MONTHS[4], details={"figure": "par30"}
    )
    fresh, old = (
        board._finding(fired, [], board.Gravity.SERIOUS, day).message
        for day in (MONTHS[4], MONTHS[4] + datetime.timedelta(31))
    )
    assert old == f"The warning of May 2025 has not ended. It said: {fresh}"
