"""Lock-out, the second factor, a forgotten password, invitations, and the page of people."""

import base64
import datetime
import hashlib
import hmac
import io
import re
import struct
import time
from contextlib import ExitStack

import pytest
from axes.models import AccessAttempt
from django.core.cache import caches
from django.core.exceptions import ValidationError
from django.test import Client
from django.utils import timezone

from riskportal.accounts.models import AuditEvent, Invitation, Membership, Role
from riskportal.accounts.services import grant_role, set_password
from riskportal.cli.month_ends import MonthEndCommand
from riskportal.outbox.models import Mail
from tests.service.bank import PASSWORD, Bank, codes, fresh, work_off

NEW = {"new_password1": "another long password", "new_password2": "another long password"}


def sign_in(email, password=PASSWORD):
    client = Client()
    return client, client.post("/sign-in/", {"username": email, "password": password})


def is_in(client):
    return client.get("/portfolios/").status_code == 200


def code_of(key, steps_ahead=0):
    """RFC 6238, written out so that it owes nothing to the product's library."""
    counter = struct.pack(">Q", int(time.time()) // 30 + steps_ahead)
    digest = hmac.digest(base64.b32decode(key), counter, hashlib.sha1)
    (number,) = struct.unpack_from(">I", digest, digest[-1] & 15)
    return f"{(number & 0x7FFFFFFF) % 10**6:06}"


def set_up_second_factor(browser):
    """Its key and the recovery codes."""
    key = browser.get("/account/second-factor/").context["key"].replace(" ", "")
    done = browser.post("/account/second-factor/", {"code": code_of(key), "password": PASSWORD})
    return key, done.context["codes"]


def link_mailed_to(address, mailoutbox):
    work_off()
    mail = [each for each in mailoutbox if each.to == [address]][-1]
    return re.search(r"http://[^/]+(/\S+)", mail.body)[1]


def change(bank, role, action):
    membership = bank.analyst.own(Membership).get(user=bank.actors[role].user)
    url = f"/people/{membership.pk}/"
    return bank.browser("administrator").post(url, {"action": action}, follow=True)


def lock(email):
    for spelling in email, email.upper(), f" {email}", email.title(), email:
        sign_in(spelling, "wrong")


def test_five_failures_lock_that_account_alone_however_it_is_spelt(bank):
    lock(bank.analyst.email)
    client, refused = sign_in(bank.analyst.email)
    assert (refused.status_code, is_in(client)) == (429, False)
    assert is_in(sign_in(bank.actors["viewer"].email)[0])
    assert AuditEvent.objects.filter(action__contains="locked").count() == 1


def test_an_unknown_address_is_locked_like_a_known_one(bank):
    lock("nobody@bank.example")
    assert sign_in("nobody@bank.example")[1].status_code == 429


def test_a_success_forgets_earlier_failures(bank):
    for _ in range(2):
        for _ in range(4):
            sign_in(bank.analyst.email, "wrong")
        assert is_in(sign_in(bank.analyst.email)[0])


@pytest.mark.parametrize("ended_by", ["time", "administrator", "operator", "password"])
def test_a_lock_out_ends(bank, riskportal, ended_by):
    lock(bank.analyst.email)
    if ended_by == "time":
        AccessAttempt.objects.update(attempt_time=timezone.now() - datetime.timedelta(minutes=16))
    elif ended_by == "administrator":
        change(bank, "analyst", "unlock")
    elif ended_by == "password":
        set_password(user=bank.analyst.user, password=PASSWORD, via="command")
    else:
        riskportal("unlock", "Banco Uno", bank.analyst.email)
    assert is_in(sign_in(bank.analyst.email)[0])


@pytest.fixture
def guarded(bank, settings):
    settings.OTP_TOTP_THROTTLE_FACTOR = 0
    made = set_up_second_factor(bank.browser())
    bank.analyst.user.refresh_from_db()
    return made


def test_with_a_second_factor_the_password_alone_opens_nothing(bank, guarded):
    key, recovery_codes = guarded
    for code in code_of(key, 1), recovery_codes[0]:
        for works in True, False:  # each works once
            client, answer = sign_in(bank.analyst.email)
            assert (answer.url, is_in(client)) == ("/sign-in/code/", False)
            assert client.get("/api/v1/portfolios/").status_code == 401
            client.post("/sign-in/code/", {"code": code})
            assert is_in(client) == works
    assert Client().post("/sign-in/code/", {"code": recovery_codes[1]}).url == "/sign-in/"


def test_another_open_session_neither_sees_the_key_nor_outlives_its_setting_up(bank):
    borrowed, own = bank.browser(), bank.browser()
    seen = borrowed.get("/account/second-factor/").context["key"].replace(" ", "")
    assert set_up_second_factor(own)[0] != seen
    assert (is_in(own), is_in(borrowed)) == (True, False)


def test_guesses_at_the_old_password_count_too(bank):
    browser = bank.browser()
    for guess in *"abcde", PASSWORD:
        answer = browser.post("/account/", {"old_password": guess, **NEW})
    assert answer.status_code == 429
    assert fresh(bank.analyst.user).check_password(PASSWORD)


def test_a_command_in_someones_name_asks_what_the_portal_asks(bank, guarded, monkeypatch):
    def person(*typed):
        monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(typed)))
        given = {"institution": "Banco Uno", "email": bank.analyst.email}
        command = MonthEndCommand()
        with ExitStack() as command.contexts:
            return command.person(given)

    assert person(PASSWORD, guarded[1][0]).user == bank.analyst.user
    for _ in range(5):
        with pytest.raises(ValidationError, match="code is wrong"):
            person(PASSWORD)
    with pytest.raises(ValidationError, match="locked"):
        person(PASSWORD, guarded[1][1])


def test_wrong_codes_lock_the_account_though_the_password_is_right_each_time(bank, guarded):
    for _ in range(5):
        client, _answer = sign_in(bank.analyst.email)
        client.post("/sign-in/code/", {"code": "not a code"})
    assert client.post("/sign-in/code/", {"code": guarded[1][0]}).status_code == 429
    assert not is_in(client)


def test_removing_ones_own_second_factor_takes_the_password_and_a_code(bank, guarded):
    browser, (first, second, *_) = bank.browser(), guarded[1]
    for given in ("wrong", first), (PASSWORD, "000000"):
        browser.post("/account/second-factor/", dict(zip(("password", "code"), given, strict=True)))
        assert not is_in(sign_in(bank.analyst.email)[0])
    browser.post("/account/second-factor/", {"password": PASSWORD, "code": second})
    assert is_in(sign_in(bank.analyst.email)[0])


def test_an_administrator_lifts_a_second_factor_only_of_one_who_is_theirs_alone(bank, guarded):
    other = Bank("Banco Dos")
    membership = grant_role(actor=other.operator, user=bank.analyst.user, role=Role.VIEWER)
    assert "Only the operator" in change(bank, "analyst", "reset").text
    assert not is_in(sign_in(bank.analyst.email)[0])
    membership.delete()
    change(bank, "analyst", "reset")
    assert is_in(sign_in(bank.analyst.email)[0])


def test_an_institution_can_require_a_second_factor(bank):
    browser, token = bank.browser(), bank.api()
    bank.browser("administrator").post("/people/second-factor/", {"required": "on"})
    assert browser.get("/portfolios/").url == "/account/second-factor/"
    assert browser.get("/api/v1/portfolios/").status_code == 401
    assert token.get("/api/v1/portfolios/").status_code == 200
    set_up_second_factor(browser)
    assert is_in(browser)


def test_a_forgotten_password(bank, mailoutbox):
    email, earlier_session = bank.analyst.email, bank.browser()
    lock(email)
    known, unknown = (
        Client().post("/password/", {"email": each}, follow=True).context["messages"]
        for each in (email, "nobody@bank.example")
    )
    assert [*map(str, known)] == [*map(str, unknown)]
    link, client = link_mailed_to(email, mailoutbox), Client()
    assert [mail.to for mail in mailoutbox] == [[email]]

    client.post(client.get(link).url, NEW)
    assert (is_in(client), is_in(earlier_session)) == (False, False)
    assert is_in(sign_in(email, NEW["new_password1"])[0])
    assert Client().get(link, follow=True).context["validlink"] is False


def test_nobody_else_can_read_a_link(bank):
    Client().post("/password/", {"email": bank.analyst.email})
    mail, administrator = Mail.objects.get(), bank.browser("administrator")
    assert administrator.get(f"/mail/{mail.pk}/message.eml").status_code == 404
    assert not administrator.get("/mail/").context["page"]
    work_off()
    assert Mail.objects.values_list("state", "text", "html").get() == ("sent", "", "")


def invited(bank, mailoutbox, email="New@bank.example"):
    bank.browser("administrator").post("/people/", {"email": email, "role": "approver"})
    return link_mailed_to(email.lower(), mailoutbox)


def test_an_invitation_makes_an_account_once(bank, mailoutbox):
    link = invited(bank, mailoutbox)
    assert Client().post(link, dict.fromkeys(NEW, "short")).status_code == 200
    assert Client().post(link, NEW).url == "/sign-in/"
    assert is_in(sign_in("new@bank.example", NEW["new_password1"])[0])
    assert Membership.objects.get(user__email="new@bank.example").role == "approver"
    assert Client().post(link, NEW).status_code == 404


def test_an_invitation_cannot_set_the_password_of_an_account_that_exists(bank, mailoutbox):
    other = Bank("Banco Dos")
    Client().post(invited(bank, mailoutbox, other.analyst.email), NEW)
    assert other.analyst.user.memberships.count() == 2
    assert is_in(sign_in(other.analyst.email)[0])


def test_an_invitation_takes_a_title_and_only_a_new_accounts_name(bank, mailoutbox):
    other, named = Bank("Banco Dos"), {"name": "New Person", "title": "Head of Risk"}
    for email in "new@bank.example", other.analyst.email:
        Client().post(invited(bank, mailoutbox, email), NEW | named)
    joined = bank.analyst.own(Membership).filter(title="Head of Risk")
    assert dict(joined.values_list("user__email", "user__name")) == {
        "new@bank.example": "New Person",
        other.analyst.email: "",
    }


def test_an_invitation_ends_when_replaced_withdrawn_or_a_week_old(bank, mailoutbox):
    replaced, withdrawn = invited(bank, mailoutbox), invited(bank, mailoutbox)
    assert [Client().get(link).status_code for link in (replaced, withdrawn)] == [404, 200]
    pk = Invitation.objects.get(ended_at=None).pk
    bank.browser("administrator").post(f"/invitations/{pk}/withdraw/")
    old = invited(bank, mailoutbox, "old@bank.example")
    Invitation.objects.filter(email="old@bank.example").update(expires_at=timezone.now())
    assert [Client().get(link).status_code for link in (withdrawn, old)] == [404, 404]


def test_an_invitation_is_no_way_back_in(bank, mailoutbox):
    other = Bank("Banco Dos").analyst.user
    received, sent = invited(bank, mailoutbox, other.email), invited(bank, mailoutbox)
    grant_role(actor=bank.operator, user=other, role=Role.VIEWER)
    assert [Client().get(link).status_code for link in (received, sent)] == [404, 200]
    grant_role(actor=bank.operator, user=bank.actors["administrator"].user, role=Role.VIEWER)
    assert Client().get(sent).status_code == 404


def test_a_change_of_role_and_the_end_of_access_bind_open_sessions_and_tokens(bank):
    browser, api = bank.browser(), bank.api()
    change(bank, "analyst", "viewer")
    assert browser.get("/portfolios/new/").status_code == 403
    assert api.post("/api/v1/portfolios/", {}).status_code == 403
    change(bank, "analyst", "remove")
    assert not is_in(browser)
    grant_role(actor=bank.operator, user=bank.analyst.user, role=Role.ANALYST)
    assert api.get("/api/v1/portfolios/").status_code == 401


@pytest.mark.parametrize("action", ["remove", "analyst"])
def test_the_last_administrator_stays(bank, action):
    assert "needs an administrator" in change(bank, "administrator", action).text
    assert Membership.objects.filter(role=Role.ADMINISTRATOR).count() == 1


def test_the_rate_limit_is_for_each_person_and_counts_writes_apart(bank, settings, monkeypatch):
    settings.API_READS_PER_MINUTE, settings.API_WRITES_PER_MINUTE = 2, 1
    monkeypatch.setattr("riskportal.api.request_bounds.MINUTE", 10**8)  # none ends during the test
    caches["default"].clear()
    first, second, url = bank.api(), bank.api(), "/api/v1/portfolios/"
    assert [api.get(url).status_code for api in (first, second)] == [200, 200]
    refused = first.get(url)
    assert codes(refused) == (429, ["throttled"])
    assert int(refused["Retry-After"]) > 0
    assert [first.post(url, {}).status_code for _ in range(2)] == [400, 429]
    assert bank.api("viewer").get(url).status_code == 200
