"""Signing in through a real provider: who gets in, as whom, and what the others are told."""

import time
from urllib.parse import parse_qs, urlsplit

import pytest
from django.test import Client
from joserfc.jwk import RSAKey

from riskportal.accounts.models import AuditEvent, Identity, Role, User
from riskportal.accounts.services import set_institution
from riskportal.sign_on.checks import check_provider, check_settings
from riskportal.workflows import access
from tests.service.bank import PASSWORD, Bank
from tests.service.forms.every_form import NEW_PASSWORD, link_mailed_to
from tests.service.sign_on.people import ANA, enter, path_of, roles, sign_in, way_back
from tests.service.sign_on.provider import without
from tests.service.test_signing_in import code_of

ANALYST = "analyst@banco-uno.example"


def is_refused(page, words):
    assert "_auth_user_id" not in page.client.session
    return page.status_code in (403, 503) and words in page.text


def test_a_new_person_gets_the_highest_role_of_their_groups(provider):
    provider.set("ana", "viewers", "/approvers", "/other/administrators", name="Ana\nPaz")
    page = sign_in(provider, onward="/portfolios/?page=1")
    assert page.redirect_chain == [("/portfolios/?page=1", 302)]
    assert roles() == [("approver", "approvers")]
    user = User.objects.get(email=ANA)
    assert (user.name, user.has_usable_password()) == ("Ana Paz", False)
    assert user.identity.refresh_token.startswith("v1:")
    logged = AuditEvent.objects.filter(via="provider").values_list("action", flat=True)
    assert sorted(logged) == ["role.granted", "user.linked", "user.signed_in"]


@pytest.mark.parametrize("onward", ["https://elsewhere.example/", "//elsewhere.example", "people"])
def test_it_leads_only_to_the_portals_own_pages(provider, onward):
    provider.set("ana", "viewers")
    assert sign_in(provider, onward=onward).redirect_chain == [("/", 302)]


def test_groups_may_be_in_the_id_token_or_in_userinfo_under_any_name(provider, settings):
    settings.OIDC_GROUPS_CLAIM, provider.id_token = "roles", {"roles": None}
    enter(provider, roles="analysts")
    assert roles() == [("analyst", "analysts")]
    provider.id_token, provider.edits["/userinfo"] = {}, without("roles")
    enter(provider, roles=["viewers"])
    assert roles() == [("viewer", "viewers")]


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ({"groups": ["cafeteria"]}, "None of your groups"),
        ({"groups": None, "_claim_names": {"groups": "src1"}}, "too many groups"),
        ({"email": None}, "no email address"),
        ({"email_verified": False}, "not verified"),
    ],
)
def test_a_refused_stranger_is_told_why_and_leaves_no_account(provider, claims, words):
    provider.set("ana", "viewers", **claims)
    page = sign_in(provider)
    assert is_refused(page, words)
    assert not User.objects.filter(email=ANA).exists()
    assert not Identity.objects.exists()
    spanish = page.client.get(path_of(page), headers={"Accept-Language": "es"})
    assert "departamento de TI" in spanish.text


@pytest.mark.parametrize(
    "claims",
    [
        {"iss": "https://another.example"},
        {"aud": "another-client"},
        {"exp": int(time.time()) - 600},
        {"nonce": "another"},
        {"nonce": None},
        {"sub": "eva"},
    ],
    ids=["issuer", "audience", "expiry", "nonce", "no-nonce", "subject"],
)
def test_an_id_token_that_fails_a_check_is_refused(provider, claims):
    provider.set("ana", "viewers")
    provider.id_token = claims
    assert is_refused(sign_in(provider), "could not be accepted")


def test_an_id_token_signed_with_another_key_or_missing_is_refused(provider):
    provider.set("ana", "viewers")
    provider.signing_key = RSAKey.generate_key(2048)
    assert is_refused(sign_in(provider), "could not be accepted")
    provider.edits["/oauth2/token"] = without("id_token")
    assert is_refused(sign_in(provider), "could not be accepted")


def test_the_way_back_works_once_in_its_own_browser_and_from_any_tab(provider):
    provider.set("ana", "viewers")
    browser = Client()
    first, _second = way_back(provider, browser), way_back(provider, browser)
    assert is_refused(Client().get(first, follow=True), "another browser")
    assert path_of(browser.get(first, follow=True)) == "/"
    browser.post("/sign-out/")
    assert is_refused(browser.get(first, follow=True), "has expired")


def test_a_provider_that_denies_or_is_down_or_not_set_up_has_a_plain_page(provider, settings):
    browser = Client()
    there = browser.get("/sign-in/provider/").url
    denied = provider.call("POST", there, data={"action": "deny"}).headers["Location"]
    assert is_refused(browser.get(denied, follow=True), "did not let you through")
    provider.failing = "/"
    assert is_refused(browser.get("/sign-in/provider/", follow=True), "does not answer")
    assert "/sign-in/provider/" in browser.get("/sign-in/").text
    settings.OIDC_ISSUER = ""
    assert is_refused(browser.get("/sign-in/provider/", follow=True), "not set up")
    assert "/sign-in/provider/" not in browser.get("/sign-in/").text


def test_after_signing_out_the_provider_is_told_to_ask_again(provider):
    def prompt():
        return parse_qs(urlsplit(browser.get("/sign-in/provider/").url).query).get("prompt")

    browser = enter(provider, "viewers")
    assert prompt() is None
    browser.post("/sign-out/")
    assert prompt() == ["login"]


def test_a_verified_address_links_an_account_and_its_group_replaces_its_role(provider):
    enter(provider, "viewers", email=ANALYST.upper())
    assert roles(ANALYST) == [("viewer", "viewers")]


def test_an_address_that_is_not_verified_links_only_after_the_password(provider):
    provider.set("ana", "approvers", email=ANALYST, email_verified=None)
    assert is_refused(sign_in(provider), "Sign in once with your password")
    browser = Client()
    browser.post("/sign-in/", {"username": "viewer@banco-uno.example", "password": PASSWORD})
    assert "with one address" in sign_in(provider, browser=browser).text
    browser.post("/sign-in/", {"username": ANALYST, "password": PASSWORD})
    assert "Link the accounts" in browser.get("/account/").text
    assert "the group “approvers”" in sign_in(provider, "ana", "/account/", browser).text
    assert path_of(sign_in(provider)) == "/"


def test_a_person_is_known_by_subject_whatever_becomes_of_the_address(
    provider, bank, riskportal, capsys
):
    enter(provider, "viewers")
    enter(provider, "analysts", email="ana.paz@bank.example")
    assert roles() == [("analyst", "analysts")]
    assert "Now known as ana.paz@" in bank.browser("administrator").get("/people/").text
    provider.set("newcomer", "viewers", email=ANA)
    assert is_refused(sign_in(provider, "newcomer"), "ask your operator to unlink it")
    riskportal("unlink_user", ANA)
    assert "no longer linked to single sign-on" in capsys.readouterr().err
    assert roles() == []
    assert path_of(sign_in(provider, "newcomer")) == "/"


def test_a_password_opens_the_roles_given_by_hand_and_no_other(provider, bank):
    other, email = Bank("Banco Dos"), "analyst@banco-dos.example"
    enter(provider, "approvers", email=email)
    assert roles(email) == [("analyst", ""), ("approver", "approvers")]
    browser = Client()
    page = browser.post("/sign-in/", {"username": email, "password": PASSWORD}, follow=True)
    assert page.wsgi_request.actor.institution == other.institution
    assert browser.post(f"/institutions/{bank.institution.pk}/").status_code == 403
    form = {"name": "script", "days": 1, "opened_at_institution": bank.institution.pk}
    assert browser.post("/tokens/", form).status_code == 403

    enter(provider, "analysts", subject="eva", email=ANALYST)
    page = Client().post("/sign-in/", {"username": ANALYST, "password": PASSWORD})
    assert "a password does not open it" in page.text
    assert "a password does not open it" in bank.browser("analyst").get("/").text
    assert bank.browser("analyst").get("/api/v1/portfolios/").status_code == 401


def test_a_required_second_factor_is_set_up_with_no_password_and_then_asked_for(provider, bank):
    set_institution(actor=bank.operator, requires_second_factor=True)
    provider.set("ana", "viewers")
    page = sign_in(provider)
    key = page.context["key"].replace(" ", "")
    assert page.client.post(path_of(page), {"code": code_of(key)}).context["codes"]
    assert page.client.get("/").status_code == 200
    asked = sign_in(provider, onward="/portfolios/")
    assert path_of(asked) == "/sign-in/code/"
    assert asked.client.get("/").status_code == 302
    entered = asked.client.post("/sign-in/code/", {"code": code_of(key, 1)}, follow=True)
    assert (path_of(entered), entered.status_code) == ("/portfolios/", 200)


def test_wrong_passwords_do_not_lock_single_sign_on(provider):
    enter(provider, "viewers")
    for _ in range(5):
        locked = Client().post("/sign-in/", {"username": ANA, "password": "wrong"})
    assert locked.status_code == 429
    enter(provider, "viewers")


def test_only_the_person_signed_in_accepts_an_invitation_to_such_an_account(provider):
    browser = enter(provider, "viewers", email_verified=None)
    access.invite(actor=Bank("Banco Dos").operator, email=ANA, role=Role.APPROVER)
    assert Client().post(link_mailed_to(ANA), {}).url.startswith("/sign-in/?next=")
    assert len(roles()) == 1
    browser.post(link_mailed_to(ANA), {})
    assert roles() == [("viewer", "viewers"), ("approver", "")]


def test_someone_whose_groups_have_ended_can_be_invited_back_by_hand(provider, bank):
    enter(provider, "viewers", email_verified=None)
    provider.set("ana", email_verified=None)
    sign_in(provider)
    access.invite(actor=bank.operator, email=ANA, role=Role.ANALYST)
    Client().post(link_mailed_to(ANA), NEW_PASSWORD)
    typed = {"username": ANA, "password": NEW_PASSWORD["new_password1"]}
    assert Client().post("/sign-in/", typed, follow=True).wsgi_request.actor.role == "analyst"
    assert is_refused(sign_in(provider), "Sign in once with your password")


def test_the_checks_name_the_setting_to_correct(provider, settings):
    def cures():
        return " ".join(each.msg for each in check_settings() + check_provider())

    assert cures() == ""
    settings.OIDC_CLIENT_SECRET = "mistyped"
    assert "refuses this client" in cures()
    settings.OIDC_ISSUER += "/"
    assert "exactly the `issuer`" in cures()
    provider.failing = "/"
    assert "does not answer" in cures()
    settings.OIDC_CLIENT_ID, settings.OIDC_SCOPES = "", ["email"]
    settings.OIDC_ISSUER += ".well-known/openid-configuration"
    assert [each.id[-3:] for each in check_settings()] == ["601", "602", "604"]
