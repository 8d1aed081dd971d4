"""A breach through months, corrections and changes. One client owes all that is limited."""

import datetime

import pytest
from django.db import IntegrityError, transaction

from riskportal.accounts.models import AuditEvent, Membership
from riskportal.accounts.services import withdraw_role
from riskportal.limits import owners, services
from riskportal.limits.models import Breach, LimitVersion
from riskportal.operations.erasing.services import erase_snapshot
from riskportal.operations.rows import applied_migrations, lines_of, models_at
from riskportal.workflows.archiving import archive_portfolio, unarchive_portfolio
from riskportal.workflows.withdrawing import withdraw
from tests.service.bank import fresh, work_off
from tests.service.limiting import limit

JAN, FEB, MAR, APR = (datetime.date(2025, month, 28) for month in range(1, 5))


def load(bank, as_of, owed, client="K-77"):
    snapshot = bank.snapshot(f"cliente,saldo\n{client},{owed}\nB,1\n", as_of)
    work_off()
    return snapshot


def story(bank):
    found = bank.portfolio.breaches.order_by("opened_on", "created_at")
    return [(b.opened_on, b.status, b.ended_on, b.ending, b.is_retracted) for b in found]


@pytest.fixture
def cap(bank):
    about = {"by": "client", "basis": "amount", "date": JAN}
    return limit(bank, "concentration", amber=80, red=100, **about)


def change(bank, cap, **version):
    services.change_limit(actor=bank.analyst, limit=cap, **version)
    work_off()


def test_it_opens_once_moves_between_amber_and_red_and_ends(bank, cap):
    load(bank, JAN, 90)
    breach = bank.portfolio.breaches.get()
    owners.assign(actor=bank.analyst, breach=breach, owner=bank.analyst.email)
    assert list(owners.awaiting(bank.analyst)) == [breach]
    owners.comment_on(actor=bank.analyst, breach=breach, text="Watching")
    assert not owners.awaiting(bank.analyst)
    load(bank, FEB, 130)
    assert (fresh(breach).status, fresh(breach).excess) == ("red", 30)
    assert list(owners.awaiting(bank.analyst)) == [breach]
    assert not owners.awaiting(bank.actors["approver"])
    load(bank, MAR, 85)
    load(bank, APR, 80)
    assert story(bank) == [(JAN, "amber", APR, "back_within", False)]
    logged = AuditEvent.objects.filter(subject_id=breach.pk).order_by("created_at")
    actions = ["opened", "assigned", "commented", "changed", "changed", "ended"]
    assert [each.action.removeprefix("breach.") for each in logged] == actions


def test_it_follows_a_corrected_and_a_withdrawn_file_and_keeps_its_comments(bank, cap):
    load(bank, JAN, 130)
    breach = bank.portfolio.breaches.get()
    owners.comment_on(actor=bank.analyst, breach=breach, text="Selling")
    correction = load(bank, JAN, 50)
    assert story(bank) == [(JAN, "red", JAN, "corrected", True)]
    withdraw(actor=bank.analyst, snapshot=correction, reason="Wrong file")
    work_off()
    assert story(bank) == [(JAN, "red", None, "", False)]
    assert bank.portfolio.breaches.get().comments.get().text == "Selling"


def test_a_back_filled_month_moves_its_start_splits_it_and_joins_it_again(bank, cap):
    load(bank, MAR, 130)
    breach = bank.portfolio.breaches.get()
    load(bank, JAN, 90)
    assert story(bank) == [(JAN, "red", None, "", False)]
    load(bank, FEB, 10)
    assert story(bank) == [(JAN, "amber", FEB, "back_within", False), (MAR, "red", None, "", False)]
    assert fresh(breach).is_open
    load(bank, FEB, 110)
    assert story(bank) == [(JAN, "red", None, "", False), (JAN, "amber", JAN, "merged", True)]


def test_a_past_month_is_judged_by_the_limit_then_in_force(bank, cap):
    load(bank, JAN, 130), load(bank, FEB, 130)
    change(bank, cap, red=200, date=FEB)
    assert story(bank) == [(JAN, "red", FEB, "limit_changed", False)]
    change(bank, cap, red=150, date=JAN)
    assert story(bank) == [(JAN, "red", JAN, "limit_changed", True)]
    assert [e.measured.levels.red for e in cap.measurements.all()] == [150, 200]
    change(bank, cap, red=150, date=JAN)
    assert cap.versions.count() == 3
    with pytest.raises(IntegrityError), transaction.atomic():
        LimitVersion.objects.update(red=1)


def test_a_withdrawal_ends_it_and_the_versions_of_later_dates(bank, cap):
    load(bank, JAN, 130)
    change(bank, cap, red=120, date=MAR)
    services.withdraw_limit(actor=bank.analyst, limit=cap, date=FEB, reason="Sold")
    work_off()
    assert story(bank) == [(JAN, "red", FEB, "limit_withdrawn", False)]
    load(bank, APR, 500)
    assert (len(story(bank)), cap.measurements.count()) == (1, 1)


def test_a_month_that_cannot_be_measured_leaves_it_open_and_a_client_that_left_ends_it(bank, cap):
    load(bank, JAN, 130)
    bank.snapshot("saldo\n5\n", FEB)
    work_off()
    breach = bank.portfolio.breaches.get()
    assert (breach.is_open, breach.is_unmeasured) == (True, True)
    load(bank, MAR, 5, client="Other")
    assert story(bank) == [(JAN, "red", MAR, "group_gone", False)]


def test_it_awaits_somebody_once_its_owner_has_left_and_rests_with_its_portfolio(bank, cap):
    approver = bank.actors["approver"]
    change(bank, cap, red=100, date=JAN, owner=approver.email)
    load(bank, JAN, 130)
    assert not owners.awaiting(bank.analyst)
    withdraw_role(actor=bank.operator, membership=Membership.objects.get(user=approver.user))
    assert [each.owner for each in owners.awaiting(bank.analyst)] == [approver.email]
    archive_portfolio(actor=bank.analyst, portfolio=bank.portfolio)
    work_off()
    assert story(bank) == [(JAN, "red", JAN, "archived", False)]
    unarchive_portfolio(actor=bank.analyst, portfolio=bank.portfolio)
    work_off()
    assert story(bank) == [(JAN, "red", None, "", False)]


def test_an_erasure_leaves_no_row_of_a_backup_with_a_client_that_only_that_file_had(bank, cap):
    load(bank, JAN, 130, client="Stays")
    wrong = load(bank, FEB, 130)
    url = f"/api/v1/breaches/{Breach.objects.get(group='K-77').pk}/comments"
    bank.api().post(url, {"comment": "K-77 will pay"}, headers={"Idempotency-Key": "1"})
    tables = models_at(applied_migrations())

    def holding(name):
        return {key for key, model in tables.items() if name in b"".join(lines_of(model))}

    assert holding(b"K-77") >= {"limits_breach", "limits_breachcomment", "limits_measurement"}
    withdraw(actor=bank.analyst, snapshot=wrong, reason="Another lender's")
    erase_snapshot(actor=bank.operator, snapshot=fresh(wrong))
    work_off()
    assert holding(b"K-77") == set()
    assert Breach.objects.get(ending="").group == "Stays"
