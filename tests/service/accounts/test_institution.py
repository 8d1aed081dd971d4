"""An institution's number format and time zone, wherever they are set and wherever they show."""

import datetime

import pytest
from django.core.management import call_command
from django.utils import timezone, translation

from riskportal.accounts.models import AuditEvent, Institution
from riskportal.accounts.services import set_institution
from riskportal.common import formats
from riskportal.jobs import ledger, runner
from riskportal.workflows.daily import do_what_is_due
from riskportal.workflows.models import DailyCheck, Schedule
from riskportal.workflows.schedules import create_schedule
from tests.service.bank import Bank, codes, fresh, work_off
from tests.service.treasury import Treasury, day

SPANISH = {"Accept-Language": "es"}
PERU = {"number_format": "1,234.56", "time_zone": "America/Lima"}
URL = "/api/v1/institution/"


def chosen(bank):
    return Institution.objects.values("number_format", "time_zone").get(pk=bank.institution.pk)


def utc(day, hour):
    return datetime.datetime(2020, 4, day, hour, tzinfo=datetime.UTC)


def test_a_page_follows_the_language_until_an_administrator_chooses(bank):
    bank.snapshot("exposure,pd,lgd\n1234567.5,0.1,0.5\n")
    other, administrator = Bank("Banco Dos"), bank.browser("administrator")
    page = bank.browser().get("/", headers=SPANISH).text
    assert ("1.234.567,50" in page, 'data-decimal-mark=","' in page) == (True, True)

    assert administrator.post("/institution/", PERU).status_code == 302
    page = bank.browser().get("/", headers=SPANISH).text
    assert ("1,234,567.50" in page, 'data-decimal-mark="."' in page) == (True, True)
    assert 'data-decimal-mark=","' in other.browser().get("/", headers=SPANISH).text
    event = bank.analyst.own(AuditEvent).filter(action="institution.changed").get()
    assert (event.before, event.after) == (dict.fromkeys(PERU, ""), PERU)
    local = event.created_at - datetime.timedelta(hours=5)
    assert f"{local:%Y-%m-%d %H:%M} UTC-05" in administrator.get("/audit/").text


def test_the_old_address_shows_the_one_page_and_a_wrong_zone_is_refused(bank):
    administrator = bank.browser("administrator")
    assert "Time zone" in administrator.get("/privacy/").text
    assert administrator.post("/institution/", PERU | {"time_zone": "Lima"}).status_code == 200
    assert chosen(bank) == dict.fromkeys(PERU, "")


def test_the_api_reads_and_changes_them_and_its_timestamps_stay(bank, api):
    administrator, portfolio = bank.api("administrator"), f"/api/v1/portfolios/{bank.portfolio.pk}/"
    before = api.get(portfolio).json()
    assert administrator.patch(URL, PERU).json().items() >= PERU.items()
    assert api.get(URL).json().items() >= (PERU | {"name": "Banco Uno"}).items()
    assert api.get(portfolio).json() == before
    assert before["created_at"].endswith("Z")
    assert administrator.patch(URL, {"time_zone": ""}).status_code == 200
    assert chosen(bank) == PERU | {"time_zone": ""}


@pytest.mark.parametrize(
    ("given", "code"),
    [
        ({"time_zone": "Mars/Olympus"}, "invalid_choice"),
        ({"time_zone": "America"}, "invalid_choice"),
        ({"number_format": "1 234,56"}, "invalid_choice"),
        ({"second_factor": False}, "unknown_key"),
    ],
)
def test_the_api_refuses_anything_else(bank, given, code):
    assert codes(bank.api("administrator").patch(URL, given)) == (400, [code])


def test_an_api_request_has_its_institutions_today(bank, api, monkeypatch):
    set_institution(actor=bank.operator, time_zone="America/Lima")
    monkeypatch.setattr(timezone, "now", lambda: utc(5, 2))  # still the 4th in Lima
    body = {"portfolio": bank.portfolio.pk, "day": 5, "runs": [{"model": "capital"}]}
    assert api.post("/api/v1/schedules/", body).json()["next_on"] == "2020-04-05"


def test_commands_set_them_and_follow_them(bank, riskportal):
    riskportal("create_institution", "Caja", "--number-format=1.234,56", "--time-zone=Etc/UTC")
    shown = " ".join(riskportal("institution", "Caja").split())
    assert shown.startswith("Caja Number format 1.234,56 Time zone Etc/UTC Logo")
    assert shown.endswith("Waiting work 0 of a quota of 200")
    treasury = Treasury(bank)
    treasury.rule("el_limit", {"amount": 1234})
    treasury.load([100])
    english = riskportal("alerts", "Banco Uno")
    riskportal("institution", "Banco Uno", "--number-format=1.234,56")
    assert riskportal("alerts", "Banco Uno") != english
    assert riskportal("alerts", "Banco Uno").replace(".", "").replace(",", "") == (
        english.replace(".", "").replace(",", "")
    )
    riskportal("institution", "Banco Uno", "--number-format=")
    assert riskportal("alerts", "Banco Uno") == english
    with pytest.raises(SystemExit, match="2"):
        riskportal("institution", "Banco Uno", "--time-zone=Lima")


def test_a_misspelt_setting_stops_even_a_command_with_no_database(settings, capsys):
    settings.NUMBER_FORMAT = "1,234"
    with pytest.raises(SystemExit, match="2"):
        call_command("analyze", "capital", "loans.csv")
    assert "RISKPORTAL_NUMBER_FORMAT" in capsys.readouterr().err


def test_a_job_has_its_institutions_and_leaves_none_behind(bank):
    def seen():
        with translation.override("es"):
            return formats.amount(1234.5), timezone.get_current_timezone_name()

    set_institution(actor=bank.operator, **PERU)
    inside = []
    runner.work(ledger.enqueue("test", bank.portfolio).pk, lambda attempt: inside.append(seen()))
    assert [*inside, seen()] == [("1,234.50", "America/Lima"), ("1.234,50", "UTC")]


def test_the_digest_has_the_institutions_format(bank, mailoutbox):
    set_institution(actor=bank.operator, number_format="1.234,56")
    treasury = Treasury(bank)
    treasury.rule("el_limit", {"amount": 1234}, delivery="digest")
    treasury.load([100])
    for _tick in range(2):
        do_what_is_due(datetime.datetime.combine(day(0), datetime.time(8), datetime.UTC))
        work_off()
    assert "Threshold: PEN 1.234,00" in mailoutbox[0].body


def test_the_morning_comes_by_each_institutions_clock(bank):
    lima = Bank("Banco Dos")
    set_institution(actor=lima.operator, time_zone="America/Lima")
    runs = [{"model": "capital", "parameters": {}}]
    monthly = create_schedule(actor=lima.analyst, portfolio=lima.portfolio, day=5, runs=runs)
    Schedule.objects.update(next_on="2020-04-05")

    def begun_by(now):
        do_what_is_due(now)
        checks = DailyCheck.objects.values_list("institution__name", "date__day")
        return sorted(checks), str(fresh(monthly).next_on)

    assert begun_by(utc(5, 2)) == ([("Banco Dos", 4)], "2020-04-05")
    assert begun_by(utc(5, 11)) == ([("Banco Dos", 4), ("Banco Uno", 5)], "2020-04-05")
    assert begun_by(utc(5, 12)) == (
        [("Banco Dos", 4), ("Banco Dos", 5), ("Banco Uno", 5)],
        "2020-05-05",
    )


def test_creating_an_institution_twice_says_so_in_the_readers_language(db, capsys):
    call_command("create_institution", "Caja")
    with pytest.raises(SystemExit, match="2"):
        call_command("create_institution", "Caja", "--language=es")
    assert "La institución «Caja» ya existe." in capsys.readouterr().err
    assert Institution.objects.filter(name="Caja").count() == 1
