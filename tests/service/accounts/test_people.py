"""People's names and titles."""

import io

import pytest
from django.core.management import call_command
from django.template import Context, Template

from riskportal.accounts.context import at_institution
from riskportal.accounts.models import AuditEvent, Membership, Role
from riskportal.accounts.people import signature
from riskportal.accounts.services import grant_role
from tests.service.bank import Bank, fresh

NAMED = {"name": "Risk <b>One</b>", "title": "Head of Risk"}


def rename(bank, user, **given):
    member = bank.analyst.own(Membership).get(user=user)
    return bank.browser("administrator").post(
        f"/people/{member.pk}/", {"action": "name", **given}, follow=True
    )


def test_a_person_names_themselves_and_a_title_belongs_to_one_institution(bank):
    other, viewer = Bank("Banco Dos"), bank.actors["viewer"]
    grant_role(actor=other.operator, user=viewer.user, role=Role.VIEWER)
    assert signature(bank.institution, viewer.email) == viewer.email
    page = bank.browser("viewer").post("/account/", NAMED, follow=True).text
    assert ("Risk &lt;b&gt;One" in page, "<b>" in page) == (True, False)
    assert signature(bank.institution, viewer.email) == "Risk <b>One</b>, Head of Risk"
    assert signature(other.institution, viewer.email) == "Risk <b>One</b>"
    told = AuditEvent.objects.filter(action="user.named").values_list("institution__name", "after")
    assert dict(told) == {"Banco Uno": NAMED, "Banco Dos": {"name": NAMED["name"]}}


def test_an_administrator_names_only_those_who_belong_nowhere_else(bank):
    user = bank.analyst.user
    rename(bank, user, name="First", title="Analyst")
    assert "on one line" in rename(bank, user, name="Two\nlines").text
    grant_role(actor=Bank("Banco Dos").operator, user=user, role=Role.VIEWER)
    assert "only they can change it" in rename(bank, user, name="Second", title="Analyst").text
    assert fresh(user).name == "First"
    rename(bank, user, name="First", title="Manager")
    assert signature(bank.institution, user.email) == "First, Manager"


def test_add_user_sets_only_what_it_is_given(bank, riskportal):
    email = bank.analyst.email
    riskportal("add_user", "Banco Uno", email, "analyst", "--name=First", "--title=Analyst")
    riskportal("add_user", "Banco Uno", email, "approver", "--title=Manager")
    assert signature(bank.institution, email) == "First, Manager"


def test_a_list_of_people_takes_one_query_and_names_no_outsider(bank, django_assert_num_queries):
    other = Bank("Banco Dos")
    rename(bank, bank.analyst.user, name="Ours")
    rename(other, other.analyst.user, name="Theirs")
    emails = [bank.analyst.email, bank.actors["viewer"].email, other.analyst.email, ""]
    page = Template("{% for email in emails %}{{ email|person }} {% endfor %}")
    with django_assert_num_queries(1), at_institution(bank.institution):
        shown = page.render(Context({"emails": emails})).split()
    assert shown == ["Ours", *emails[1:3], "Riskportal"]


@pytest.mark.parametrize(
    ("language", "said"),
    [
        (
            "en",
            [
                "“Caja” was created",
                "role “Analyst” at “Caja”",
                "new password",
                "no longer locked",
                "no longer has access",
            ],
        ),
        (
            "es",
            [
                "institución «Caja»",
                "rol «Analista» en «Caja»",
                "nueva contraseña",
                "ya no tiene el ingreso bloqueado",
                "ya no tiene acceso",
            ],
        ),
    ],
)
def test_commands_confirm_what_they_did_and_leave_standard_output_empty(
    monkeypatch, capsys, language, said
):
    monkeypatch.setattr("sys.stdin", io.StringIO("a long test password\n" * 2))
    person = "Caja", "ana@caja.example"
    commands = [("create_institution", "Caja"), ("add_user", *person, "analyst")]
    commands += [(name, *person) for name in ("set_password", "unlock", "remove_user")]
    for command, words in zip(commands, said, strict=True):
        call_command(*command, f"--language={language}")
        out, err = capsys.readouterr()
        assert (out, words in err) == ("", True), err
