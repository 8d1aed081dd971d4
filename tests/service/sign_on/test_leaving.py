"""What follows when a person's groups, the groups' roles or the provider itself change."""

import io

import pytest
from django.core.management import call_command
from django.test import Client

from riskportal.accounts.models import (
    ApiToken,
    AuditEvent,
    GroupRole,
    Identity,
    Membership,
    Role,
    User,
)
from riskportal.accounts.services import set_password
from riskportal.cli.acting import PersonCommand
from riskportal.infra.encryption import decrypt
from riskportal.operations import backup
from riskportal.outbox.models import Mail
from riskportal.outbox.services import queue_mail
from riskportal.portfolios.services import save_portfolio
from riskportal.sign_on.groups import map_group
from riskportal.sign_on.rechecking import recheck_everyone
from riskportal.workflows.access import mail_password_link
from tests.service.bank import PASSWORD, Bank, codes
from tests.service.sign_on.people import ANA, api_of, enter, pass_time, path_of, roles, sign_in
from tests.service.sign_on.provider import without

PORTFOLIOS, GROUPS = "/api/v1/portfolios/", "/api/v1/group-roles/"
ADMINISTRATOR = "administrator@banco-uno.example"


def recheck_after(**span):
    pass_time(**span)
    recheck_everyone()


def group_url(name):
    return f"{GROUPS}{GroupRole.objects.get(group=name).pk}/"


def test_a_person_removed_from_the_group_is_out_of_everything(provider, bank):
    browser, api = enter(provider, "approvers"), api_of()
    set_password(user=User.objects.get(email=ANA), password=PASSWORD, via="mail")
    browser = enter(provider, "approvers", email="paz@bank.example")
    outside = {"email": "supervisor@outside.example", "kind": "outside", "workbook": True}
    listed = [{"email": ANA}, {"email": "paz@bank.example"}, outside]
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, recipients=listed)
    mail = {"event": "alert", "subject": "An alert", "text": "", "html": ""}
    queue_mail(institution=bank.institution, recipients=[ANA], **mail)

    provider.set("ana", groups=None, email="paz@bank.example")
    recheck_after(minutes=4)
    assert roles()
    recheck_after(minutes=1)

    assert roles() == []
    assert list(bank.portfolio.recipients.values("email", "kind", "workbook")) == [outside]
    assert ApiToken.objects.get().revoked_at
    assert api.get(PORTFOLIOS).status_code == 401
    assert "Your access has ended" in browser.get("/", follow=True).text
    assert "None of your groups" in sign_in(provider).text
    typed = {"username": ANA, "password": PASSWORD}
    assert Client().post("/sign-in/", typed, follow=True).status_code == 403
    mail_password_link(ANA)
    assert [each.state for each in Mail.objects.filter(recipient=ANA)] == ["cancelled"]
    withdrawn = AuditEvent.objects.get(action="role.withdrawn")
    assert (withdrawn.via, withdrawn.before["group"]) == ("provider", "approvers")


def test_with_no_worker_a_request_or_a_sign_in_finds_it_out(provider):
    browser = enter(provider, "analysts")
    provider.set("ana")
    pass_time(minutes=5)
    answer = browser.get("/portfolios/", headers={"HX-Request": "true"})
    assert answer["HX-Redirect"].startswith("/sign-in/")

    enter(provider, "analysts")
    api = api_of()
    provider.set("ana", "viewers")
    pass_time(minutes=5)
    assert api.post(PORTFOLIOS, {"name": "New"}, format="json").status_code == 403
    assert api.get(PORTFOLIOS).status_code == 200

    provider.set("ana")
    assert sign_in(provider).status_code == 403
    assert api.get(PORTFOLIOS).status_code == 401


def test_a_command_that_asks_for_a_password_asks_the_provider_too(provider, monkeypatch, capsys):
    class Signs(PersonCommand):
        summary = ""

        def handle(self, *args, **options):
            self.stdout.write(self.person(options).role)

    def sign():
        monkeypatch.setattr("sys.stdin", io.StringIO(PASSWORD))
        call_command(Signs(), "Banco Uno", ANA, "--language=en")
        return capsys.readouterr().out.strip()

    enter(provider, "approvers")
    with pytest.raises(SystemExit):
        sign()
    assert "I forgot my password" in capsys.readouterr().err
    set_password(user=User.objects.get(email=ANA), password=PASSWORD, via="mail")
    assert sign() == "approver"
    provider.set("ana")
    pass_time(minutes=5)
    with pytest.raises(SystemExit):
        sign()
    assert "must confirm your access" in capsys.readouterr().err


@pytest.mark.parametrize("failing", ["/", "/oauth2/token", "/userinfo"])
def test_an_outage_removes_nobody(provider, failing):
    browser, api = enter(provider, "analysts"), api_of()
    provider.set("ana")
    provider.failing = failing
    recheck_after(days=30)
    assert (browser.get("/").status_code, api.get(PORTFOLIOS).status_code) == (200, 200)
    provider.failing = None
    recheck_after(minutes=5)
    assert roles() == []


def test_an_empty_userinfo_or_a_host_without_the_key_is_an_outage(provider, settings):
    enter(provider, "analysts")
    provider.edits["/userinfo"] = lambda body: {}
    recheck_after(hours=2)
    assert roles()
    provider.reset()
    settings.ENCRYPTION_KEYS = ["not yet the key that another host has changed to"]
    recheck_after(hours=2)
    assert Identity.objects.get().is_vouched_for


def test_leaving_the_last_group_is_seen_where_userinfo_never_answers(provider):
    provider.failing, issued = "/userinfo", {}
    provider.edits["/oauth2/token"] = lambda body: issued.update(body) or body
    enter(provider, "analysts")
    provider.id_token = dict.fromkeys(("groups", "at_hash"))
    first = issued["id_token"]
    provider.edits["/oauth2/token"] = lambda body: body | {"id_token": provider.altered(first)}
    recheck_after(minutes=5)
    assert roles() == []


def test_a_refusal_of_the_person_suspends_and_one_of_the_client_does_not(provider):
    for code in "invalid_client", "server_error", "interaction_required", "access_denied":
        provider.reset()
        enter(provider, "analysts")
        provider.edits["/oauth2/token"] = lambda body, code=code: {"error": code}
        recheck_after(minutes=5)
        assert Identity.objects.get().is_vouched_for == (code in ("invalid_client", "server_error"))


def test_remove_user_ends_a_role_from_a_group_as_the_provider_would(provider, bank, riskportal):
    enter(provider, "analysts")
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, recipients=[{"email": ANA}])
    riskportal("remove_user", "Banco Uno", ANA)
    assert (roles(), bank.portfolio.internal_addresses()) == ([], [])
    assert AuditEvent.objects.get(action="role.withdrawn").via == "command"


def test_a_refused_refresh_token_suspends_until_a_sign_in_and_keeps_a_typed_form(provider, bank):
    browser, forgotten, api = enter(provider, "analysts"), enter(provider, "analysts"), api_of()
    provider.disable("ana")
    pass_time(minutes=5)
    typed, page = {"name": "Consumo rural"}, {"Referer": "http://testserver/portfolios/new/"}
    sent = browser.post("/portfolios/new/", typed, headers=page, follow=True)
    assert "sign in again" in sent.text
    assert "must confirm your access" in api.get(PORTFOLIOS).text
    assert AuditEvent.objects.get(action="user.suspended").actor == ""
    assert "Suspended until" in bank.browser("administrator").get("/people/").text

    assert "Consumo rural" in sign_in(provider, onward=sent.context["next"], browser=browser).text
    assert api.get(PORTFOLIOS).status_code == 200
    assert path_of(forgotten.get("/", follow=True)) == "/sign-in/"

    provider.disable("ana")
    recheck_after(minutes=5)
    recheck_after(days=6)
    assert roles()
    recheck_after(days=1)
    assert roles() == []


def test_restoring_an_old_backup_ends_no_role_that_was_only_suspended(provider):
    enter(provider, "analysts")
    provider.disable("ana")
    recheck_after(minutes=5)
    pass_time(days=30)
    backup.settle_restored([])
    recheck_after(days=6)
    assert Membership.objects.get(user__email=ANA).is_suspended


@pytest.mark.parametrize("lacking", ["refresh_token", "groups"])
def test_a_sign_in_that_cannot_be_checked_lasts_an_hour_and_removes_nobody(provider, lacking):
    provider.edits = dict.fromkeys(("/oauth2/token", "/userinfo"), without(lacking))
    browser = enter(provider, "analysts")
    pass_time(minutes=55)
    assert browser.get("/").status_code == 200
    pass_time(minutes=6)
    assert browser.get("/").status_code == 302
    assert roles() == [("analyst", "analysts")]


def test_a_new_refresh_token_is_kept_even_if_the_rest_of_the_check_fails(provider):
    enter(provider, "analysts")
    provider.edits["/oauth2/token"] = lambda body: body | {"refresh_token": "the next"}
    provider.failing = "/userinfo"
    recheck_after(minutes=5)
    assert decrypt(Identity.objects.get().refresh_token) == "the next"


def test_with_single_sign_on_turned_off_a_role_waits_to_be_given_by_hand(provider, bank, settings):
    browser, api = enter(provider, "analysts"), api_of()
    settings.OIDC_ISSUER = ""
    recheck_after(days=30)
    assert (browser.get("/").status_code, api.get(PORTFOLIOS).status_code) == (302, 401)
    member = Membership.objects.get(user__email=ANA)
    bank.browser("administrator").post(f"/people/{member.pk}/", {"action": "analyst"})
    assert api.get(PORTFOLIOS).status_code == 200


def test_a_changed_mapping_holds_at_once_by_every_door(provider, bank, riskportal):
    enter(provider, "viewers", "analysts", "risk")
    api = bank.api("administrator")
    made = api.post(GROUPS, {"group": "/risk", "role": "approver"})
    assert (made.status_code, made.json()["group"]) == (201, "risk")
    assert roles() == [("approver", "risk")]
    assert codes(api.post(GROUPS, {"group": "risk", "role": "viewer"})) == (409, ["already_mapped"])
    assert api.post(GROUPS, {"group": "/", "role": "viewer"}).status_code == 400
    api.patch(group_url("risk"), {"role": "viewer"})
    assert roles() == [("analyst", "analysts")]
    assert "Administrator" in riskportal("groups", "Banco Uno", "risk", "--role=administrator")
    assert roles() == [("administrator", "risk")]
    assert "risk" not in riskportal("groups", "Banco Uno", "risk", "--withdraw")
    api.delete(group_url("analysts"))
    assert roles() == [("viewer", "viewers")]

    browser = bank.browser("administrator")
    withdrawal = f"/groups/{GroupRole.objects.get(group='viewers').pk}/withdraw/"
    asked = browser.post(withdrawal, {"csrfmiddlewaretoken": "x" * 64})
    assert f"lose access at once: {ANA}" in asked.text
    browser.post(withdrawal)
    assert roles() == []


def test_a_role_from_a_group_is_not_changed_by_hand_unawares(provider, bank, riskportal):
    enter(provider, "analysts")
    browser, member = bank.browser("administrator"), Membership.objects.get(user__email=ANA)
    for wish in "approver", "remove":
        page = browser.post(f"/people/{member.pk}/", {"action": wish}, follow=True)
        assert "This role comes from the group" in page.text
    riskportal("add_user", "Banco Uno", ANA, "analyst", "--title=CRO")
    assert roles() == [("analyst", "analysts")]
    riskportal("add_user", "Banco Uno", ANA, "administrator", "--by-hand")
    assert roles() == [("administrator", "")]


def test_only_the_provider_can_take_the_last_administrator_away(provider, bank):
    enter(provider, "viewers", email=ADMINISTRATOR)
    assert roles(ADMINISTRATOR) == [("administrator", "")]
    enter(provider, "administrators", email=ADMINISTRATOR)
    api, url = api_of(ADMINISTRATOR), group_url("administrators")
    assert codes(api.delete(url)) == (409, ["last_administrator"])
    assert codes(api.patch(url, {"role": "viewer"}, format="json")) == (409, ["last_administrator"])
    assert roles(ADMINISTRATOR) == [("administrator", "administrators")]
    provider.set("ana", email=ADMINISTRATOR)
    recheck_after(minutes=5)
    assert roles(ADMINISTRATOR) == []


def test_only_the_operator_shares_a_group_and_that_gives_no_power_over_its_people(provider, bank):
    other = Bank("Banco Dos")
    theirs, actor = other.browser("administrator"), other.actors["administrator"]
    enter(provider, "analysts", name="Ana Paz")
    api = api_of()
    asked = other.api("administrator").post(GROUPS, {"group": "/analysts", "role": "viewer"})
    assert codes(asked) == (409, ["group_of_another"])
    mapped = map_group(actor=other.operator, group="analysts", role=Role.VIEWER)
    recheck_after(minutes=5)
    assert ANA not in theirs.get("/people/").text

    enter(provider, "analysts")
    there = actor.own(Membership).get(user__email=ANA)
    for wish in "unlock", "reset", "name":
        theirs.post(f"/people/{there.pk}/", {"action": wish, "name": "Eva"})
    assert not actor.own(AuditEvent).filter(actor=actor.email, subject=ANA).exists()
    theirs.post(f"/groups/{mapped.pk}/withdraw/")
    assert roles() == [("analyst", "analysts")]
    assert api.get(PORTFOLIOS).status_code == 200
