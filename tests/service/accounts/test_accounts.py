import datetime
import io

import pytest
from django.core.management import call_command
from django.db import IntegrityError, transaction
from django.test import Client
from django.utils import timezone

from riskportal.accounts.models import ApiToken, AuditEvent, Membership, Role, User
from riskportal.accounts.services import grant_role, withdraw_role
from riskportal.accounts.tokens import actor_for_secret, create_token
from tests.service.bank import PASSWORD, Bank, codes

PORTFOLIOS = "/api/v1/portfolios/"
NEW = {"name": "Other", "currency": "USD"}


def test_signing_in_ignores_the_emails_case_and_is_logged(bank):
    client, email = Client(), bank.analyst.email
    assert "is wrong" in client.post("/sign-in/", {"username": email, "password": "no"}).text
    assert client.post("/sign-in/", {"username": email.upper(), "password": PASSWORD}).url == "/"
    assert AuditEvent.objects.get(action="user.signed_in").actor == email


def test_changing_the_password_signs_other_browsers_out(bank):
    here, elsewhere, new = bank.browser(), bank.browser(), "another long password"
    here.post("/account/", {"old_password": PASSWORD, "new_password1": new, "new_password2": new})
    assert (here.get("/").status_code, elsewhere.get("/").status_code) == (200, 302)


def test_a_tokens_secret_is_shown_once_and_never_stored(bank):
    browser = bank.browser()
    secret = browser.post("/tokens/", {"name": "core", "days": 30}).context["secret"]
    assert actor_for_secret(secret).user == bank.analyst.user
    stored = f"{list(ApiToken.objects.values())} {list(AuditEvent.objects.values())}"
    assert secret not in stored + browser.get("/tokens/").text


@pytest.mark.parametrize("end", ["expired", "revoked", "left", "deactivated"])
def test_a_token_stops_working(bank, api, end):
    assert api.get(PORTFOLIOS).status_code == 200
    if end == "expired":
        ApiToken.objects.update(expires_at=timezone.now() - datetime.timedelta(seconds=1))
    elif end == "revoked":
        bank.browser().post(f"/tokens/{ApiToken.objects.get().pk}/revoke/")
    elif end == "left":
        withdraw_role(actor=bank.operator, membership=bank.analyst.user.memberships.get())
    else:
        User.objects.update(is_active=False)
    assert codes(api.get(PORTFOLIOS)) == (401, ["authentication_failed"])


def test_a_token_writes_only_if_it_and_its_user_may(bank, api):
    assert bank.api(read_only=True).post(PORTFOLIOS, NEW).status_code == 403
    grant_role(actor=bank.operator, user=bank.analyst.user, role=Role.VIEWER)
    assert api.post(PORTFOLIOS, NEW).status_code == 403


def test_only_an_administrator_revokes_anothers_token(bank):
    token, _ = create_token(actor=bank.analyst, user=bank.analyst.user, name="core")
    assert bank.browser("approver").post(f"/tokens/{token.pk}/revoke/").status_code == 403
    assert bank.browser("administrator").post(f"/tokens/{token.pk}/revoke/").status_code == 302


def test_a_person_in_two_institutions_sees_one_at_a_time(bank):
    other = Bank("Banco Dos")
    grant_role(actor=other.operator, user=bank.analyst.user, role=Role.VIEWER)
    browser, theirs = bank.browser(), f"/portfolios/{other.portfolio.pk}/"
    assert browser.get(theirs).status_code == 404
    browser.post(f"/institutions/{other.institution.pk}/")
    assert browser.get(theirs).status_code == 200
    assert browser.get(f"{theirs}edit/").status_code == 403


def test_a_person_with_no_role_sees_nothing(bank):
    browser = bank.browser()
    Membership.objects.all().delete()
    assert browser.get("/").status_code == 403
    assert browser.get(PORTFOLIOS).status_code == 401


@pytest.mark.parametrize(
    "change", [lambda rows: rows.update(actor="x"), lambda rows: rows.delete()]
)
def test_the_database_keeps_the_audit_log_append_only(bank, change):
    with pytest.raises(IntegrityError, match="never change"), transaction.atomic():
        change(AuditEvent.objects.all())


def test_a_change_is_logged_with_before_and_after(bank, api):
    api.patch(f"{PORTFOLIOS}{bank.portfolio.pk}/", {"currency": "usd"})
    event = AuditEvent.objects.get(action="portfolio.changed")
    assert (event.actor, event.changes) == (bank.analyst.email, [("currency", "PEN", "USD")])


def test_an_operator_sets_an_institution_up_from_the_command_line(monkeypatch, capsys):
    person = ("Caja Tres", "Risk@caja.example")
    call_command("create_institution", "Caja Tres")
    monkeypatch.setattr("sys.stdin", io.StringIO(f"short\n{PASSWORD}\na new long password\n"))
    with pytest.raises(SystemExit, match="2"):
        call_command("add_user", *person, "analyst")
    call_command("add_user", *person, "analyst")
    call_command("set_password", *person)
    call_command("create_token", *person)
    secret = capsys.readouterr().out.strip()
    actor = actor_for_secret(secret)
    assert (actor.institution.name, actor.role) == ("Caja Tres", "analyst")
    assert actor.user.check_password("a new long password")
    call_command("remove_user", *person)
    assert actor_for_secret(secret) is None
