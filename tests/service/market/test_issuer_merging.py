import pytest

from riskportal.alerts.services import draft_rule, save_rule
from riskportal.common.problems import Conflict, Refusal
from riskportal.market.issuer_merging import merge_issuers, plan_merger
from riskportal.market.models import Change, Issuer, Quote
from riskportal.market.services import save_issuer, withdraw_row
from riskportal.market.tables import TABLES
from riskportal.market.withdrawing import withdraw_load
from tests.service.market_data import ROWS, issuer, load, quotes, read, spreads


def merge(bank, old, new):
    return merge_issuers(bank.analyst, issuer(old), issuer(new))


def test_quotes_move_the_later_load_wins_a_clash_and_the_old_name_is_an_alias(bank):
    quotes(bank, Perú={1: 100, 2: 101})
    typo = quotes(bank, Preu={2: 102, 3: 240, 4: 241})
    quotes(bank, Perú={4: 250})
    (move,) = plan_merger(actor=bank.analyst, issuer=issuer("Preu"), into=issuer("Perú")).moves
    clashes = [[side["spread_bp"] for side in pair.values()] for pair in move.first_clashes]
    assert (move.rows, clashes) == (3, [[101, 102], [241, 250]])
    (warning,) = merge(bank, "Preu", "Perú").warnings
    assert "101.00 → 102.00" in warning.message
    assert spreads(bank) == {("Perú", 1): 100, ("Perú", 2): 102, ("Perú", 3): 240, ("Perú", 4): 250}
    assert Issuer.objects.get().aliases == ["Preu"]
    assert quotes(bank, Preu={3: 240}).unchanged == 1
    withdraw_load(bank.analyst, typo, "Misspelt")
    assert spreads(bank) == {("Perú", 1): 100, ("Perú", 2): 101, ("Perú", 3): 240, ("Perú", 4): 250}


def test_a_row_withdrawn_under_the_wrong_name_does_not_take_the_right_one_with_it(bank):
    quotes(bank, Peru={1: 100})
    quotes(bank, Preu={1: 240, 2: 241})
    withdraw_row(actor=bank.analyst, row=Quote.objects.get(spread_bp=240))
    merge(bank, "Preu", "Peru")
    withdraw_load(bank.analyst, quotes(bank, Peru={1: 105}), "Wrong")
    assert spreads(bank) == {("Peru", 1): 100, ("Peru", 2): 241}


def test_every_table_and_rule_that_names_the_issuer_follows(bank):
    save_issuer(actor=bank.analyst, name="Peru", country="PE", rating="BBB")
    save_issuer(actor=bank.analyst, name="Preu", aliases=["PREU CDS"], rating="BB", proxy="Peru")
    save_issuer(actor=bank.analyst, name="Acme", proxy="Preu", proxy_spread_bp=50)
    for name in ("quotes", "firms", "recovery_rates"):
        load(bank, name, [ROWS[name] | {"issuer": "Preu"}])
    pairs = [("Preu", "Acme", 0.3), ("Preu", "Peru", 0.9)]
    load(bank, "correlations", [{"issuer": a, "other": b, "correlation": r} for a, b, r in pairs])
    old = issuer("Preu")
    rule = draft_rule(actor=bank.analyst, issuer=old, kind="distressed")
    save_rule(actor=bank.analyst, rule=rule)
    change = merge(bank, "Preu", "Peru")
    assert {e.code for e in change.warnings} == {"merge_clash", "own_proxy", "own_correlation"}
    for table in TABLES.values():
        for name in table.issuer_names:
            assert not table.current(bank.institution).filter(**{name: old}).exists()
    for name in ("quotes", "firms", "recovery_rates"):
        assert list(read(bank, name)["issuer"].dropna()) == ["Peru"]
    found = read(bank, "correlations")[["issuer", "other", "correlation"]]
    assert found.to_numpy().tolist() == [["Acme", "Peru", 0.3]]
    peru, acme = issuer("Peru"), issuer("Acme").profile
    assert (peru.profile.country, peru.profile.rating, peru.profile.proxy) == ("PE", "BB", None)
    assert (acme.proxy, acme.proxy_spread_bp, peru.aliases) == (peru, 50, ["PREU CDS", "Preu"])
    rule.refresh_from_db()
    assert rule.issuer == peru


def test_chains_repeats_and_crossed_mergers(bank):
    quotes(bank, A={1: 100}, B={2: 101}, C={3: 102}, D={4: 103})
    a, b, c, d = Issuer.objects.all()  # as a second person's page still has them
    first = merge_issuers(bank.analyst, a, b)
    assert merge_issuers(bank.analyst, a, b) == first
    with pytest.raises(Refusal, match="itself"):
        merge_issuers(bank.analyst, b, b)
    for old, new in (b, a), (a, d):
        with pytest.raises(Conflict, match="“A” was already merged into “B”"):
            merge_issuers(bank.analyst, old, new)
    with pytest.raises(Conflict, match="already merged"):
        save_issuer(actor=bank.analyst, issuer=a, rating="A")
    merge_issuers(bank.analyst, b, c)
    merge_issuers(bank.analyst, d, a)
    assert spreads(bank) == {("C", day): 99 + day for day in (1, 2, 3, 4)}
    assert Issuer.objects.get().aliases == ["A", "B", "D"]
    assert Change.objects.exclude(merged=None).count() == 3
