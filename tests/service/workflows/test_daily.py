import datetime

import pytest
from django.utils import timezone

from riskportal.alerts.models import Alert
from riskportal.intake import ReadOptions
from riskportal.portfolios.imports import discard_stray_uploads, prepare_import, start_import
from riskportal.reports import issuing
from riskportal.reports.models import Report
from riskportal.workflows.models import Schedule
from riskportal.workflows.schedules import next_date
from tests.service.bank import upload
from tests.service.treasury import Treasury, alerts, day, morning


def test_the_daily_check_finds_a_silent_quote_and_the_digest_tells_it_once(bank, mailoutbox):
    treasury = Treasury(bank)
    treasury.rule("stale_quote", delivery="digest")
    treasury.rule("el_limit", {"amount": 1}, delivery="digest")
    treasury.load([100])
    morning(day(8), hour=6)
    assert (alerts(), mailoutbox) == ([(0, "open")], [])
    morning(day(8))
    morning(day(9))
    (digest,) = mailoutbox
    assert "Stale or missing quote" in digest.body
    assert "Above its limit" in digest.body
    treasury.load([101], first=1)  # late, and still too old on day 9
    assert alerts() == [(0, "open"), (8, "open")]
    treasury.load([102], first=8)
    assert Alert.objects.get(kind="stale_quote").status == "resolved"


@pytest.mark.parametrize(
    ("today", "expected"),
    [("2025-01-04", "2025-01-05"), ("2025-01-05", "2025-02-05"), ("2025-12-31", "2026-01-05")],
)
def test_the_next_report_date(today, expected):
    assert str(next_date(5, datetime.date.fromisoformat(today))) == expected


def test_an_upload_that_no_import_owns_is_deleted_after_a_day(bank, settings):
    def prepare():
        given = {"portfolio": bank.portfolio, "as_of": day(0), "options": ReadOptions()}
        return prepare_import(actor=bank.analyst, file=upload(), **given)

    stray, owned = prepare(), start_import(actor=bank.analyst, held=prepare())
    for days, left in (0, {stray.path, owned.path}), (2, {owned.path}):
        discard_stray_uploads(bank.institution, timezone.now() + datetime.timedelta(days=days))
        files = settings.MEDIA_ROOT.rglob("uploads/*")
        assert {str(file.relative_to(settings.MEDIA_ROOT)) for file in files} == left


def schedule(bank, api, model):
    body = {"portfolio": bank.portfolio.pk, "day": 5, "runs": [{"model": model}]}
    url = api.post("/api/v1/schedules/", body)["Location"]
    Schedule.objects.update(next_on="2020-04-05")
    return url


def test_a_monthly_report_reprices_the_holdings_at_each_month_end(bank, api, mailoutbox):
    Treasury(bank).load([100, 110])
    url = schedule(bank, api, "issuer-risk")
    morning(datetime.date(2020, 4, 4))
    assert not Report.objects.exists()
    morning(datetime.date(2020, 5, 6))
    assert [str(each.as_of) for each in Report.objects.reverse()] == ["2020-03-31", "2020-04-30"]
    assert (len(mailoutbox), api.get(url).json()["next_on"]) == (2, "2020-06-05")
    assert api.delete(url).status_code == 204


def test_an_old_loan_file_is_not_reported_as_this_months(bank, api, mailoutbox):
    bank.snapshot(as_of=datetime.date(2020, 2, 29))
    url = schedule(bank, api, "capital")
    morning(datetime.date(2020, 4, 5))
    assert [each["code"] for each in api.get(url).json()["last_errors"]] == ["no_snapshot"]
    assert sorted(each.to[0] for each in mailoutbox) == [bank.analyst.email, "risk@bank.example"]
    assert mailoutbox[0].subject == "The monthly report was not issued: Micro, 31 March 2020"
    assert "There was no snapshot" in mailoutbox[0].body


def test_a_monthly_report_that_fails_later_is_told_once(bank, api, mailoutbox, monkeypatch):
    monkeypatch.setattr(issuing, "render_pdf", lambda document: 1 / 0)
    bank.snapshot(as_of=datetime.date(2020, 3, 31))
    url = schedule(bank, api, "capital")
    for date in 5, 6:
        morning(datetime.date(2020, 4, date))
    assert [each["code"] for each in api.get(url).json()["last_errors"]] == ["gave_up"]
    assert ["was interrupted" in each.body for each in mailoutbox] == [True, True]
