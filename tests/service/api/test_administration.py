"""People, invitations, tokens, settings and the log of mail, through the API."""

import datetime
import email
import re
import smtplib
from unittest import mock

import pytest
from django.test import Client
from django.utils import timezone
from rest_framework.test import APIClient

from riskportal.accounts.models import ApiToken, AuditEvent, Invitation, Membership, Role
from riskportal.accounts.services import grant_role
from riskportal.api.administration.people import People
from riskportal.api.models import IdempotencyKey
from riskportal.outbox.models import Mail
from riskportal.outbox.services import deliver_due, queue_mail
from tests.service.bank import PASSWORD, Bank, codes, upload
from tests.service.test_signing_in import set_up_second_factor

KEY = {"Idempotency-Key": "once"}
EVA = {"email": "Eva@bank.example", "role": "approver"}


@pytest.fixture
def admin(bank):
    return bank.api("administrator")


def person(bank, role, action=""):
    member = bank.analyst.own(Membership).get(user=bank.actors[role].user)
    return f"/api/v1/people/{member.pk}/{action}"


def holding(secret):
    client = APIClient(headers={"Authorization": f"Bearer {secret}"})
    client.default_format = "json"
    return client


def link_in(mail):
    return re.search(r"http://[^/]+(/\S+)", mail.body)[1]


def test_a_person_is_invited_given_another_role_and_removed(bank, admin, mailoutbox):
    invited = admin.post("/api/v1/invitations/", EVA, headers=KEY).json()
    assert admin.post("/api/v1/invitations/", EVA, headers=KEY).json() == invited
    assert (invited["status"], invited["mail"]["outcome"]) == ("open", "queued")
    deliver_due()
    [mail] = mailoutbox
    assert link_in(mail).split("/")[2] not in str(invited)
    Client().post(link_in(mail), {"name": "Eva", **{f"new_password{n}": PASSWORD for n in "12"}})
    withdrawal = admin.delete(f"/api/v1/invitations/{invited['id']}/")
    assert codes(withdrawal) == (409, ["already_member"])

    [eva] = admin.get("/api/v1/people/", {"email": EVA["email"]}).json()["results"]
    assert (eva["name"], eva["role"], eva["group"]) == ("Eva", "approver", "")
    url = f"/api/v1/people/{eva['id']}/"
    changed = admin.patch(url, {"role": "viewer", "title": "Auditor"}).json()
    assert changed == eva | {"role": "viewer", "title": "Auditor"}
    assert admin.delete(url).status_code == 204
    assert admin.get(url).status_code == 404
    told = AuditEvent.objects.filter(via__startswith="api ", subject="eva@bank.example")
    actions = ["invitation.sent", "user.named", "role.granted", "role.withdrawn"]
    assert [each.action for each in told.order_by("created_at")] == actions


def test_only_the_latest_invitation_works_and_a_withdrawn_one_is_not_resent(admin, mailoutbox):
    first = admin.post("/api/v1/invitations/", EVA).json()["id"]
    deliver_due()
    Invitation.objects.update(expires_at=timezone.now() - datetime.timedelta(hours=1))
    assert admin.get("/api/v1/invitations/", {"status": "expired"}).json()["count"] == 1
    second = admin.post(f"/api/v1/invitations/{first}/resend/").json()
    deliver_due()
    assert (second["role"], second["status"]) == ("approver", "open")

    def working():
        return ["new_password1" in Client().get(link_in(each)).text for each in mailoutbox]

    assert working() == [False, True]
    assert admin.delete(f"/api/v1/invitations/{second['id']}/").status_code == 204
    assert working() == [False, False]
    again = admin.post(f"/api/v1/invitations/{second['id']}/resend/")
    assert codes(again) == (409, ["invitation_ended"])


def test_the_last_administrator_stays_and_a_refused_change_stores_no_part(bank, admin):
    own = person(bank, "administrator")
    for answer in admin.patch(own, {"name": "Ana", "role": "viewer"}), admin.delete(own):
        assert codes(answer) == (409, ["last_administrator"])
    assert admin.get(own).json()["name"] == ""


def test_a_change_from_a_stale_copy_is_refused(bank, admin):
    url = person(bank, "viewer")
    tag = {"If-Match": admin.get(url)["ETag"]}
    assert admin.patch(url, {"role": "analyst"}, headers=tag).status_code == 200
    for answer in admin.patch(url, {"title": "A"}, headers=tag), admin.delete(url, headers=tag):
        assert codes(answer) == (412, ["changed_meanwhile"])


def test_an_administrator_demoted_during_a_request_cannot_undo_it(bank, admin):
    grant_role(actor=bank.operator, user=bank.analyst.user, role=Role.ADMINISTRATOR)
    user, locking = bank.actors["administrator"].user, People.locking

    def after_a_colleague(view, subject):
        grant_role(actor=bank.operator, user=user, role=Role.VIEWER)
        return locking(view, subject)

    with mock.patch.object(People, "locking", after_a_colleague):
        answer = admin.patch(person(bank, "administrator"), {"role": "administrator"})
    assert codes(answer) == (403, ["access_ended"])


def test_a_role_from_a_group_is_shown_and_not_changed_by_hand(bank, admin, settings):
    settings.OIDC_ISSUER = "https://sso.bank.example"
    Membership.objects.filter(role="viewer").update(group="risk-readers")
    url = person(bank, "viewer")
    shown = admin.patch(url, {"role": "viewer", "title": "Auditor"}).json()
    assert (shown["group"], shown["suspended"], shown["title"]) == ("risk-readers", True, "Auditor")
    for answer in admin.patch(url, {"role": "analyst"}), admin.delete(url):
        assert codes(answer) == (409, ["role_from_group"])


def test_an_administrator_unlocks_and_resets_but_not_for_another_institution(bank, admin):
    set_up_second_factor(bank.browser("viewer"))
    for _try in range(5):
        Client().post("/sign-in/", {"username": bank.actors["viewer"].email, "password": "wrong"})
    shown = admin.get("/api/v1/people/", {"role": "viewer"}).json()["results"][0]
    assert (shown["locked"], shown["second_factor"]) == (True, True)
    assert not admin.post(person(bank, "viewer", "unlock/")).json()["locked"]
    assert not admin.post(person(bank, "viewer", "reset-second-factor/")).json()["second_factor"]

    grant_role(actor=Bank("Banco Dos").operator, user=bank.analyst.user, role=Role.VIEWER)
    reset = admin.post(person(bank, "analyst", "reset-second-factor/"))
    assert codes(reset) == (403, ["not_yours_to_remove"])
    named = admin.patch(person(bank, "analyst"), {"name": "Ana"})
    assert codes(named) == (403, ["not_yours_to_change"])
    assert admin.delete(person(bank, "analyst")).status_code == 204
    assert bank.analyst.user.memberships.get().institution.name == "Banco Dos"


def test_anyone_reads_and_names_themselves_but_a_read_only_token_changes_nothing(bank):
    me = bank.api("viewer").patch("/api/v1/me/", {"name": "Ana"}).json()
    assert (me["name"], me["role"], me["token"]["name"]) == ("Ana", "viewer", "tests")
    assert me["institution"] == str(bank.institution.pk)
    assert codes(bank.api("viewer").patch("/api/v1/me/", {"role": "analyst"}))[0] == 400
    assert bank.browser().get("/api/v1/me/").json()["token"] is None

    reader = bank.api("administrator", read_only=True)
    token = reader.get("/api/v1/me/").json()["token"]
    assert token["read_only"]
    assert reader.patch("/api/v1/me/", {"name": "Ana"}).status_code == 403
    assert reader.post("/api/v1/tokens/", {"name": "More"}).status_code == 403
    assert [each["id"] for each in reader.get("/api/v1/tokens/").json()["results"]] == [token["id"]]


def test_a_token_made_with_a_token_ends_with_it(bank, admin):
    first = bank.api(days=10)
    maker = first.get("/api/v1/me/").json()["token"]
    longer = first.post("/api/v1/tokens/", {"name": "Long", "days": 11})
    assert codes(longer) == (400, ["outlasts_token"])
    made = first.post("/api/v1/tokens/", {"name": "Ledger"}).json()
    assert (made["expires_at"], made["created_with"]) == (maker["expires_at"], maker["id"])
    second = holding(made["secret"])
    assert codes(second.post("/api/v1/tokens/", {"name": "Third"})) == (
        403,
        ["token_cannot_create"],
    )

    assert not admin.post(f"/api/v1/tokens/{maker['id']}/revoke/").json()["valid"]
    assert [each.get("/api/v1/me/").status_code for each in (first, second)] == [401, 401]
    assert admin.get("/api/v1/tokens/", {"valid": False}).json()["count"] == 2


def test_an_administrators_token_administers_only_if_it_was_made_to(bank, api):
    plain = bank.api("administrator", administers=False)  # as are those of earlier releases
    others = api.get("/api/v1/me/").json()["token"]["id"]
    for refused in (
        plain.post("/api/v1/invitations/", EVA),
        plain.patch(person(bank, "viewer"), {"role": "administrator"}),
        plain.patch("/api/v1/institution/", {"requires_second_factor": False}),
        plain.post("/api/v1/group-roles/", {"group": "all", "role": "administrator"}),
        plain.post("/api/v1/webhooks/", {}),
        plain.post(f"/api/v1/tokens/{others}/revoke/"),
        plain.post("/api/v1/tokens/", {"name": "More", "administers": True}),
    ):
        assert codes(refused) == (403, ["token_cannot_administer"])
    assert plain.get("/api/v1/audit-events/", {"search": "tests"}).json()["count"] == 2
    assert plain.patch(f"/api/v1/portfolios/{bank.portfolio.pk}/", {}).status_code == 200
    assert bank.api("administrator", read_only=True).get("/api/v1/audit-events/").status_code == 403


def test_each_door_makes_a_token_that_administers_for_administrators_alone(bank, admin, riskportal):
    wanted, command = (
        {"name": "People", "days": 5, "administers": True},
        ("create_token", "Banco Uno"),
    )
    for role in "approver", "administrator":
        bank.browser(role).post("/tokens/", wanted)
        bank.api(role).post("/api/v1/tokens/", wanted)
    riskportal(*command, "administrator@banco-uno.example", "--name=People", "--administers")
    with pytest.raises(SystemExit, match="2"):
        riskportal(*command, "approver@banco-uno.example", "--name=People", "--administers")
    assert admin.post("/api/v1/tokens/", wanted | {"read_only": True}).status_code == 400
    made = ApiToken.objects.filter(name="People").values_list("user", "administers")
    assert list(made) == [(bank.actors["administrator"].user.pk, True)] * 3


def test_a_new_token_is_not_kept_for_a_replay(api):
    first, again = (api.post("/api/v1/tokens/", {"name": "A"}, headers=KEY).json() for _ in "12")
    assert holding(first["secret"]).get("/api/v1/me/").status_code == 200
    assert again == first | {"secret": None}
    assert first["secret"] not in str(IdempotencyKey.objects.values().get())
    assert ApiToken.objects.filter(name="A").count() == 1


def test_every_setting_of_the_institution_can_be_changed(bank, admin):
    wanted = {"keeps_originals": True, "requires_second_factor": True}
    assert admin.patch("/api/v1/institution/", wanted).json().items() >= wanted.items()
    assert bank.browser().get("/").url == "/account/second-factor/"
    assert AuditEvent.objects.get(action="institution.changed").after == wanted


def test_a_refused_mail_is_listed_and_tried_again(bank, api, admin, mailoutbox):
    said = {"subject": "Report", "text": "Text", "html": "Text"}
    queue_mail(institution=bank.institution, event="a", recipients=["a@bank.example"], **said)
    refusal = smtplib.SMTPRecipientsRefused({"a@bank.example": (550, b"5.1.1 No such user")})
    backend = "django.core.mail.backends.locmem.EmailBackend.send_messages"
    with mock.patch(backend, side_effect=refusal):
        deliver_due()
    admin.post("/api/v1/invitations/", EVA)
    [mail] = api.get("/api/v1/mail/").json()["results"]
    assert api.get("/api/v1/mail/", {"failed": True}).json()["results"] == [mail]
    assert mail["outcome"] == "refused"
    assert admin.get(f"/api/v1/mail/{Mail.objects.get(is_private=True).pk}/eml/").status_code == 404

    url = f"/api/v1/mail/{mail['id']}/"
    assert api.post(url + "retry/").status_code == 202
    deliver_due()
    assert [each.to for each in mailoutbox if each.subject == "Report"] == [["a@bank.example"]]
    assert codes(api.post(url + "retry/")) == (409, ["mail_not_failed"])
    assert email.message_from_bytes(api.get(url + "eml/").content)["Subject"] == "Report"


def test_the_example_files_load_as_they_are(bank, api):
    book = upload(api.get("/api/v1/example-file/").content, "book.xlsx")
    given = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": book}
    assert api.post("/api/v1/snapshots/", given, format="multipart").json()["rows_used"] > 0
    quotes = upload(api.get("/api/v1/example-file/", {"table": "quotes"}).content, "quotes.xlsx")
    assert api.post("/api/v1/curves/", {"file": quotes}, format="multipart").json()["new"] > 0


def test_a_proposed_quote_recovery_is_accepted_once(api):
    peru = api.post("/api/v1/issuers/", {"name": "Peru"}).json()
    given = {"issuers": [peru["id"]], "since": "2025-01-01"}
    assert api.post("/api/v1/issuers/quote-recoveries/", given).status_code == 201
    assert api.get(f"/api/v1/issuers/{peru['id']}/").json()["quote_recovery"] == 0.25
    assert codes(api.post("/api/v1/issuers/quote-recoveries/", given)) == (400, ["not_proposed"])
