import itertools
import random

import pytest
from django.db import IntegrityError, transaction

from riskportal.accounts.models import Action, AuditEvent
from riskportal.common.problems import Conflict, Refusal
from riskportal.jobs.models import Job
from riskportal.market.issuer_merging import merge_issuers
from riskportal.market.models import Change, Issuer, Quote, RecoveryRate, Repeats
from riskportal.market.services import MARKET_CHANGED, save_issuer, withdraw_row
from riskportal.market.tables import TABLES
from riskportal.market.withdrawing import plan_withdrawal, withdraw_load
from tests.service.bank import Bank, upload
from tests.service.market_data import ROWS, issuer, load, quote, quotes, read, spreads, stock_market


def withdraw(bank, change):
    return withdraw_load(bank.analyst, change, "The wrong file")


def test_its_rows_go_what_it_corrected_returns_and_later_corrections_stay(bank):
    first = quotes(bank, Peru={1: 100, 2: 101, 3: 102})
    wrong = quotes(bank, Peru={2: 201, 3: 202, 4: 203, 5: 204})
    quotes(bank, Peru={3: 112, 5: 114})
    plan = plan_withdrawal(actor=bank.analyst, change=wrong)
    assert (plan.removed, plan.restored, plan.kept) == (1, 1, 2)
    shown = [[side and side["spread_bp"] for side in pair.values()] for pair in plan.rows]
    assert shown == [[201, 101], [203, None]]
    withdraw(bank, wrong)
    assert spreads(bank) == {("Peru", 1): 100, ("Peru", 2): 101, ("Peru", 3): 112, ("Peru", 5): 114}
    assert Quote.objects.get(superseded=None, spread_bp=101).added == first


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_value_that_another_load_repeated_outlives_the_load_that_added_it(bank, order):
    said = [{1: 100, 2: 200}, {1: 100}, {1: 100, 2: 201}]
    loads = [quotes(bank, Peru=each) for each in said]
    for done in range(1, 4):
        withdraw(bank, loads[order[done - 1]])
        left = (each for at, each in enumerate(said) if at not in order[:done])
        assert spreads(bank) == {("Peru", day): bp for each in left for day, bp in each.items()}
    assert not Issuer.objects.exists()


def test_the_same_file_sent_twice_is_one_load(bank):
    first, again = (quotes(bank, Peru={1: 100, 2: 101}) for _ in range(2))
    assert again.repeat_of == first
    withdraw(bank, first)
    assert spreads(bank) == {}
    assert quotes(bank, Peru={1: 100, 2: 101}).new == 2


def test_twice_is_harmless_and_the_reason_is_kept(bank):
    wrong = quotes(bank, Peru={1: 100})
    with pytest.raises(Refusal, match="reason"):
        withdraw_load(bank.analyst, wrong, " ")
    withdrawal = withdraw(bank, wrong)
    assert withdraw_load(bank.analyst, wrong, "Again") == withdrawal
    assert Job.objects.filter(kind=MARKET_CHANGED, subject_id=withdrawal.pk).count() == 1
    event = AuditEvent.objects.get(action=Action.MARKET_LOAD_WITHDRAWN)
    assert (event.after["reason"], event.after["issuers_removed"]) == ("The wrong file", ["Peru"])
    with pytest.raises(Conflict, match="Load the file again"):
        withdraw(bank, withdrawal)


def test_withdrawals_and_repeats_cannot_be_edited(bank):
    quotes(bank, Peru={1: 100})
    withdraw(bank, quotes(bank, Peru={1: 100, 2: 101}))
    for rows, change in (Change.objects, {"reason": ""}), (Repeats.objects, {"ranges": []}):
        with pytest.raises(IntegrityError), transaction.atomic():
            rows.update(**change)


@pytest.mark.parametrize("name", TABLES)
def test_a_load_of_any_table_can_be_withdrawn(bank, name):
    row = stock_market(bank)[TABLES[name].route]
    withdraw(bank, row.added)
    current = TABLES[name].current(bank.institution)
    assert not current.filter(added=row.added).exists()
    assert load(bank, name, [ROWS[name]]).new == 1


def test_only_the_issuers_that_nothing_else_needs_are_removed(bank):
    save_issuer(actor=bank.analyst, name="Listed")
    wrong = quotes(bank, **{name: {1: 100} for name in ("Listed", "Alone", "Named", "Proxy")})
    load(bank, "issuers", [{"issuer": "Named"}, {"issuer": "Listed", "proxy": "Proxy"}])
    alone = issuer("Alone")
    withdraw(bank, wrong)
    assert [each.name for each in Issuer.objects.all()] == ["Listed", "Named", "Proxy"]
    assert list(read(bank, "issuers")["issuer"]) == ["Listed", "Named", "Proxy"]
    quotes(bank, Alone={1: 100})
    assert issuer("Alone") != alone


def test_a_file_of_issuers_takes_its_aliases_and_profiles_with_it(bank):
    save_issuer(actor=bank.analyst, name="Peru", aliases=["PE"], rating="BBB")
    wrong = load(bank, "issuers", upload("issuer,aliases,rating\nPeru,PE|Chile,CCC\nNew,N,A\n"))
    withdraw(bank, wrong)
    peru = Issuer.objects.get()
    assert (peru.aliases, peru.profile.rating) == (["PE"], "BBB")


def test_a_later_profile_that_may_have_copied_its_values_is_named(bank):
    wrong = load(bank, "issuers", [{"issuer": "Peru", "rating": "CCC"}])
    load(bank, "issuers", [{"issuer": "Peru", "country": "PE"}])
    assert [each.code for each in withdraw(bank, wrong).warnings] == ["profiles_changed_since"]


def test_a_rows_withdrawal_can_be_undone_and_says_what_stands_in(bank):
    row = load(bank, "recovery_rates", [{"seniority": "subordinated", "recovery": 0.2}]).row
    change = withdraw_row(actor=bank.analyst, row=row, reason="Outdated")
    assert change.reason == "Outdated"
    assert [(e.code, "31.19%" in e.message) for e in change.warnings] == [
        ("built_in_recovery", True)
    ]
    withdraw(bank, change)
    assert RecoveryRate.objects.get(seniority="subordinated", superseded=None).recovery == 0.2


def test_a_rate_that_goes_names_the_earlier_one_or_the_lack_of_one(bank):
    rows = [load(bank, "ratings", [{"rating": "BB", "pd": 0.01}]).row]
    rows += [load(bank, "ratings", [{"rating": "BB", "pd": 0.02, "date": "2020-01-01"}]).row]
    later, only = (withdraw_row(actor=bank.analyst, row=row).warnings for row in rows[::-1])
    assert [each.message for each in later] == ["An earlier row stands in: BB · Always · 1.00%."]
    assert [each.code for each in only] == ["no_rate_left"]


class Ledger:
    """Market data as a list of writes, replayed from the start whenever it is read."""

    def __init__(self):
        self.writes = []

    def state(self):
        rows, aliases = {}, {}
        for order, (kind, _change, said) in enumerate(self.writes):
            if kind == "merge":
                old, new = said
                aliases = {a: new if b == old else b for a, b in aliases.items()} | {old: new}
                for key in [key for key in rows if key[0] == old]:
                    moved = rows.pop(key)
                    if moved[0] > rows.get((new, key[1]), (-1,))[0]:
                        rows[new, key[1]] = moved
                continue
            for (name, day), bp in said.items():
                rows.pop(key := (aliases.get(name, name), day), None)
                rows |= {key: (order, bp)} if bp else {}
        return {key: bp for key, (_order, bp) in rows.items()}


@pytest.mark.parametrize("seed", range(5))
def test_any_mix_of_loads_withdrawals_and_mergers_equals_a_replay(seed, db):
    bank, dice, ledger = Bank(f"Banco {seed}"), random.Random(seed), Ledger()
    names = ["Andes", "Caribe", "Pampa"]
    load(bank, "issuers", [{"issuer": name} for name in names])
    for step in range(22):
        loads = [each for each in ledger.writes if each[0] == "load"]
        current = list(Quote.objects.filter(superseded=None).order_by("issuer__name", "date"))
        roll = dice.random()
        if roll < 0.25 and loads:
            ledger.writes.remove(chosen := dice.choice(loads))
            withdraw(bank, chosen[1])
        elif roll < 0.37 and current:
            row = dice.choice(current)
            key = row.issuer.name, row.date.day
            ledger.writes.append(("load", withdraw_row(actor=bank.analyst, row=row), {key: None}))
        elif roll < 0.47 and len(names) > 1 and step > 4:
            old, new = dice.sample(names, 2)
            names.remove(old)
            ledger.writes.append(
                ("merge", merge_issuers(bank.analyst, issuer(old), issuer(new)), (old, new))
            )
        else:
            keys = dice.sample(list(itertools.product(names, (1, 2, 3))), dice.randint(1, 3))
            said = {key: dice.choice((100, 110)) for key in keys}
            rows = [
                quote(issuer=n, date=f"2020-03-0{d}", spread_bp=bp) for (n, d), bp in said.items()
            ]
            if not (change := load(bank, "quotes", rows)).repeat_of:
                ledger.writes.append(("load", change, said))
        assert spreads(bank) == ledger.state(), step
