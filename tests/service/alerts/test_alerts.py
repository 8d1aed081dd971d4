import numpy as np
import pytest

from riskportal.alerts import checking
from riskportal.alerts.models import Alert, Valuation
from riskportal.alerts.presenting import AlertView
from riskportal.alerts.replaying import replay
from riskportal.alerts.services import add_default_rules, delete_rule
from riskportal.intake import ReadOptions
from riskportal.jobs.models import Job
from riskportal.market.services import save_issuer
from tests.data import third_party
from tests.quotes import annual_pd
from tests.service.bank import codes, upload, work_off
from tests.service.market_data import load
from tests.service.treasury import BOOK, Treasury, alerts, day

LGD = 1 - 0.3669
CALM = 100 + np.random.default_rng(1).normal(0, 1, 60)


@pytest.fixture
def treasury(bank):
    return Treasury(bank)


def test_a_jump_is_mailed_once_with_all_that_the_reader_needs(treasury, mailoutbox):
    treasury.rule()
    treasury.feed([101.37, 98.51, 89.70, 100.21, 113.69, 174.82, 188.55])
    (mail,), alert = mailoutbox, Alert.objects.get()
    assert (round(alert.old_value), round(alert.new_value)) == (121_166, 187_403)
    assert alert.threshold == pytest.approx(1.25 * alert.old_value)
    effect = pytest.approx(alert.new_value - alert.old_value)
    assert alert.causes == [
        {"issuer": "A", "pd": effect, "exposure": 0, "recovery": 0, "total": effect}
    ]
    assert mail.to == ["risk@bank.example"]
    for text in "121,16", "187,40", "151,45", "+66,23", "7 March 2020", str(alert.pk):
        assert text in mail.body
        assert text in mail.alternatives[0].content


def test_raised_again_only_if_worse_and_resolved_on_recovery(treasury, mailoutbox):
    treasury.rule()
    treasury.feed([100, 150, 160, 140, 155, 195, 190, 120, 160])
    assert alerts() == [(1, "superseded"), (5, "resolved"), (8, "open")]
    assert len(mailoutbox) == 3
    first, second, _third = Alert.objects.reverse()
    assert (second.is_repeat, second.old_value) == (True, first.new_value)


@pytest.mark.parametrize(
    ("kind", "parameters", "spreads", "raised_on"),
    [
        ("el_jump", {"amount": 100_000}, [100, 150, 300], [2]),
        ("el_jump", {"days": 3}, [100, 110, 120, 130, 138], [3]),
        ("unusual_move", {}, [*CALM, 104, 120], [61]),
        ("el_above_quantile", {"days": 2}, [*np.tile([99, 101], 15), 100, 102, 104], [32]),
        ("el_limit", {"amount": 150_000}, [100, 150, 152, 200], [1, 3]),
        ("spread_widening", {"days": 1}, [100, 140, 200], [2]),
        ("distressed", {}, [1700, 1832, 1833], [2]),
        ("distressed", {"margin": 0.1}, [1386, 1387], [1]),
        ("spread_widening", {"days": 1}, [3000, 6937.68], [1]),  # above the PD's cap
        ("stale_quote", {"days": 3}, [100, 101, 101, 101, 101, 101, 101], [5]),
    ],
)
def test_each_rule_fires_live_when_its_replay_says(treasury, kind, parameters, spreads, raised_on):
    rule, history = treasury.rule(kind, parameters), max(1, len(spreads) - 7)
    treasury.load(spreads[:history])
    treasury.feed(spreads[history:], history)
    assert [number for number, _status in alerts()] == raised_on
    replayed = replay(actor=treasury.bank.analyst, rule=rule).findings
    assert [each.data_date for each in replayed] == [day(number) for number in raised_on]


def test_an_inverted_curve(treasury):
    treasury.load([300, 300, 300])
    treasury.load([200, 305, 311], tenor=1)
    treasury.rule("inverted_curve")
    work_off()
    assert Alert.objects.values_list("data_date", "new_value").get() == (day(2), pytest.approx(11))


def test_an_issuer_that_cannot_be_valued_is_an_alert_and_never_a_zero(bank):
    treasury = Treasury(bank, BOOK + "Z,5,subordinated\n")
    treasury.rule("stale_quote")
    treasury.load([100])
    assert Alert.objects.values_list("issuer", "new_value").get(ended_at=None) == ("Z", None)
    assert Valuation.objects.get(superseded_at=None).expected_loss is None
    treasury.load([100], issuer="Z")
    assert not Alert.objects.filter(ended_at=None).exists()


def test_years_of_history_flood_nobody_but_show_in_the_replay(treasury, mailoutbox):
    rule = treasury.rule()
    treasury.load([*np.tile([100, 200], 500), *[100] * 3])
    assert (alerts(), mailoutbox) == ([], [])
    assert len(replay(actor=treasury.bank.analyst, rule=rule).findings) == 500
    assert mailoutbox == []


def test_argentinas_frozen_quote_raises_the_only_alert_of_twenty_years(bank):
    header, *lines = third_party("sovereign_cds.csv").read_text().splitlines()
    last = next(place for place, line in enumerate(lines) if line.startswith("09-03-20"))
    Treasury(bank, BOOK.replace("A,", "ARGENT,"))
    add_default_rules(actor=bank.analyst, portfolio=bank.portfolio)
    file = upload("\n".join([header, *lines[: last + 1]]))
    load(bank, "quotes", file, ReadOptions(unit={"spread_bp": "bp"}))
    work_off()
    assert Alert.objects.values_list("kind", "data_date").get() == ("stale_quote", day(7))


def test_a_jump_is_caught_when_its_day_arrives_late_or_among_others(bank, mailoutbox):
    treasury = Treasury(bank, BOOK + "B,10000000,senior_unsecured\n")
    treasury.rule(each_issuer=True)
    treasury.load([100, 101, 102, 103, 104])
    treasury.load([100, 100, 150, 200], issuer="B")
    alert = Alert.objects.get()
    assert (alert.issuer, alert.old_date, alert.data_date, len(mailoutbox)) == (
        "B",
        day(1),
        day(3),
        1,
    )
    assert alert.money_effect == pytest.approx(1e7 * LGD * (annual_pd(200) - annual_pd(100)))


def test_many_alerts_of_one_check_share_one_mail(bank, mailoutbox):
    treasury = Treasury(bank, BOOK + "B,5,subordinated\n")
    for issuer in "AB":
        treasury.load([3000], issuer=issuer)
    treasury.rule("distressed")
    work_off()
    assert (len(alerts()), len(mailoutbox)) == (2, 1)


def test_a_corrected_quote_supersedes_its_valuation_and_resolves_its_alert(treasury):
    treasury.rule()
    treasury.feed([100, 1000, 990])
    treasury.load([101, 102], first=1)
    assert alerts() == [(1, "resolved")]
    valuations = Valuation.objects.filter(as_of=day(1)).order_by("created_at")
    assert [(v.expected_loss, bool(v.superseded_at)) for v in valuations] == [
        (pytest.approx(1e7 * LGD * annual_pd(1000)), True),
        (pytest.approx(1e7 * LGD * annual_pd(101)), False),
    ]


def test_checks_coalesce_and_checking_again_changes_nothing(treasury, bank, mailoutbox):
    treasury.rule()
    for number, spread in enumerate([100, 150]):
        load(
            bank,
            "quotes",
            [{"issuer": "A", "date": str(day(number)), "tenor": 5, "spread_bp": spread}],
        )
    work_off()
    assert Job.objects.filter(kind="portfolio.check").count() == 1
    assert checking.apply(checking.read(bank.portfolio, None)) == []
    assert (
        Valuation.objects.count(),
        len(mailoutbox),
        bank.portfolio.snapshots.get().reports.count(),
    ) == (1, 1, 0)


def test_a_slow_check_cannot_undo_a_later_one(treasury, bank):
    treasury.rule()
    treasury.load([100])
    slow = checking.read(bank.portfolio, None)
    treasury.load([150], first=1)
    checking.apply(slow)
    assert alerts() == [(1, "open")]


def test_the_cause_is_split_by_issuer_and_factor_and_adds_up(bank):
    treasury = Treasury(
        bank, "issuer,exposure,seniority\nA,1000,subordinated\nSold,100,subordinated\n"
    )
    for issuer in "A", "Sold", "New":
        treasury.load([100, 300], issuer=issuer)
    bank.snapshot("issuer,exposure,seniority\nA,2000,subordinated\nNew,50,subordinated\n", day(1))
    load(
        bank,
        "recovery_rates",
        [{"issuer": "A", "seniority": "subordinated", "recovery": 0.1, "date": str(day(1))}],
    )
    treasury.rule()
    work_off()
    alert, lgd, before, after = Alert.objects.get(), 1 - 0.3119, annual_pd(100), annual_pd(300)
    causes = {
        each["issuer"]: (each["exposure"], each["recovery"], each["pd"]) for each in alert.causes
    }
    assert causes == {
        "A": pytest.approx(
            (1000 * lgd * before, 2000 * (0.9 - lgd) * before, 1800 * (after - before))
        ),
        "New": pytest.approx((50 * lgd * after, 0, 0)),
        "Sold": pytest.approx((-100 * lgd * before, 0, 0)),
    }
    assert sum(map(sum, causes.values())) == pytest.approx(alert.new_value - alert.old_value)
    assert AlertView.of(alert).causes[-1][-1] == f"{alert.money_effect:+,.2f}"


def test_a_loan_book_is_watched_from_one_snapshot_to_the_next(bank):
    treasury = Treasury(bank, "exposure,pd,lgd,days_past_due\n1000,0.02,0.5,0\n100,0.02,0.5,0\n")
    treasury.rule()
    bank.snapshot("exposure,pd,lgd,days_past_due\n1000,0.02,0.5,0\n100,0.02,0.5,95\n", day(30))
    work_off()
    alert = Alert.objects.get()
    assert (alert.old_value, alert.new_value, alert.causes[0]["pd"]) == pytest.approx((11, 60, 49))


def test_other_currencies_take_the_days_rate_and_its_move_counts_as_exposure(bank):
    treasury = Treasury(bank, "exposure,pd,lgd,currency\n100,0.1,1,USD\n")
    treasury.rule()
    work_off()
    assert Valuation.objects.get().expected_loss is None
    rates = [
        {"date": str(day(n)), "currency": "PEN", "base": "USD", "rate": r}
        for n, r in enumerate([0.25, 0.125])
    ]
    load(bank, "exchange_rates", rates)
    work_off()
    alert = Alert.objects.get()
    assert (alert.old_value, alert.new_value, alert.causes[0]["exposure"]) == pytest.approx(
        (40, 80, 40)
    )


def test_a_rule_on_an_issuer_follows_it_through_a_rename_and_ends_with_the_rule(bank):
    treasury = Treasury(bank, BOOK + "B,5,subordinated\n")
    for issuer in "AB":
        treasury.load([3000], issuer=issuer)
    rule = treasury.rule("distressed", portfolio=None, issuer=treasury.issuer("B"))
    work_off()
    save_issuer(actor=bank.analyst, issuer=treasury.issuer("B"), name="B renamed")
    work_off()
    assert list(Alert.objects.values_list("issuer", "status")) == [("B renamed", "open")]
    delete_rule(actor=bank.analyst, rule=rule)
    work_off()
    assert alerts() == [(0, "resolved")]


def test_rules_and_alerts_through_the_api(treasury, bank, api):
    rules = "/api/v1/alert-rules/"
    body = {"portfolio": bank.portfolio.pk, "kind": "el_jump"}
    assert codes(api.post(rules, {**body, "parameters": {"share": 0}})) == (
        400,
        ["invalid_parameter"],
    )
    assert codes(api.post(rules, {"kind": "el_jump"})) == (400, ["no_subject"])
    rule = (
        f"{rules}{api.post(rules, {**body, 'parameters': {'share': 0.9, 'days': 2}}).json()['id']}/"
    )
    treasury.feed([100, 100, 150])
    assert alerts() == []
    assert api.patch(rule, {"parameters": {"share": 0.25}}).json()["parameters"]["days"] == 2
    assert [each["data_date"] for each in api.get(f"{rule}replay/").json()["firings"]] == [
        "2020-03-04"
    ]
    work_off()
    (alert,) = api.get("/api/v1/alerts/?status=open").json()["results"]
    url = f"/api/v1/alerts/{alert['id']}/acknowledge/"
    assert codes(api.post(url, {})) == (400, ["required"])
    noted = api.post(url, {"comment": "Selling half"}).json()
    assert (noted["status"], noted["acknowledged_by"]) == ("acknowledged", bank.analyst.email)
    assert codes(api.post(url, {"comment": "Again"})) == (409, ["already_acknowledged"])
    assert api.delete(rule).status_code == 204


def test_a_new_portfolio_comes_with_rules(api):
    portfolio = api.post("/api/v1/portfolios/", {"name": "New", "currency": "USD"}).json()
    rules = api.get(f"/api/v1/alert-rules/?portfolio={portfolio['id']}").json()["results"]
    assert {"el_jump", "distressed", "stale_quote"} <= {rule["kind"] for rule in rules}


def test_the_portal_replays_without_saving_and_only_an_analyst_writes(treasury, bank):
    treasury.load([100, 150, 100, 150])
    form = {
        "portfolio": bank.portfolio.pk,
        "share": "25",
        "delivery": "immediate",
        "active": "on",
    }
    url, viewer, analyst = "/alert-rules/new/?kind=el_jump", bank.browser("viewer"), bank.browser()
    (shown,) = viewer.post(url, {**form, "replay": ""}).context["replays"]
    assert (shown["chart"].dots, bank.portfolio.rules.count()) == ([1, 3], 0)
    assert (viewer.post(url, form).status_code, analyst.post(url, form).status_code) == (403, 302)
    work_off()
    page = f"/alerts/{Alert.objects.get().pk}/"
    assert viewer.post(page, {"comment": "x"}).status_code == 403
    assert "&lt;b&gt;seen" in analyst.post(page, {"comment": "<b>seen"}, follow=True).text
    watchlist = viewer.get("/watchlist/").context
    assert (watchlist["rows"][0]["spread_bp"], len(watchlist["charts"])) == (pytest.approx(150), 3)


def test_a_check_that_gave_up_is_shown(treasury, bank):
    Job.objects.update(
        kind="portfolio.check",
        subject_id=bank.portfolio.pk,
        state="failed",
        finished_at="2020-01-01T00:00Z",
    )
    assert "may be missing alerts" in bank.browser().get("/").text
    treasury.load([100])
    assert "may be missing alerts" not in bank.browser().get("/").text
