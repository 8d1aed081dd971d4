"""Loads, slips and their cures in any order: the live alerts are those of the clean history.

RISKPORTAL_TEST_EXAMPLES sets how many histories are drawn, and makes each one longer.
"""

import datetime
import logging
import math
import os
from dataclasses import astuple, dataclass

import hypothesis
import pytest
from django.db import transaction
from django.utils import timezone
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from riskportal.alerts.models import Alert
from riskportal.alerts.services import acknowledge, draft_rule, save_rule
from riskportal.analyses.market import history
from riskportal.common import formats
from riskportal.jobs import runner
from riskportal.jobs.models import Job, State
from riskportal.market.issuer_merging import merge_issuers
from riskportal.market.models import Quote
from riskportal.market.services import save_issuer, withdraw_row
from riskportal.market.withdrawing import withdraw_load
from riskportal.outbox.services import deliver_due
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.withdrawing import withdraw_snapshot
from riskportal.workflows.daily import do_what_is_due
from tests.service.alerts import by_hand
from tests.service.market_data import load
from tests.service.treasury import START, Treasury, day

LONG = int(os.environ.get("RISKPORTAL_TEST_EXAMPLES") or 0)
READERS = ["head@bank.example", "risk@bank.example"]
RULES = {
    "el_jump": ({"share": by_hand.SHARE}, "immediate"),
    "el_limit": ({"amount": by_hand.LIMIT}, "immediate"),
    "distressed": ({}, "digest"),
    "spread_widening": ({"days": 1, "bp": by_hand.WIDENING_BP}, "digest"),
    "stale_quote": ({"days": by_hand.STALE_DAYS}, "digest"),
}
FAR_AHEAD, MATERIAL, DOLLAR = 300, 0.05, 1.03
issuers, picks = st.sampled_from("AB"), st.integers(0, 5)
moves = st.sampled_from([1.63, 1.013, 0.987, 1.17, 0.59, 2.3])
slips = st.sampled_from([None, "tenfold", None, "a tenth", "misspelt"])


def book(exposures, b_is_spelt="B"):
    return (
        "issuer,exposure,seniority,currency\n"
        f"A,{exposures['A']},senior_unsecured,PEN\n"
        f"{b_is_spelt},{exposures['B']},senior_unsecured,USD\n"
    )


def load_rate(bank, at, rate):
    row = {"date": str(day(at)), "currency": "USD", "base": "PEN", "rate": rate}
    load(bank, "exchange_rates", [row])


def latest(things, pick):
    """Slips are mostly noticed soon."""
    return things[-1 - pick % len(things)]


@dataclass
class Belief:
    """What a reader's last mail said of an alert."""

    days: tuple
    figures: tuple  # old value, new value and effect; None where there is none
    stands: bool = True


class Desk(RuleBasedStateMachine):
    def __init__(self, treasury, rules, outbox, first_load):
        super().__init__()
        self.savepoint = transaction.savepoint()
        self.treasury, self.bank, self.rules, self.outbox = treasury, treasury.bank, rules, outbox
        self.actor, self.names = self.bank.analyst, {"A": "A", "B": "B"}
        self.true, self.today, self.morning, self.serial = dict(first_load), 0, 0, 0
        self.first_load = first_load
        self.writes = []  # those that stand: the change, and {(issuer, day): spread or None}
        self.misspelt = {}  # a wrong name, and the issuer meant
        self.merged, self.rates = {}, {0: DOLLAR}
        self.snapshots = [(treasury.snapshot, 0, {"A": 10**7, "B": 10**7})]
        self.recovery, self.paused, self.mail_is_up = 0.3669, set(), True
        self.beliefs, self.acknowledged, self.announced = {}, {}, set()
        outbox.clear()

    def teardown(self):
        transaction.savepoint_rollback(self.savepoint)

    @property
    def clean(self):
        quotes = dict(self.first_load)
        for _change, said in self.writes:
            quotes |= {(self.merged.get(name, name), at): bp for (name, at), bp in said.items()}
        quotes = {key: bp for key, bp in quotes.items() if bp and key[0] in self.names}
        books = {at: exposures for _snapshot, at, exposures in self.snapshots}
        return by_hand.CleanHistory(quotes, books, self.recovery, self.rates)

    def write(self, said):
        self.serial += 1  # so that no two loads are the very same file
        said = {key: round(bp + self.serial / 1000, 3) for key, bp in said.items()}
        rows = [
            {
                "issuer": self.names.get(name, name),
                "date": str(day(at)),
                "tenor": 5,
                "spread_bp": bp,
            }
            for (name, at), bp in said.items()
        ]
        self.writes.append((load(self.bank, "quotes", rows), said))

    def work(self):
        queued = Job.objects.filter(state=State.QUEUED).order_by("can_wait", "created_at")
        while job := queued.first():
            runner.work(job.id)
        assert not Job.objects.filter(state=State.FAILED).exists()

    @precondition(lambda self: self.snapshots)
    @rule(days=st.lists(st.tuples(moves, moves, slips, issuers), min_size=1, max_size=3))
    def load_some_days(self, days):
        for *factors, slip, victim in days:
            self.today += 1
            said = {}
            for issuer, factor in zip("AB", factors, strict=True):
                bp = min(max(self.true[issuer, self.today - 1] * factor, 41), 2500)
                self.true[issuer, self.today] = bp
                if issuer == victim and slip == "misspelt":
                    name = f"Misspelt {self.today}"
                    self.misspelt[name], issuer = issuer, name
                elif issuer == victim:
                    bp *= {"tenfold": 10, "a tenth": 0.1, None: 1}[slip]
                said[issuer, self.today] = bp
            self.write(said)
            self.all_is_as_clean_data_would_have_it()

    def loaded_keys(self):
        misspelt = {(issuer, int(name.split()[1])) for name, issuer in self.misspelt.items()}
        return [key for key in self.true if key[1] and key not in misspelt]

    @precondition(lambda self: self.today)
    @rule(pick=picks, factor=st.sampled_from([1, 1, 1.02, 9]))
    def send_a_quote_again(self, pick, factor):
        keys = self.loaded_keys()
        wrong = [k for k in keys if abs(self.clean.quotes.get(k, 0) - self.true[k]) > 1]
        key = latest(wrong or keys, pick)
        self.write({key: self.true[key] * factor})

    @precondition(lambda self: self.today)
    @rule(issuer=issuers)
    def mistype_the_year_and_withdraw_it_days_later(self, issuer):
        if self.snapshots:
            self.write({(issuer, self.today + FAR_AHEAD): 333})
            place = len(self.writes) - 1
            self.all_is_as_clean_data_would_have_it()
            self.load_some_days([(1.63, 1.63, None, issuer), (1.013, 1.013, None, issuer)])
            withdraw_load(self.actor, self.writes.pop(place)[0], "Wrong year")

    @precondition(lambda self: self.writes)
    @rule(pick=picks)
    def withdraw_a_load(self, pick):
        change, said = write = latest(self.writes, pick)
        self.writes.remove(write)
        withdraw_load(self.actor, change, "Wrong file")
        for name, _day in said:
            if name not in self.merged and name in self.misspelt:
                self.merged[name] = name  # its issuer goes with the load

    @precondition(lambda self: len(self.clean.quotes) > 2)
    @rule(pick=picks)
    def withdraw_a_row(self, pick):
        issuer, at = key = latest([key for key in self.clean.quotes if key[1]], pick)
        row = Quote.objects.get(issuer__name=self.names[issuer], date=day(at), superseded=None)
        self.writes.append((withdraw_row(actor=self.actor, row=row), {key: None}))

    @precondition(lambda self: self.misspelt.keys() - self.merged.keys())
    @rule(pick=picks)
    def merge_a_misspelling(self, pick):
        name = latest([each for each in self.misspelt if each not in self.merged], pick)
        self.merged[name] = self.misspelt[name]
        into = self.treasury.issuer(self.names[self.merged[name]])
        merge_issuers(self.actor, self.treasury.issuer(name), into)

    @rule(issuer=issuers)
    def rename(self, issuer):
        self.serial += 1
        stored, self.names[issuer] = self.names[issuer], f"{issuer} number {self.serial}"
        save_issuer(actor=self.actor, issuer=self.treasury.issuer(stored), name=self.names[issuer])

    @rule(is_new=st.booleans(), millions=st.sampled_from([10, 101, 17, 3]), misnamed=st.booleans())
    def load_a_snapshot(self, is_new, millions, misnamed):
        """An unknown name of B is checked as it is, and then becomes an alias."""
        self.serial += 1
        name = f"Alias {self.serial}" if misnamed else "B"
        at = max(at for _issuer, at in self.clean.quotes) if is_new else 0
        exposures = {"A": millions * 10**6, "B": 10**7}
        self.snapshots.append((self.bank.snapshot(book(exposures, name), day(at)), at, exposures))
        if misnamed:
            self.work()
            issuer = self.treasury.issuer(self.names["B"])
            save_issuer(actor=self.actor, issuer=issuer, aliases=[*issuer.aliases, name])

    @precondition(lambda self: self.snapshots)
    @rule(is_new=st.booleans(), factor=st.sampled_from([10, 1, 1.4]), pick=picks)
    def load_or_correct_an_exchange_rate(self, is_new, factor, pick):
        at = self.today if is_new else latest(sorted(self.rates), pick)
        self.rates[at] = DOLLAR * factor
        load_rate(self.bank, at, self.rates[at])

    @precondition(lambda self: self.snapshots)
    @rule(pick=picks)
    def withdraw_a_snapshot(self, pick):
        self.snapshots.remove(chosen := latest(self.snapshots, pick))
        withdraw_snapshot(self.actor, chosen[0], "Wrong file")

    @rule(recovery=st.sampled_from([0.037, 0.3669, 0.37]))
    def correct_the_recovery_rate(self, recovery):
        self.recovery = recovery
        load(self.bank, "recovery_rates", [{"seniority": "senior_unsecured", "recovery": recovery}])

    @rule(kind=st.sampled_from(list(RULES)))
    def pause_or_resume(self, kind):
        self.paused ^= {kind}
        draft = draft_rule(actor=self.actor, rule=self.rules[kind], active=kind not in self.paused)
        save_rule(actor=self.actor, rule=draft)

    @precondition(lambda self: self.snapshots)
    @rule(later=st.integers(1, 3))
    def a_morning(self, later):
        self.morning = max(self.morning, self.today) + later
        moment = timezone.make_aware(datetime.datetime.combine(day(self.morning), datetime.time(7)))
        for _tick in range(2):
            do_what_is_due(moment)
            self.work()

    @rule(pick=picks)
    def acknowledge_an_incident(self, pick):
        if waiting := list(Alert.objects.filter(status="open").order_by("data_date", "kind")):
            alert = latest(waiting, pick)
            acknowledge(actor=self.actor, alert=alert, comment=f"Seen {self.serial}")
            same_move = [
                e for e in waiting if (e.data_date, e.driver) == (alert.data_date, alert.driver)
            ]
            for each in same_move:
                if each.declared.is_about_age == alert.declared.is_about_age:
                    self.acknowledged[each.pk] = f"Seen {self.serial}"

    @rule()
    def the_mail_server_stops_or_starts(self):
        self.mail_is_up = not self.mail_is_up

    @invariant()
    def all_is_as_clean_data_would_have_it(self):
        self.work()
        clean, alerts = self.clean, {each.pk: each for each in Alert.objects.all()}
        if clean.days[-1] < FAR_AHEAD:
            self.live_alerts_agree(clean, [a for a in alerts.values() if a.ended_at is None])
        for pk, comment in self.acknowledged.items():
            assert alerts[pk].comment == comment
            assert alerts[pk].status != "open"
        if self.mail_is_up:
            deliver_due()
            self.read_the_mail(clean, alerts)
            self.nobody_believes_a_false_figure(clean, alerts)

    def subject(self, alert):
        return (
            {name: issuer for issuer, name in self.names.items()}[alert.issuer]
            if alert.issuer
            else ""
        )

    def live_alerts_agree(self, clean, live):
        stale = {self.subject(each) for each in live if each.kind == "stale_quote"}
        assert stale == (set() if "stale_quote" in self.paused else clean.stale(self.morning))
        found = {
            (each.kind, self.subject(each)): (
                *days_of(each),
                *(each.old_value, each.new_value, each.threshold, each.again_above),
            )
            for each in live
            if each.kind != "stale_quote"
        }
        assert found == {
            key: pytest.approx(astuple(fired))
            for key, fired in clean.live().items()
            if key[0] not in self.paused
        }

    def truth(self, clean, alert, days):
        if not clean.books:
            return None, None, None
        old, new = (clean.value(alert.kind, self.subject(alert), at) for at in days)
        before, after = (clean.loss(self.subject(alert), at) for at in days)
        return old, new, after - before

    def read_the_mail(self, clean, alerts):
        for mail in self.outbox:
            page = mail.alternatives[0].content
            for alert in (each for each in alerts.values() if str(each.pk) in page):
                key = mail.to[0], alert.pk
                if not mail.subject.startswith("Correction"):
                    assert key not in self.announced, "mailed twice"
                    assert not alert.is_retracted
                    self.announced.add(key)
                    days = days_of(alert)
                elif alert.kind != "stale_quote":
                    told = self.beliefs[key]  # only those who were mailed it
                    days, truth = told.days, self.truth(clean, alert, told.days)
                    assert told.figures != pytest.approx(truth) or told.stands == alert.is_retracted
                    assert told.stands or not alert.is_retracted, "retracted twice"
                    assert shown(alert, told.figures[1]) in mail.body
                if alert.kind != "stale_quote":
                    truth = self.truth(clean, alert, days)
                    assert shown(alert, truth[1]) in mail.body
                    self.beliefs[key] = Belief(days, truth, not alert.is_retracted)
        self.outbox.clear()

    def nobody_believes_a_false_figure(self, clean, alerts):
        for (_reader, pk), told in self.beliefs.items():
            alert = alerts[pk]
            if not told.stands:
                assert alert.is_retracted
                continue
            # The same move, found to have come a day or two apart, is no other figure.
            candidates = self.truth(clean, alert, told.days), (alert.old_value, alert.new_value)
            assert any(
                None not in right
                and all(
                    math.isclose(a, b, rel_tol=MATERIAL)
                    for a, b in zip(told.figures[:2], right, strict=False)
                )
                for right in candidates[: 1 + (days_of(alert)[1] != told.days[1])]
            )


def days_of(alert):
    return (alert.old_date - START).days, (alert.data_date - START).days


def shown(alert, value):
    if value is None:
        return formats.UNKNOWN
    return formats.basis_points(value) if alert.declared.unit == "bp" else formats.amount(value)


def the_usual_slips(desk):
    """One history that a few random ones may miss: a typo supersedes a real, acknowledged move."""
    for step in (
        lambda: desk.load_some_days([(1.63, 1.63, None, "A")]),
        lambda: desk.acknowledge_an_incident(0),
        lambda: desk.load_some_days([(1.013, 1.013, "tenfold", "A")]),
        lambda: desk.send_a_quote_again(0, 1),
        lambda: desk.load_some_days([(1.013, 2.3, "misspelt", "B")]),
        lambda: desk.merge_a_misspelling(0),
        lambda: desk.load_or_correct_an_exchange_rate(True, 10, 0),
        lambda: desk.load_or_correct_an_exchange_rate(False, 1, 0),
        lambda: desk.load_a_snapshot(True, 17, misnamed=True),
        lambda: desk.withdraw_a_snapshot(0),
        lambda: desk.withdraw_a_load(0),
    ):
        step()
        desk.all_is_as_clean_data_would_have_it()
    desk.teardown()


def test_live_alerts_agree_with_the_corrected_history(bank, mailoutbox, caplog, monkeypatch):
    monkeypatch.setattr(history, "EXPIRY_DAYS", 10 * FAR_AHEAD)  # by hand, no rate expires
    load_rate(bank, 0, DOLLAR)
    caplog.set_level(logging.WARNING, "riskportal.jobs")
    recipients = [{"email": each} for each in READERS]
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, recipients=recipients)
    treasury = Treasury(bank, book({"A": 10**7, "B": 10**7}))
    first_load = {("A", 0): 120.4, ("B", 0): 211.7}
    for (issuer, _day), bp in first_load.items():
        treasury.load([bp], issuer=issuer)
    rules = {
        kind: treasury.rule(kind, parameters, delivery=delivery)
        for kind, (parameters, delivery) in RULES.items()
    }
    the_usual_slips(Desk(treasury, rules, mailoutbox, first_load))
    settings = hypothesis.settings(
        max_examples=LONG or 5,
        stateful_step_count=30 if LONG else 14,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate],  # shrinking would take an hour
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    run_state_machine_as_test(
        lambda: Desk(treasury, rules, mailoutbox, first_load), settings=settings
    )
