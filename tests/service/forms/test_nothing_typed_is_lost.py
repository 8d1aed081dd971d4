"""A form that cannot be taken gives back what was typed, and never a password."""

import html
import json
import re

import pytest
from django.contrib.sessions.models import Session

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Role
from riskportal.accounts.services import create_institution, grant_role, set_institution
from riskportal.common.problems import Conflict, problem
from riskportal.portfolios.models import Portfolio
from tests.service.bank import PASSWORD
from tests.service.forms.pages import (
    address_of,
    form_in,
    forms_in,
    marked,
    open_form,
    strict_browser,
)

TEXT = "Rural <b>loans</b>, after the flood"
SHOWN = "Rural &lt;b&gt;loans&lt;/b&gt;, after the flood"


@pytest.fixture
def form(bank):
    new = open_form(strict_browser(bank.analyst.user), "/portfolios/new/")
    return new.filled(name="Pymes", currency="PEN", description=TEXT)


def sign_in(bank, page):
    return form_in(page).filled(username=bank.analyst.email, password=PASSWORD).send()


def assert_can_be_sent_from(page):
    assert SHOWN in page.text
    assert not Portfolio.objects.filter(name="Pymes").exists()
    marked(page, "data-unsent").send()
    assert Portfolio.objects.get(name="Pymes").description == TEXT


def test_a_form_waits_on_its_page_while_the_person_signs_in_again(bank, form):
    Session.objects.all().delete()
    asked = form.send()
    assert "Sign in to get back what you typed" in asked.text
    assert SHOWN not in asked.text
    back = sign_in(bank, asked)
    assert address_of(back) == "/portfolios/new/"
    assert_can_be_sent_from(form.browser.get(address_of(back)))
    assert SHOWN not in form.browser.get("/portfolios/new/").text


def test_a_button_leads_back_to_its_page_and_not_to_its_own_address(bank):
    run = bank.run()
    form = open_form(
        strict_browser(bank.analyst.user), f"/runs/{run.pk}/", f"/runs/{run.pk}/cancel/"
    )
    Session.objects.all().delete()
    assert address_of(sign_in(bank, form.send())) == form.page


@pytest.mark.parametrize("method", ["get", "post"])
@pytest.mark.parametrize(
    ("current", "back"),
    [("http://testserver/runs/?page=2", "/runs/%3Fpage%3D2"), ("http://other/x", "/calculator/")],
)
def test_htmx_sends_the_whole_window_to_sign_in(client, method, current, back):
    headers = {"HX-Request": "true", "HX-Current-URL": current}
    answer = getattr(client, method)("/calculator/", headers=headers)
    assert (answer["HX-Redirect"], answer.content) == (f"/sign-in/?next={back}", b"")


def test_a_form_from_before_a_sign_in_in_another_tab_can_be_sent_again(bank, form):
    sign_in(bank, form.browser.get("/sign-in/"))
    refused = form.send()
    assert refused.status_code == 403
    assert_can_be_sent_from(refused)


def test_another_sites_form_is_neither_shown_nor_given_a_button(form):
    refused = form.filled(csrfmiddlewaretoken="x" * 64).send(Origin="http://other.example")
    assert refused.status_code == 403
    assert SHOWN not in refused.text
    unproved = form.browser.post(form.address, {"description": TEXT})
    assert "csrfmiddlewaretoken" not in unproved.text


def test_a_person_whose_role_was_lowered_keeps_their_text(bank, form):
    grant_role(actor=bank.operator, user=bank.analyst.user, role=Role.VIEWER)
    refused = form.send()
    assert refused.status_code == 403
    grant_role(actor=bank.operator, user=bank.analyst.user, role=Role.ANALYST)
    assert_can_be_sent_from(refused)


def test_a_form_waits_while_a_second_factor_is_required(bank, form):
    set_institution(actor=bank.operator, requires_second_factor=True)
    assert address_of(form.send()) == "/account/second-factor/"
    set_institution(actor=bank.operator, requires_second_factor=False)
    assert_can_be_sent_from(form.browser.get(form.page))


def test_a_refusal_that_no_form_shows_keeps_the_text(form, monkeypatch):
    def refuse(*_args, **_kwargs):
        raise Conflict(problem("busy", "Not now."))

    with monkeypatch.context() as patch:
        patch.setattr("riskportal.web.views.portfolios.PortfolioForm", refuse)
        refused = form.send()
    assert refused.status_code == 409
    assert_can_be_sent_from(refused)


@pytest.mark.parametrize("fault", ["expired", "csrf"])
def test_passwords_and_codes_are_never_kept_or_shown(bank, fault):
    form = open_form(strict_browser(bank.analyst.user), "/account/second-factor/")
    form = form.filled(password=PASSWORD, code="987654")
    if fault == "expired":
        Session.objects.all().delete()
    else:
        form = form.filled(csrfmiddlewaretoken="x" * 64)
    kept = form.send().text + str([each.get_decoded() for each in Session.objects.all()])
    assert PASSWORD not in kept
    assert "987654" not in kept
    assert "data-unsent" not in kept


class TestAPersonInTwoInstitutions:
    @pytest.fixture
    def membership(self, bank):
        operator = Actor.system(create_institution(name="Subsidiary", language="en"))
        return grant_role(actor=operator, user=bank.analyst.user, role=Role.ANALYST)

    def switch(self, form, institution):
        [button] = (e for e in forms_in(form.browser.get("/")) if str(institution.pk) in e.address)
        button.send()

    def test_a_form_is_saved_where_it_was_opened(self, bank, form, membership):
        self.switch(form, membership.institution)
        answer = form.send()
        assert Portfolio.objects.get(name="Pymes").institution == bank.institution
        assert "You are working in Banco Uno again" in answer.text

    def test_so_it_is_after_a_new_sign_in(self, bank, form, membership):
        self.switch(form, membership.institution)
        form = open_form(form.browser, form.page).filled(name="Pymes", currency="PEN")
        Session.objects.all().delete()
        marked(sign_in(bank, form.send()), "data-unsent").send()
        assert Portfolio.objects.get(name="Pymes").institution == membership.institution

    def test_it_is_saved_nowhere_once_that_access_has_ended(self, bank, form, membership):
        bank.analyst.user.memberships.filter(institution=bank.institution).delete()
        refused = form.send()
        assert (refused.status_code, SHOWN in refused.text) == (403, True)
        assert not Portfolio.objects.filter(name="Pymes").exists()


def given_back(bank, labels, **fields):
    sent = fields | {"field_labels": labels}
    page = bank.browser("viewer").post("/parameter-sets/new/", sent).text
    return html.unescape(re.search(r"data-record>\n(.*?)</textarea>", page, re.S)[1]).splitlines()


def test_recovered_text_has_its_labels_and_a_table_keeps_its_rows(bank):
    labels = {
        "name": ["Name", None],
        "lgd": ["LGD (%)", None],
        "lgd_source": ["Source of LGD", "The file"],
        "password": ["Password", None],
        "row-value": ["Value", None],
        "row-pd": ["PD", None],
    }
    rows = {"row-value": ["Rural", "", "Urban", ""], "row-pd": ["4", "9", "", ""]}
    typed = {"name": "banco_uno", "lgd": "", "lgd_source": "file", "password": PASSWORD}
    assert given_back(bank, json.dumps(labels), **typed, **rows) == [
        "Name: banco_uno",
        "Source of LGD: The file",
        "Value\tPD",
        "Rural\t4",
        "\t9",
        "Urban\t",
    ]


@pytest.mark.parametrize("labels", ["", "[1]", '{"name": 1}', '{"name": ["Name"]}'])
def test_text_comes_back_even_if_its_labels_cannot_be_read(bank, labels):
    assert given_back(bank, labels, name="Rural") == ["Rural"]
