"""Late, partial and oddly dated data must neither hide an alert nor invent one."""

import pytest

from riskportal.alerts import checking
from riskportal.alerts.models import Alert, Valuation
from riskportal.alerts.own_prices import conventions_of
from riskportal.alerts.services import add_default_rules, draft_rule, save_rule
from riskportal.analyses import ANALYSES
from riskportal.jobs import ledger
from riskportal.jobs.models import Job, State
from riskportal.portfolios.services import save_portfolio
from riskportal.runs.models import Run
from tests.service.bank import work_off
from tests.service.lender import define
from tests.service.market_data import load
from tests.service.treasury import BOOK, Treasury, alerts, day


@pytest.fixture
def treasury(bank):
    treasury = Treasury(bank)
    treasury.jump = treasury.rule()
    return treasury


def rates(bank, *days, rate=3.5):
    rows = [{"date": str(day(n)), "currency": "USD", "base": "PEN", "rate": rate} for n in days]
    load(bank, "exchange_rates", rows)


def test_one_blank_pd_does_not_silence_a_loan_book(bank, mailoutbox):
    treasury = Treasury(bank, "exposure,pd,lgd\n1000,0.02,0.5\n")
    treasury.rule()
    treasury.rule("stale_quote")
    bank.snapshot("exposure,pd,lgd\n1000,0.2,0.5\n1,,0.5\n", day(30))
    work_off()
    found = Alert.objects.values_list("kind", "new_value", "money_effect", "is_partial")
    assert set(found) == {("el_jump", 100, 90, True), ("stale_quote", None, None, True)}
    assert "leave out rows that cannot be valued" in mailoutbox[0].body


def test_an_issuers_first_quote_is_no_jump(bank):
    treasury = Treasury(bank, BOOK + "Z,90000000,subordinated\n")
    treasury.rule()
    treasury.feed([100, 101, 102])
    treasury.load([500], first=2, issuer="Z")
    assert alerts() == []


def test_an_open_alert_survives_a_holding_that_cannot_be_valued(treasury, bank):
    treasury.feed([100, 101, 300])
    bank.snapshot(BOOK + "Z,1,subordinated\n", day(1))
    work_off()
    assert alerts() == [(2, "open")]


def test_a_rate_that_takes_effect_later_does_not_move_the_present(treasury, bank):
    load(
        bank,
        "recovery_rates",
        [{"seniority": "senior_unsecured", "recovery": 0.7, "date": "2030-01-01"}],
    )
    treasury.feed([100, 101, 200])
    assert alerts() == [(2, "open")]
    assert Valuation.objects.first().as_of == day(2)


def test_a_snapshot_that_arrives_weeks_after_its_date_alerts(treasury, bank):
    treasury.load(range(100, 130))
    bank.snapshot(BOOK.replace("10000000", "30000000"), day(10))
    work_off()
    assert alerts() == [(10, "open")]


def test_an_issuer_whose_quotes_lag_alerts(bank):
    treasury = Treasury(bank, BOOK + "B,10000000,senior_unsecured\n")
    treasury.rule()
    treasury.load(range(100, 115))
    treasury.load([100, 101, 600], issuer="B")
    assert alerts() == [(2, "open")]


def test_filling_a_gap_neither_resolves_nor_repeats(treasury, bank, mailoutbox):
    treasury.feed([100, 100])
    treasury.load([150], first=3)
    treasury.load([145], first=2)
    checking.apply(checking.read(bank.portfolio, None))
    assert (alerts(), len(mailoutbox)) == ([(3, "open")], 1)


def test_the_passing_of_days_invents_no_alert(bank):
    treasury = Treasury(bank)
    treasury.rule("spread_widening")
    treasury.feed([200, 100, 200, 200, 200, 260, 261, *[240] * 9])
    assert alerts() == [(5, "resolved")]


def test_a_spread_that_widens_the_day_after_a_purchase_alerts_that_day(bank):
    treasury = Treasury(bank, BOOK.replace("A,", "B,"))
    treasury.rule("spread_widening")
    treasury.load(range(100, 110))
    bank.snapshot(BOOK, day(9))
    treasury.load([300], first=10)
    assert alerts() == [(10, "open")]


def test_the_worst_of_an_issuers_prices_is_watched(bank):
    book = "issuer,exposure,seniority,currency\nA,1,subordinated,USD\nA,99,subordinated,PEN\n"
    Treasury(bank, book).rule("distressed")
    rates(bank, 0)
    bond = {"issuer": "A", "date": str(day(0)), "tenor": 5, "instrument": "bond"}
    spreads = {"USD": 2500, "PEN": 100}
    load(bank, "quotes", [{**bond, "currency": c, "spread_bp": s} for c, s in spreads.items()])
    work_off()
    assert Alert.objects.get().new_value == pytest.approx(2500)


def test_a_years_old_exchange_rate_values_nothing(bank):
    Treasury(bank, "exposure,pd,lgd,currency\n100,0.1,1,USD\n").rule("stale_quote")
    rates(bank, -400)
    work_off()
    assert (Valuation.objects.get().expected_loss, alerts()) == (None, [(0, "open")])


def test_a_new_threshold_or_currency_does_not_repeat_an_alert(treasury, bank, mailoutbox):
    treasury.feed([100, 101, 200])
    stricter = draft_rule(actor=bank.analyst, rule=treasury.jump, parameters={"share": 0.4})
    save_rule(actor=bank.analyst, rule=stricter)
    rates(bank, 0, rate=0.001)
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, currency="USD")
    work_off()
    assert (alerts(), len(mailoutbox)) == ([(2, "open")], 1)
    assert Valuation.objects.filter(superseded_at=None).first().currency == "USD"


def by_branch(bank, *months):
    """Each month is the file's own PD, and whether the set's column was kept."""
    add_default_rules(actor=bank.analyst, portfolio=bank.portfolio)
    rows = [{"pd": 0.1}, {"column": "Agencia", "value": "N", "lgd": 0.3}]
    define(bank, "parameter_set", "P", rows, lgd=0.5)
    bank.portfolio = save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, parameter_set="P")
    for at, (own, is_kept) in enumerate(months):
        book = f"id,balance,pd,lgd,Agencia\nA,1000,{own},0.5,S\n"
        bank.snapshot(book, day(30 * at), keep=["Agencia"] * is_kept)
    work_off()
    return Valuation.objects.filter(superseded_at=None).first().expected_loss


@pytest.mark.parametrize(("kept", "loss"), [((0, 1), 5), ((1, 0), 5), ((0, 1, 1), 50)])
def test_a_set_that_fits_only_some_months_makes_no_jump(bank, kept, loss):
    assert by_branch(bank, *((0.01, each) for each in kept)) == pytest.approx(loss)
    assert not Alert.objects.exists()
    assert "P (v1) could not be applied" in bank.browser().get("/watchlist/").text


def test_a_real_jump_without_the_set_says_what_it_rests_on(bank, mailoutbox):
    by_branch(bank, (0.01, False), (0.03, True))
    assert list(Alert.objects.values_list("old_value", "new_value")) == [(5, 15)]
    assert "P (v1) could not be applied" in mailoutbox[0].body


def test_checks_go_on_after_a_run_of_any_analysis(treasury, bank):
    """A check reads the bond conventions of the latest runs, and an analysis may take only some."""

    def finished(model, **stated):
        job = ledger.enqueue("finished", bank.portfolio)
        Job.objects.filter(pk=job.pk).update(state=State.SUCCEEDED)
        parameters = {each.name: stated.get(each.name, each.default) for each in model.parameters}
        own = {"institution": bank.institution, "snapshot": treasury.snapshot, "as_of": day(0)}
        Run.objects.create(
            **own, model=model.name, parameters=parameters, frozen_inputs={}, job=job
        )

    for model in ANALYSES.values():
        finished(model)
        assert conventions_of(bank.portfolio) == {}, model.name
    finished(ANALYSES["ecl"], day_count="30/360")
    assert conventions_of(bank.portfolio) == {"day_count": "30/360"}
    treasury.load([100, 200])
    assert alerts() == [(1, "open")]


@pytest.mark.parametrize(
    ("language", "said"),
    [("en", "only date with data is 2 March 2020"), ("es", "con datos es el 2 de marzo de 2020")],
)
def test_a_replay_over_one_date_says_so_and_draws_no_empty_chart(treasury, bank, language, said):
    treasury.load([100])
    form = {"portfolio": bank.portfolio.pk, "share": "25", "delivery": "immediate", "replay": ""}
    headers = {"Accept-Language": language}
    page = bank.browser().post("/alert-rules/new/?kind=el_jump", form, headers=headers).text
    assert (said in page, "<canvas" in page) == (True, False)
