"""The limits of a check, and the work that it keeps off the light worker and out of requests."""

import io
from types import SimpleNamespace
from unittest.mock import Mock

import pandas as pd
import pytest
from django.core.management import call_command
from django.db import connection

from riskportal.accounts.models import Action, AuditEvent
from riskportal.alerts import reconciling, sizes, valuing
from riskportal.alerts.models import Alert
from riskportal.celery import COMPUTE_QUEUE, LIGHT_QUEUE
from riskportal.jobs import runner
from riskportal.jobs.models import Job, State
from riskportal.market import frames, services as market
from riskportal.market.issuer_merging import merge_issuers
from riskportal.market.kept_quotes import QuoteCopy
from riskportal.market.models import Quote
from riskportal.market.withdrawing import withdraw_load
from riskportal.month_end.other_sources import SOURCES
from riskportal.portfolios.services import save_portfolio
from riskportal.prepared.models import Prepared
from riskportal.workflows.monitoring import LARGE_CHECK_JOB, request_checks
from tests.quotes import annual_pd
from tests.service.bank import codes, work_off
from tests.service.lender import define
from tests.service.market_data import issuer, load, quotes, read
from tests.service.treasury import Treasury, alerts, day

AT_STAKE = 1e7 * (1 - 0.3669)


def at_once(monkeypatch, **most):
    monkeypatch.setattr(sizes, "AT_ONCE", sizes.AT_ONCE._replace(**most))


def reported(bank):
    month_end = SimpleNamespace(portfolio=bank.portfolio)
    source = SOURCES["unchecked_alerts"]
    return [each.code for each in source.findings(source.freeze(month_end))]


def work_lightly():
    while job := Job.objects.filter(state=State.QUEUED, queue=LIGHT_QUEUE).last():
        runner.work(job.id)


@pytest.fixture
def cells(monkeypatch):
    """The issuers × dates of each valuation."""
    counted, value = [], valuing.history_at_market

    def counting(*arguments):
        history = value(*arguments)
        counted.append(history.held.size)
        return history

    monkeypatch.setattr(valuing, "history_at_market", counting)
    return counted


@pytest.mark.parametrize("measure", sizes.Size._fields)
def test_a_large_check_is_handed_over_once_and_raises_the_same_alert(
    bank, monkeypatch, mailoutbox, cells, measure
):
    treasury = Treasury(bank)
    treasury.rule()
    treasury.load([100])
    at_once(monkeypatch, **{measure: 0})
    cells.clear()
    for number in 3, 4:
        quotes(bank, A={number: 200})
        work_lightly()
    (large,) = Job.objects.filter(state=State.QUEUED)
    assert (large.kind, large.queue, alerts()) == (LARGE_CHECK_JOB, COMPUTE_QUEUE, [])
    assert cells == ([2] if measure == "alerts" else [])
    work_off()
    assert (alerts(), len(mailoutbox)) == ([(1, "open")], 1)
    rise = AT_STAKE * (annual_pd(200) - annual_pd(100))
    assert Alert.objects.get().money_effect == pytest.approx(rise)


def test_many_alerts_are_explained_once_each_and_outside_the_checks_transaction(bank, monkeypatch):
    Treasury(bank, "issuer,exposure,lgd\nA,100,50%\nB,100,50%\n").rule(each_issuer=True)
    quotes(bank, A={2: 100}, B={2: 100})
    work_off()
    at_once(monkeypatch, alerts=0)
    depths, explain = [], reconciling.market_move_of

    def noting(*arguments):
        depths.append(len(connection.atomic_blocks))
        return explain(*arguments)

    monkeypatch.setattr(reconciling, "market_move_of", noting)
    quotes(bank, A={3: 200}, B={3: 300})
    work_off()
    assert depths == [len(connection.atomic_blocks)] * 2
    moves = {each.issuer: each.market_move["series"]["values"] for each in Alert.objects.all()}
    assert moves == {"A": [100, 200], "B": [100, 300]}
    assert AuditEvent.objects.filter(action=Action.ALERT_RAISED).count() == 2


def test_of_too_many_issuers_the_small_unknown_ones_are_pooled_and_the_total_is_whole(
    bank, api, cells
):
    load(bank, "quotes", [{"issuer": "N0", "date": str(day(0)), "tenor": 5, "spread_bp": 100}])
    rates = [{"date": str(day(n)), "currency": "USD", "base": "PEN", "rate": 3 + n} for n in (0, 1)]
    load(bank, "exchange_rates", rates)
    # N1 is the smallest in its own currency, and the largest in the portfolio's.
    book = [f"N{n},{3000 + n},{'USD' if n == 1 else 'PEN'},2%,50%" for n in range(2001)]
    Treasury(bank, "\n".join(["issuer,exposure,currency,pd,lgd", *book]))
    work_off()
    loss = 0.5 * (3000 * annual_pd(100) + 0.02 * (4 * 3001 + sum(range(3002, 5001))))
    assert bank.portfolio.valuations.first().expected_loss == pytest.approx(loss, rel=1e-12)
    watched = api.get(f"/api/v1/portfolios/{bank.portfolio.pk}/watchlist").json()
    followed = {None, "N0", "N1", *(f"N{n}" for n in range(1502, 2001))}
    assert {each["issuer"] for each in watched["issuers"]} == followed
    assert (watched["total"]["expected_loss"], cells) == (pytest.approx(loss), [502 * 2])
    (gap,) = api.get("/api/v1/dashboard").json()["unchecked"]
    assert (gap["portfolio"], [gap["problem"]]) == (str(bank.portfolio.pk), watched["warnings"])
    for page in "/", "/alerts/", "/watchlist/":
        assert "1,500 smaller ones with no market data" in bank.browser().get(page).text


@pytest.mark.parametrize(
    ("limit", "code"), [("MOST_CELLS", "history_too_large"), ("MOST_QUOTES", "too_many_quotes")]
)
def test_beyond_its_limits_a_check_says_so_and_retracts_nothing(
    bank, api, monkeypatch, mailoutbox, cells, limit, code
):
    treasury = Treasury(bank)
    rule = treasury.rule()
    treasury.load([100, 200])
    with monkeypatch.context() as lowered:
        lowered.setattr(sizes, limit, 2)
        cells.clear()
        treasury.load([400], first=2)
        treasury.load([410], first=3)
        assert (alerts(), cells) == ([(1, "open")], [])
        _alert, notice = mailoutbox  # one a day, however many checks
        assert "Alerts may be missing" in notice.subject
        assert notice.to == bank.portfolio.internal_addresses()
        assert reported(bank) == ["alerts_unchecked"]
        (gap,) = api.get("/api/v1/dashboard").json()["unchecked"]
        assert gap["problem"]["code"] == code
        for route in f"portfolios/{bank.portfolio.pk}/watchlist", f"alert-rules/{rule.pk}/replay":
            assert codes(api.get(f"/api/v1/{route}")) == (409, [code])
        call_command("alerts", "Banco Uno", "--language=en", stderr=(said := io.StringIO()))
        pages = [bank.browser().get(page).text for page in ("/", "/watchlist/")]
        assert all("ratings are not checked" in each for each in (said.getvalue(), *pages))
    request_checks([bank.portfolio])
    work_off()
    assert alerts() == [(1, "superseded"), (2, "open")]
    assert api.get("/api/v1/dashboard").json()["unchecked"] == reported(bank) == []


def test_a_large_check_that_fails_is_shown_and_mailed_though_a_later_one_handed_over(
    bank, api, monkeypatch, mailoutbox
):
    Treasury(bank).load([100])
    at_once(monkeypatch, cells=0)
    for number in 3, 4:
        quotes(bank, A={number: 200})
        work_lightly()
    monkeypatch.setattr(valuing, "history_at_market", Mock(side_effect=MemoryError))
    work_off()
    (gap,) = api.get("/api/v1/dashboard").json()["unchecked"]
    assert gap["problem"]["code"] == "check_failed"
    assert ["Alerts may be missing" in each.subject for each in mailoutbox] == [True]
    assert reported(bank) == ["alerts_unchecked"]


def test_a_check_reads_only_the_quotes_that_changed_and_misses_no_correction(bank, monkeypatch):
    at_once(monkeypatch, quotes=0)
    Treasury(bank, "issuer,exposure,lgd\nA,100,50%\nB,100,50%\n")
    fetched, fetch, actor = [], frames.fetch, bank.analyst

    def counting(rows, columns):
        frame = fetch(rows, columns)
        fetched.extend([len(frame)] * (rows.model is Quote))
        return frame

    def rows_read(issuers="AB", renews=True, until=None):
        asked, copy = {"issuers": list(issuers), "until": until}, QuoteCopy(bank.portfolio, renews)
        with monkeypatch.context() as patched:
            patched.setattr(frames, "fetch", counting)
            kept = read(bank, "quotes", copy=copy, **asked)
        pd.testing.assert_frame_equal(kept, read(bank, "quotes", **asked))
        return fetched.pop()

    def row(number):
        return Quote.objects.get(issuer__name="A", date__day=number, superseded=None)

    quotes(bank, A=dict.fromkeys(range(2, 12), 100), B={2: 50}, C={20: 70})
    work_off()
    assert (rows_read(), rows_read("A", False, day(3)), rows_read("AC", False)) == (0, 0, 11)
    latest = quotes(bank, A={12: 101})
    assert rows_read() == 1
    market.correct_row(actor=actor, row=row(2), changes={"date": "2020-03-01"})
    assert rows_read() == 2
    market.withdraw_row(actor=actor, row=row(5))
    assert rows_read() == 0
    withdraw_load(actor=actor, change=latest, reason="Wrong")
    assert rows_read() == 10
    merge_issuers(actor=actor, issuer=issuer("C"), into=issuer("B"))
    assert rows_read() == 11


def test_a_large_watchlist_is_its_checks_and_no_request_values_anything(
    bank, api, monkeypatch, cells
):
    treasury, route = Treasury(bank), f"/api/v1/portfolios/{bank.portfolio.pk}/watchlist?issuer=A"
    treasury.load([100, 150])
    small = api.get(route).json()
    losses = [AT_STAKE * annual_pd(bp) for bp in (100, 150)]
    assert [each["expected_loss"] for each in small["series"]] == pytest.approx(losses)
    assert small["issuers"][0]["change"] == pytest.approx(losses[1] - losses[0])
    assert codes(api.get(route + "B")) == (400, ["unknown_issuer"])
    at_once(monkeypatch, cells=0)
    assert api.get(route).status_code == 202  # as after a restore
    arguments = "Banco Uno", bank.portfolio.name, "--language=en"
    call_command("watchlist", *arguments, stdout=(said := io.StringIO()))
    own, total = (each.split() for each in said.getvalue().splitlines()[2:])
    assert (own[0], own[-5], total[0]) == ("A", "150.00", "Total")
    assert own[-2] == total[-2] == f"{losses[1]:,.2f}"
    work_off()
    assert api.get(route).json() == small
    treasury.load([300], first=2)
    cells.clear()
    page = bank.browser().get("/watchlist/").context
    assert (page["rows"][0]["spread_bp"], len(page["charts"])) == (pytest.approx(300), 3)
    quotes(bank, A={5: 310})  # not checked yet, and the one that was kept is out of date
    assert (bank.browser().get("/watchlist/").status_code, cells) == (202, [])
    work_off()
    assert api.get(route).json()["issuers"][0]["spread_bp"] == pytest.approx(310)
    assert Prepared.objects.count() == 1


def test_a_kept_watchlist_is_not_shown_once_its_parameter_set_is_corrected(bank, api, monkeypatch):
    at_once(monkeypatch, cells=0)
    define(bank, "parameter_set", "P", [{"pd": 0.5}], lgd=0.5)
    bank.portfolio = save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, parameter_set="P")
    Treasury(bank, "id,balance\nA,1000\n")
    work_off()
    route = f"/api/v1/portfolios/{bank.portfolio.pk}/watchlist"
    assert api.get(route).json()["total"]["expected_loss"] == pytest.approx(250)
    define(bank, "parameter_set", "P", [{"pd": 0.05}], lgd=0.5)
    assert api.get(route).status_code == 202  # though no check has run yet
    work_off()
    assert api.get(route).json()["total"]["expected_loss"] == pytest.approx(25)


def test_a_large_replay_is_a_job_for_people_and_for_programs_that_ask(
    bank, api, monkeypatch, cells
):
    treasury, browser = Treasury(bank), bank.browser("viewer")
    rule = treasury.rule()
    treasury.load([100, 200, 100, 150])
    route, later = f"/api/v1/alert-rules/{rule.pk}/replay", {"Prefer": "wait=1, respond-async"}
    at_once(monkeypatch, cells=0)
    waited = api.get(route).json()
    assert [each["data_date"] for each in waited["firings"]] == [str(day(1)), str(day(3))]
    cells.clear()
    typed = {"share": 60, "amount": 0, "days": 1, "delivery": "digest", "replay": ""}
    address = browser.post(f"/alert-rules/{rule.pk}/", typed).url
    assert (browser.get(address).status_code, api.get(route, headers=later).status_code) == (
        202,
    ) * 2
    tried = {"kind": "el_jump", "portfolio": bank.portfolio.pk}
    assert (bank.api("viewer").post("/api/v1/alert-rules/try", tried).status_code, cells) == (
        202,
        [],
    )
    work_off()
    assert api.post("/api/v1/alert-rules/try", tried).json() == waited
    assert api.get(route, headers=later).json() == waited
    page = browser.get(address)
    assert (page.context["replays"][0]["count"], len(cells)) == (1, 2)
    assert "A 5Y from 100 to 200 bp" in page.text
