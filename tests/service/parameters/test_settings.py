"""The institution's dated settings, and what runs take from them."""

import datetime

import pytest
from django.db import IntegrityError, transaction

from riskportal.accounts.models import AuditEvent
from riskportal.market.services import load_table
from riskportal.parameters.models import Setting
from riskportal.parameters.services import save_setting
from riskportal.reports.services import request_report
from riskportal.runs.models import Run
from riskportal.workflows.models import Schedule
from tests.service.bank import CUT_OFF, codes, fresh, work_off
from tests.service.capital import RUN_FORM, form_values, own_funds, second_snapshot

LATE = (
    "id,asset_class,exposure,pd,lgd,days_past_due\n"
    "a,corporate,1000,0.01,0.45,0\nb,corporate,500,0.01,0.45,45\n"
)


def national(bank, date, **values):
    date = datetime.date.fromisoformat(date)
    return save_setting(actor=bank.analyst, kind="national", date=date, values=values)


def test_a_run_takes_the_choices_in_force_at_its_cut_off_date(bank):
    national(bank, "2024-01-01", minimum_ratio=0.09, default_days=30)
    held = national(bank, "2025-03-31", minimum_ratio=0.10)
    national(bank, "2025-04-01", minimum_ratio=0.11)
    run = bank.run()
    assert (run.parameters["minimum_ratio"], run.parameters["default_days"]) == (0.10, 90)
    assert [each["id"] for each in run.settings] == [str(held.id)]
    assert bank.run(minimum_ratio=0.12).parameters["minimum_ratio"] == 0.12


def test_a_correction_changes_no_run_already_submitted(bank, api):
    national(bank, "2025-01-01", minimum_ratio=0.09)
    run = bank.run(snapshot=bank.snapshot(LATE), approach="standardised")
    second = national(bank, "2025-01-01", minimum_ratio=0.10)
    work_off()
    assert fresh(run).result.summary["required_capital"] == pytest.approx(0.09 * 1500)
    assert api.get(f"/api/v1/runs/{run.id}/").json()["settings"][0]["version"] == 1
    event = AuditEvent.objects.get(subject_id=second.id)
    assert (second.version, event.changes) == (2, [("minimum_ratio", 0.09, 0.10)])


def test_a_withdrawal_brings_back_the_earlier_choices(bank, api):
    earlier, later = (national(bank, day, default_days=30) for day in ("2024-01-01", "2025-01-01"))
    assert api.post(f"/api/v1/settings/{later.id}/withdraw/").json()["withdrawn"]
    held = api.get("/api/v1/settings/", {"in_force_on": "2025-06-30"}).json()["results"]
    assert [each["id"] for each in held] == [str(earlier.id)]
    assert codes(api.post(f"/api/v1/settings/{later.id}/withdraw/")) == (409, ["superseded"])
    for change in Setting.objects.all().delete, lambda: Setting.objects.update(note="x"):
        with pytest.raises(IntegrityError), transaction.atomic():
            change()


def test_every_analysis_and_the_monitoring_share_the_definition_of_default(bank):
    snapshot = bank.snapshot(LATE)
    work_off()
    valuations = bank.portfolio.valuations.filter(superseded_at=None)
    assert valuations.get().expected_loss == pytest.approx(1500 * 0.01 * 0.45)
    national(bank, "2025-01-01", default_days=30)
    runs = [bank.run(model, snapshot) for model in ("capital", "loss")]
    work_off()
    losses = [fresh(run).result.summary["expected_loss"] for run in runs]
    expected = 1000 * 0.01 * 0.45 + 500 * 0.45
    assert [*losses, valuations.get().expected_loss] == pytest.approx([expected] * 3)


def test_monitoring_changes_its_definition_on_the_date_of_the_choice(bank):
    bank.snapshot(LATE)
    work_off()
    national(bank, "2025-05-01", default_days=30)
    work_off()
    valuations = bank.portfolio.valuations.filter(superseded_at=None).order_by("as_of")
    assert [(str(each.as_of), each.expected_loss) for each in valuations] == [
        ("2025-03-31", pytest.approx(6.75)),
        ("2025-05-01", pytest.approx(229.5)),
    ]


def test_own_funds_go_only_to_a_run_of_their_date_portfolios_and_currency(bank):
    first, second = bank.snapshot(LATE), second_snapshot(bank)
    own_funds(bank, [first, second], cet1=300)
    assert bank.run(snapshot=[first, second]).parameters["cet1"] == 300
    in_dollars = {"currency": "USD", "exchange_rates": "PEN=0.25"}
    for run, unused in [
        (bank.run(snapshot=first), ["other_portfolios"]),
        (bank.run(snapshot=[first, second], **in_dollars), ["other_currency"]),
        (bank.run(snapshot=bank.snapshot(LATE, as_of=datetime.date(2025, 4, 30))), []),
    ]:
        assert (run.parameters["cet1"], [each["unused"] for each in run.settings]) == (None, unused)


def test_local_thresholds_get_their_rate_in_a_book_of_another_currency(bank):
    national(bank, "2025-01-01", local_currency="COP", retail_limit=4e9)
    rate = {"currency": "COP", "base": "PEN", "date": "2025-03-31", "rate": 0.0009}
    load_table(actor=bank.analyst, name="exchange_rates", source=[rate])
    capital = bank.run()
    assert capital.parameters["exchange_rates"] == {"COP": 0.0009}
    request_report(actor=bank.analyst, runs=[capital, bank.run("loss", capital.snapshot)])
    tested = bank.run("basel-test", capital.snapshot).parameters
    assert (tested["local_currency"], tested["exchange_rates"]) == ("COP", {"COP": 0.0009})


@pytest.mark.parametrize(
    ("given", "code", "field"),
    [
        ({"values": {"minimum_ratio": 9}}, "invalid_parameter", "minimum_ratio"),
        ({"values": {"cet1": 9}}, "unknown_parameter", "cet1"),
        ({"values": {"retail_limit": 9}}, "missing_parameter", "local_currency"),
        ({"date": "0225-01-01"}, "implausible_date", "date"),
        ({"kind": "own_funds", "values": {"cet1": 9}}, "missing_parameter", "currency"),
        (
            {"kind": "own_funds", "values": {"cet1": 9}, "currency": "PEN"},
            "missing_portfolios",
            "portfolios",
        ),
    ],
)
def test_bad_settings_are_named_and_not_stored(api, given, code, field):
    sound = {"kind": "national", "date": "2025-01-01", "values": {}}
    [error] = api.post("/api/v1/settings/", sound | given).json()["errors"]
    assert (error["code"], error["field"], Setting.objects.count()) == (code, field, 0)


def test_the_form_shows_the_settings_and_a_schedule_does_not_freeze_them(bank):
    snapshot, browser = bank.snapshot(LATE), bank.browser()
    page = browser.get("/settings/national/")
    typed = {"date": "2025-01-01", "minimum_ratio": "10", "loan_splitting": "on"}
    assert browser.post("/settings/national/", form_values(page) | typed).status_code == 302
    typed = form_values(browser.get("/settings/own-funds/")) | {"cet1": "300"}
    assert (typed["date"], typed["portfolios"]) == (CUT_OFF, [bank.portfolio.pk])
    browser.post("/settings/own-funds/", typed)

    url = RUN_FORM % snapshot.pk
    shown = form_values(browser.get(url))
    assert (shown["minimum_ratio"], shown["cet1"], shown["loan_splitting"]) == ("10", "300", True)
    browser.post(url, shown | {"loan_splitting": False, "monthly_on": 5})
    run = Run.objects.get()
    assert [run.parameters[name] for name in ("cet1", "loan_splitting")] == [300, False]
    assert "This run departs from them in" in browser.get(f"/runs/{run.pk}/").text
    repeated = Schedule.objects.get().runs[0]["parameters"]
    assert repeated.keys() & {"minimum_ratio", "default_days", "cet1", "loan_splitting"} == {
        "loan_splitting"
    }
    national(bank, "2025-01-01", minimum_ratio=0.11, loan_splitting=True)
    again = form_values(browser.get(f"/runs/{run.pk}/again/"))
    assert (again["minimum_ratio"], again["loan_splitting"]) == ("11", False)


def test_the_command_line_changes_one_value_and_keeps_the_rest(bank, riskportal):
    national(bank, "2024-01-01", minimum_ratio=0.09, default_days=30)
    riskportal("settings", "Banco Uno", "national", "2025-01-01", "--set=default_days=60")
    assert Setting.objects.first().values == {"minimum_ratio": 0.09, "default_days": 60}
    words = ["own_funds", "2025-03-31", "--set=cet1=1500", "--currency=pen", "--portfolio=Micro"]
    assert "1,500.00" in riskportal("settings", "Banco Uno", *words)
    assert bank.run().parameters["cet1"] == 1500
