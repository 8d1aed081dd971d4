"""The month-end that starts by itself. March 2025 is the month to close, on 5 April."""

import datetime
import io
from unittest import mock

import pytest
from django.core import mail
from django.urls import reverse

from riskportal.accounts.models import AuditEvent, Membership
from riskportal.accounts.services import set_institution, withdraw_role
from riskportal.jobs import ledger, runner
from riskportal.jobs.models import Job
from riskportal.month_end import issuing
from riskportal.month_end.approval import objections
from riskportal.month_end.models import MonthEnd
from riskportal.parameters.definitions import withdraw_definition
from riskportal.portfolios.services import save_portfolio
from riskportal.runs.models import Run
from riskportal.workflows.archiving import archive_portfolio, unarchive_portfolio
from riskportal.workflows.closing import schedules, starting
from riskportal.workflows.daily import do_what_is_due
from riskportal.workflows.models import MonthEndSchedule
from riskportal.workflows.monitoring import CHECK_JOB
from riskportal.workflows.withdrawing import withdraw
from tests.service.bank import PASSWORD, codes, work_off
from tests.service.bond_books import FEBRUARY, HOLDINGS, MARCH, hold, open_treasury
from tests.service.capital import own_funds
from tests.service.lender import BOOKS, HEAD, approved, close, define, run_only
from tests.service.month_end.test_bonds import lend
from tests.service.unprinted import skip_committee_pdfs

ROUTE = "/api/v1/month-end-schedules/"
APRIL, CORRECTED = datetime.date(2025, 4, 30), HEAD + "A,7000,0,Consumo\n"
ENGLISH = {"Accept-Language": "en"}
ANALYST, RISK = "analyst@banco-uno.example", "risk@bank.example"


@pytest.fixture(autouse=True)
def today(monkeypatch, settings):
    settings.DAILY_HOUR = 7
    run_only(monkeypatch, "arrears", "provisions")
    skip_committee_pdfs(monkeypatch, lambda *_given: b"unread")
    monkeypatch.setattr(issuing, "render_committee_workbook", lambda *_given: b"unread")
    # These tests read no alerts.
    monkeypatch.setitem(runner.HANDLERS, CHECK_JOB, lambda attempt: ledger.succeed(attempt.job))
    clock = mock.Mock(**{"localdate.return_value": datetime.date(2025, 4, 1)})
    monkeypatch.setattr(schedules, "timezone", clock)
    return clock.localdate


def scheduled(bank, role="analyst", **choices):
    set_institution(actor=bank.operator, time_zone="America/Lima")
    created = bank.api(role).post(ROUTE, {"portfolio": bank.portfolio.pk, **choices})
    assert created.status_code == 201, created.text
    mail.outbox.clear()
    return created["Location"] + "/"


def tick(moment="04-05T12:00", step=starting.start_those_due):
    """Beat and the workers, at a time of 2025 in UTC. Lima's 07:00 is 12:00."""
    for _round in range(3):
        step(datetime.datetime.fromisoformat(f"2025-{moment}Z"))
        work_off()


def of_march():
    return list(MonthEnd.objects.filter(as_of=MARCH, is_part=False).order_by("version"))


def told():
    return [each for each in mail.outbox if "has no draft" in each.subject]


def problems(api, url):
    return [each["code"] for each in api.get(url).json()["problems"]]


def test_it_starts_on_its_day_with_last_months_choices_for_a_second_person(bank, api):
    close(bank, lend(bank, FEBRUARY), by="product", confidence=0.99)
    url = scheduled(bank, "approver")
    lend(bank, MARCH)
    tick("04-05T11:59")
    assert (of_march(), api.get(url).json()["status"]) == ([], "planned")

    tick(step=do_what_is_due)
    tick("04-06T12:00")
    [draft] = of_march()
    assert (draft.status, draft.parameters["confidence"]) == ("draft", 0.99)
    assert [each.to for each in mail.outbox if each.attachments] == [[RISK]]
    preview = bank.api("approver").get(f"/api/v1/month-ends/{draft.pk}/approval-preview/").json()
    assert [each["code"] for each in preview["objections"]] == ["second_person"]
    assert [len(each["recipients"]) for each in preview["mailings"]] == [2]
    assert objections(bank.actors["administrator"], draft) == []
    assert AuditEvent.objects.filter(action="month_end.started").first().via == "worker"
    assert (
        "A schedule started" in bank.browser().get(f"/month-ends/{draft.pk}/", headers=ENGLISH).text
    )
    shown = api.get(url).json()
    assert (shown["status"], shown["month_end"]) == ("started", str(draft.pk))

    april = bank.snapshot(CORRECTED, APRIL)
    values = api.get(f"/api/v1/snapshots/{april.pk}/starting-values/").json()
    assert values["parameters"]["confidence"] == 0.99
    tick("05-05T12:00")
    assert MonthEnd.objects.get(as_of=APRIL).parameters["confidence"] == 0.99
    assert told() == []


def test_a_late_file_is_told_once_and_starts_it_on_arrival_even_at_night(bank, api):
    url = scheduled(bank)
    lend(bank, FEBRUARY)
    bank.snapshot(CORRECTED, datetime.date(2025, 3, 15))  # it does not close the month
    tick()
    tick("04-06T12:00")
    assert [each.to for each in told()] == [[ANALYST], [RISK]]
    assert "There is no file of 31 March 2025" in told()[0].body
    assert (api.get(url).json()["status"], problems(api, url)) == ("waiting", ["no_snapshot"])
    [errand] = api.get("/api/v1/dashboard/", headers=ENGLISH).json()["awaiting"]
    assert "There is no file" in errand["text"]
    assert Job.objects.filter(kind=starting.START_JOB).count() == 2  # one a day, not one a tick

    lend(bank, MARCH)
    tick("04-07T06:00")
    assert ([each.status for each in of_march()], len(told())) == (["draft"], 2)


def test_figures_of_one_date_are_waited_for_and_never_carried(bank, api):
    define(bank, "provision_table", "SBS")
    february = lend(bank, FEBRUARY)
    own_funds(bank, [february], cet1=1000)
    close(bank, february, provision_table="SBS", booked=200)
    url, march = scheduled(bank), lend(bank, MARCH)
    tick()
    assert problems(api, url) == ["no_own_funds", "no_figure"]

    other = save_portfolio(actor=bank.analyst, name="Rural", currency="PEN")
    own_funds(bank, [march, mock.Mock(portfolio=other)], cet1=1100)
    given = {"as_of": MARCH, "values": {"booked": 350}}
    assert bank.api("approver").post(url + "figures/", given).status_code == 200
    tick()
    assert (problems(api, url), len(told())) == (["no_shared_snapshot"], 4)

    own_funds(bank, [march], cet1=1100)
    tick()
    [draft] = of_march()
    assert draft.parameters["booked"] == 350
    assert draft.authors == [ANALYST, "approver@banco-uno.example"]
    assert codes(api.post(url + "figures/", given)) == (409, ["already_started"])

    api.patch(url, {"waits_for_figures": False})
    bank.snapshot(CORRECTED, APRIL)
    tick("05-05T12:00")
    april = MonthEnd.objects.get(as_of=APRIL)
    assert april.parameters["booked"] is None
    assert {"no_own_funds", "no_figure"} <= {each.code for each in april.notes}


def test_the_portal_gives_figures_to_the_month_that_it_showed(bank, api):
    define(bank, "provision_table", "SBS")
    close(bank, lend(bank, FEBRUARY), provision_table="SBS", booked=200)
    url, browser = scheduled(bank), bank.browser("approver")
    page = f"/month-end-schedules/{MonthEndSchedule.objects.get().pk}/figures/"
    lend(bank, MARCH)
    assert 'name="month" value="2025-03-31"' in browser.get(page).text
    for sent, kept in ({"without": "booked"}, None), ({"booked": "350"}, 350):
        assert browser.post(page, {"month": MARCH, **sent}).status_code == 302
        assert api.get(url).json()["figures"][0]["values"] == {"booked": kept}
    tick()
    [draft] = of_march()
    assert draft.parameters["booked"] == 350
    assert draft.authors == [ANALYST, "approver@banco-uno.example"]

    late = browser.post(page, {"month": MARCH, "booked": "400"}, headers=ENGLISH)
    assert "That month already has its month-end" in late.text
    assert 'name="month" value="2025-04-30"' in browser.get(page).text


@pytest.mark.parametrize("meanwhile", ["04-05T12:00", "04-02T12:00"], ids=["on its day", "before"])
def test_a_figure_that_a_person_corrected_by_hand_does_not_come_back(bank, api, meanwhile):
    define(bank, "provision_table", "SBS")
    url, march = scheduled(bank), lend(bank, MARCH)
    api.post(url + "figures/", {"as_of": MARCH, "values": {"booked": 350}})
    close(bank, march, provision_table="SBS", booked=400)
    tick(meanwhile)
    withdraw(actor=bank.analyst, snapshot=march, reason="A loan is missing")
    bank.snapshot(CORRECTED, MARCH)
    tick()
    assert [each.parameters["booked"] for each in of_march()] == [400, 400]


def test_figures_are_refused_for_another_month_or_if_they_are_choices(bank, api):
    url = scheduled(bank) + "figures/"
    late = api.post(url, {"as_of": FEBRUARY, "values": {"booked": 1}})
    assert codes(late) == (400, ["not_scheduled"])
    assert api.post(url, {"as_of": MARCH, "values": {"confidence": 0.9}}).status_code == 400
    assert codes(api.post(ROUTE, {"portfolio": bank.portfolio.pk})) == (409, ["already_scheduled"])


def test_typed_exchange_rates_are_not_used_again(bank, api):
    lend(bank, datetime.date(2024, 3, 31))
    mixed = "id,saldo,días de mora,moneda\nA,1000,0,PEN\nB,1000,0,USD\n"
    close(bank, bank.snapshot(mixed, FEBRUARY), exchange_rates={"USD": 3.7})
    url = scheduled(bank)
    bank.snapshot(mixed, MARCH)
    tick()
    assert (of_march(), len(told())) == ([], 2)
    assert "USD" in told()[0].body

    api.post(url + "figures/", {"as_of": MARCH, "values": {"exchange_rates": {"USD": 3.5}}})
    tick()
    arrears = Run.objects.get(pk=of_march()[0].cited["now"]["arrears"])
    assert arrears.result.summary["exposure"] == pytest.approx(1000 + 1000 * 3.5)


def test_a_corrected_or_withdrawn_file_gets_a_new_draft_until_one_is_approved(bank):
    scheduled(bank)
    first = lend(bank, MARCH)
    tick()
    withdraw(actor=bank.analyst, snapshot=first, reason="Another bank's")
    tick()
    assert (len(of_march()), len(told())) == (1, 2)
    later = [bank.snapshot(CORRECTED, MARCH)]
    tick()
    later.append(bank.snapshot(BOOKS[FEBRUARY], MARCH))
    tick()
    assert [each.snapshot for each in of_march()] == [first, *later]

    approved(bank, of_march()[-1])
    bank.snapshot(BOOKS[MARCH], MARCH)
    tick()
    assert (len(of_march()), len(told())) == (3, 2)


def test_one_that_a_person_starts_is_left_alone_even_at_the_last_moment(bank, api):
    url, march = scheduled(bank), lend(bank, MARCH)
    starting.start_those_due(datetime.datetime(2025, 4, 5, 12, tzinfo=datetime.UTC))
    prepare = starting.prepare_month_end

    def while_a_person_starts_it(**given):
        assert api.post("/api/v1/month-ends/", {"snapshot": march.pk}).status_code == 202
        return prepare(**given)

    with mock.patch.object(starting, "prepare_month_end", while_a_person_starts_it):
        work_off()
    bank.snapshot(CORRECTED, MARCH)
    tick()
    [theirs] = of_march()
    assert (theirs.is_scheduled, api.get(url).json()["month_end"]) == (False, str(theirs.pk))


def test_a_failure_is_told_once_and_not_repeated(bank, api):
    url = scheduled(bank)
    lend(bank, MARCH)
    starting.start_those_due(datetime.datetime(2025, 4, 5, 12, tzinfo=datetime.UTC))
    runner.work(MonthEndSchedule.objects.get().last_job_id)
    ledger.cancel(Run.objects.get(pk=of_march()[0].cited["now"]["arrears"]).job)
    tick(step=do_what_is_due)
    tick("04-06T12:00")
    assert (len(of_march()), api.get(url).json()["status"], len(told())) == (1, "failed", 2)
    assert "will not be tried again" in told()[0].body


def test_it_waits_for_a_new_preparer_and_for_a_withdrawn_table(bank):
    table = define(bank, "provision_table", "SBS")
    close(bank, lend(bank, FEBRUARY), provision_table="SBS")
    url, colleague = scheduled(bank, "approver"), bank.api()
    lend(bank, MARCH)
    withdraw_definition(actor=bank.analyst, saved=table)
    withdraw_role(actor=bank.operator, membership=Membership.objects.get(role="approver"))
    tick()
    assert problems(colleague, url) == ["no_preparer", "table_withdrawn"]
    assert [each.to for each in told()] == [["administrator@banco-uno.example"], [RISK]]

    define(bank, "provision_table", "SBS")
    assert colleague.patch(url, {}).json()["prepared_by"] == ANALYST
    tick()
    assert [each.authors for each in of_march()] == [[ANALYST]]


def test_downtime_is_caught_up_and_a_month_with_no_file_does_not_hold_up_the_next(bank):
    scheduled(bank)
    lend(bank, MARCH)
    friday = datetime.date(2025, 5, 30)  # the last weekday of May
    bank.snapshot(CORRECTED, friday)
    for _minute in range(3):
        tick("06-20T12:00")
    assert [each.as_of for each in MonthEnd.objects.order_by("created_at")] == [MARCH, friday]
    assert {each.subject.rpartition(", ")[2] for each in told()} == {"April 2025"}


def test_an_archived_portfolio_is_paused_and_not_caught_up(bank, api, today):
    url = scheduled(bank)
    lend(bank, MARCH)
    archive_portfolio(actor=bank.analyst, portfolio=bank.portfolio)
    tick()
    assert api.get(url).json()["status"] == "paused"
    today.return_value = datetime.date(2025, 6, 20)
    unarchive_portfolio(actor=bank.analyst, portfolio=bank.portfolio)
    tick("06-20T12:00")
    assert (of_march(), told(), api.get(url).json()["starts_on"]) == ([], [], "2025-07-05")


def test_a_joint_one_waits_for_the_bonds_which_have_no_schedule_of_their_own(
    bank, api, monkeypatch
):
    run_only(monkeypatch, "arrears", "bonds")
    [february] = open_treasury(bank, months=(FEBRUARY,))
    close(bank, lend(bank, FEBRUARY), bond_portfolio=february.portfolio.name)
    assert codes(api.post(ROUTE, {"portfolio": february.portfolio_id})) == (409, ["part_of_joint"])
    url = scheduled(bank)
    lend(bank, MARCH)
    tick()
    assert problems(api, url) == ["no_snapshot"]
    holdings = hold(bank, HOLDINGS[MARCH])
    tick()
    assert [(each.status, each.bonds.snapshot) for each in of_march()] == [("draft", holdings)]


def test_the_form_promises_no_choices_before_the_first_month_end(bank):
    page = reverse("schedule-month-end", args=[bank.portfolio.pk])
    assert "no choices to keep" in bank.browser().get(page).text
    close(bank, lend(bank, FEBRUARY))
    assert "no choices to keep" not in bank.browser().get(page).text


def test_the_command_schedules_shows_and_stops_it(bank, riskportal, monkeypatch):
    def command(*flags):
        monkeypatch.setattr("sys.stdin", io.StringIO(PASSWORD + "\n" if flags else ""))
        return riskportal("schedule_month_end", "Banco Uno", ANALYST, "Micro", *flags)

    command("--day=8", "--no-wait", "--as-of=2025-03-31", "--set=booked=1250")
    assert all(each in command() for each in ("March 2025 starts on 8 April 2025", "1,250"))
    assert not MonthEndSchedule.objects.get().waits_for_figures
    assert "is not scheduled" in command("--stop")
