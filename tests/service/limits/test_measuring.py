"""What a limit measures, and what it says when it cannot."""

import datetime
from dataclasses import replace

import pytest

from riskportal.common.problems import Refusal
from riskportal.limits import judging, services
from riskportal.limits.measuring import Book, Figure, measure_book
from riskportal.limits.standing import standing_of
from riskportal.limits.subjects import KEY_FIGURES, Subject
from riskportal.month_end import plan
from riskportal.portfolios.services import save_portfolio
from tests.service.bank import work_off
from tests.service.capital import own_funds
from tests.service.lender import define
from tests.service.limiting import limit

BOOK = """id,cliente,saldo,días de mora,agencia
1,A,4000,0,Norte
2,A,1000,40,Norte
3,B,3000,0,Sur
4,C,1500,0,Sur
5,D,500,95,Sur
"""


@pytest.fixture
def snapshot(bank):
    return bank.snapshot(BOOK, keep=["agencia"])


def measured(limit):
    return limit.measurements.last().measured


def readings(limit):
    return [
        (r.group, r.value, r.status, r.excess and round(r.excess, 6))
        for r in measured(limit).readings
    ]


def test_every_key_figure_of_the_month_end_is_offered():
    assert list(KEY_FIGURES) == list(plan.KEY_FIGURES) == list(services.FIGURE.choices)[:-1]


def test_the_book_each_group_and_one_group_are_measured_with_the_money_in_excess(bank, snapshot):
    whole = limit(bank, "par30", amber=0.1, red=0.15)
    each = limit(bank, "par30", by="AGENCIA", amber=0.08, red=0.12)
    assert readings(whole) == [("", 0.15, "amber", 500)]  # exactly at red is not beyond it
    assert readings(each) == [("Norte", 0.2, "red", 400), ("Sur", 0.1, "amber", 100)]
    own = limit(bank, "par30", by="agencia", group="norte", red=0.25)
    assert readings(own) == [("Norte", 0.2, "within", None)]
    assert readings(each) == [("Sur", 0.1, "amber", 100)]
    assert each.breaches.get(group="Norte").ending == "limit_changed"
    floor = limit(bank, "exposure", side="floor", red=12000)
    assert readings(floor) == [("", 10000, "red", 2000)]
    assert [e.limit for e in standing_of(bank.portfolio)] == [floor, whole, each, own]


def test_concentration_is_of_each_client_or_of_the_largest_together(bank, snapshot):
    each = limit(bank, "concentration", by="client", amber=0.25, red=0.4)
    assert readings(each)[:3] == [
        ("A", 0.5, "red", 1000),
        ("B", 0.3, "amber", 500),
        ("C", 0.15, "within", None),
    ]
    two = limit(bank, "concentration", by="client", largest=2, basis="amount", red=7500)
    assert readings(two) == [("", 8000, "red", 500)]
    assert readings(limit(bank, "concentration", by="currency", red=0.1))[0][1:3] == (0, "within")
    printed = measured(each).anonymous()
    assert [printed.title_of(r) for r in printed.breaches] == [
        "Largest client, over the book",
        "Client no. 2 by size, over the book",
    ]


def test_a_share_of_own_funds_adds_up_a_client_in_all_their_portfolios(bank, snapshot):
    micro = bank.portfolio
    each = limit(bank, "concentration", by="client", basis="own_funds", red=0.3)
    assert measured(each).reason.code == "no_own_funds"
    bank.portfolio = save_portfolio(actor=bank.analyst, name="Homes", currency="PEN")
    homes = bank.snapshot("id,cliente,saldo\n9,B,1000\n")
    own_funds(bank, [snapshot, homes], cet1=15000, tier2=5000)
    work_off()
    assert [r[:3] for r in readings(each)[:2]] == [("A", 0.25, "within"), ("B", 0.2, "within")]
    bank.snapshot("id,cliente,saldo\n9,B,4000\n")
    work_off()
    assert readings(each)[0] == ("B", 0.35, "red", 1000)
    assert micro.breaches.get().group == "B"


def test_an_unknown_figure_is_never_met_and_says_the_cure(bank, snapshot):
    for about, code, words in [
        ({"figure": "var_share"}, "needs_month_end", "Run the month-end"),
        ({"figure": "coverage30"}, "missing_column", "booked_provisions"),
        ({"figure": "concentration", "by": "sector"}, "missing_column", "sector"),
        ({"figure": "par90", "by": "agencia", "group": "Este"}, "no_such_group", "“Este”"),
    ]:
        found = measured(limit(bank, **about, red=0.5))
        assert (found.status, found.reason.code) == ("unknown", code)
        assert words in found.reason.message


def test_a_limit_that_cannot_hold_is_refused_and_leaves_nothing(bank, snapshot):
    for given, code, field in [
        ({"figure": "par30", "amber": 0.06}, "amber_beyond_red", "amber"),
        ({"figure": "coverage30", "amber": 0.04}, "amber_beyond_red", "amber"),
        ({"figure": "par30", "red": 5}, "invalid_parameter", "red"),
        ({"figure": "par30", "side": "floor"}, "invalid_parameter", "side"),
        ({"figure": "par30", "by": "obligor"}, "missing_column", "by"),
        ({"figure": "par30", "owner": bank.actors["viewer"].email}, "invalid_owner", "owner"),
        ({"figure": "total_ratio", "by": "agencia"}, "whole_book_only", "by"),
    ]:
        with pytest.raises(Refusal) as refused:
            limit(bank, **{"red": 0.05} | given)
        assert [(each.code, each.field) for each in refused.value.problems] == [(code, field)]
    assert not bank.portfolio.limits.exists()


def test_a_book_in_memory_is_measured_and_nothing_is_stored(bank, snapshot):
    limits = [
        limit(bank, "concentration", by="client", red=0.55),
        limit(bank, "var", red=700),
        limit(bank, "par30", by="agencia", red=0.5),
        limit(bank, "rwa", red=1),
    ]
    table = snapshot.load()
    bought = replace(table, frame=table.frame.assign(exposure=[4000.0, 6000, 3000, 1500, 500]))
    found = {m.levels.limit: m for m in measure_book(snapshot, bought, {"var": Figure(750)})}
    outcomes = [(found[str(each.pk)].status, found[str(each.pk)].excess) for each in limits]
    assert outcomes == [
        ("red", pytest.approx(10000 - 0.55 * 15000)),
        ("red", 50),
        ("red", pytest.approx(6000 - 0.5 * 10000)),
        ("unknown", None),
    ]
    assert not bank.portfolio.breaches.exists()


def test_a_breach_that_is_no_longer_among_the_worst_kept_does_not_end(bank, snapshot, monkeypatch):
    monkeypatch.setattr(judging, "MOST_READINGS", 2)
    each = limit(bank, "concentration", by="client", basis="amount", red=1000)
    assert (measured(each).beyond, measured(each).excess) == (3, 4000 + 2000 + 500)
    assert measured(each).reading_of("C").status == "unknown"


def test_a_kept_measurement_follows_the_portfolios_parameter_set(bank, snapshot):
    loss = limit(bank, "expected_loss", red=1)
    assert measured(loss).status == "unknown"
    define(bank, "parameter_set", "Flat", [{"pd": 0.1}], lgd=0.5)
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, parameter_set="Flat")
    work_off()
    assert measured(loss).value == pytest.approx(0.5 * (0.1 * 9500 + 500))  # one is in default


def test_each_group_has_its_own_write_offs_and_cost_of_risk(bank):
    """Norte writes off 300 in two months, over balances of 1,300, 1,000 and 700: a mean of 1,000.

    Its provisions fall by 100, so its risk cost 200. Sur has no loan in the first month.
    """
    head = "id,saldo,días de mora,agencia,written_off_amount,booked_provisions\n"
    for day, rows in {
        (1, 31): "1,1000,0,Norte,0,10\n2,300,200,Norte,0,300\n",
        (2, 28): "1,1000,0,Norte,0,10\n2,0,228,Norte,300,0\n3,600,0,Sur,0,6\n",
        (3, 31): "1,700,40,Norte,0,210\n3,600,0,Sur,0,6\n",
    }.items():
        bank.snapshot(head + rows, datetime.date(2025, *day), keep=["agencia"])
    last = bank.portfolio.snapshots.first()

    def of(figure):
        levels = judging.Levels("", Subject(figure, "agencia"), 0, currency="PEN")
        found = Book(last, [levels]).measure(levels)
        assert [each.code for each in found.notes] == ["part_of_a_year"]
        return {each.group: each.value for each in found.readings}

    assert of("net_write_offs") == {"Norte": 300, "Sur": 0}
    assert of("write_off_ratio") == {"Norte": pytest.approx(6 * 0.3), "Sur": 0}
    assert of("cost_of_risk") == pytest.approx({"Norte": 6 * 0.2, "Sur": 6 * 6 / 400})
    assert of("par30_with_write_offs") == {"Norte": 1, "Sur": 0}
    each = limit(bank, "net_write_offs", by="agencia", red=100, date=datetime.date(2025, 1, 1))
    assert each.measurements.first().measured.reason.code == "too_few_months"
    assert [(b.group, b.opened_on.month, b.excess) for b in each.breaches.all()] == [
        ("Norte", 2, 200)
    ]


def test_a_column_of_guarantors_takes_no_limit_and_is_masked_if_it_has_one(bank):
    content = "id,saldo,días de mora,aval\n1,100,40,Quispe\n2,100,0,Mamani\n"
    snapshot = bank.snapshot(content, keep=["aval"])
    with pytest.raises(Refusal) as refused:
        limit(bank, "par30", by="aval", red=0.1)
    assert refused.value.problems[0].code == "names_borrowers"
    for group in "", "Quispe", "Huamán":  # as if they were set before any file was loaded
        book = Book(snapshot, [judging.Levels("", Subject("par30", "aval", group), 0.1)])
        [own] = book.measure_all()
        assert (group or "Quispe") in str(own.to_stored())
        printed = str(book.for_a_report(own).to_stored())
        assert not any(name in printed for name in ("Quispe", "Mamani", "Huamán"))
