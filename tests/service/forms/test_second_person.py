"""Two people, or two programs, at work on the same thing."""

import pytest

from riskportal.accounts.models import Action, AuditEvent, Membership
from riskportal.accounts.services import withdraw_role
from riskportal.accounts.signing_in import has_second_factor
from riskportal.workflows.models import Schedule
from tests.service.bank import PASSWORD, codes, fresh
from tests.service.forms.pages import form_in, open_form, strict_browser
from tests.service.lender import close, furnish
from tests.service.market_data import stock_market
from tests.service.test_signing_in import code_of


def test_a_stale_form_keeps_a_recipient_and_a_workbook_that_another_added(bank, api):
    form = open_form(strict_browser(bank.analyst.user), f"/portfolios/{bank.portfolio.pk}/edit/")
    listed = [{"email": "auditor@outside.example", "kind": "outside", "workbook": True}]
    api.patch(f"/api/v1/portfolios/{bank.portfolio.pk}/", {"recipients": listed})
    form.filled(description="Rural").send()
    saved = api.get(f"/api/v1/portfolios/{bank.portfolio.pk}/").json()
    assert (saved["description"], saved["recipients"]) == ("Rural", listed)


def test_a_clash_shows_the_others_value_and_is_asked_again_if_they_change_it_again(bank, api):
    form = open_form(strict_browser(bank.analyst.user), f"/portfolios/{bank.portfolio.pk}/edit/")
    form = form.filled(asset_class="corporate")
    for code, label in ("other_retail", "Other retail"), ("sovereign", "Sovereign"):
        api.patch(f"/api/v1/portfolios/{bank.portfolio.pk}/", {"asset_class": code})
        assert f"to: {label}." in form.send().text
        form = form_in(form.send())  # a reload is no decision
        assert fresh(bank.portfolio).asset_class == code
    form.send()
    assert fresh(bank.portfolio).asset_class == "corporate"


def test_a_second_tab_that_sets_up_a_second_factor_does_not_remove_it(bank):
    page = strict_browser(bank.analyst.user).get("/account/second-factor/")
    key, form = page.context["key"].replace(" ", ""), form_in(page).filled(password=PASSWORD)
    first = form.filled(code=code_of(key))
    assert first.send().text == first.send().text  # with the same recovery codes
    assert "already done" in form.filled(code=code_of(key, 1)).send().text
    assert has_second_factor(bank.analyst.user)


def test_ending_access_records_each_token_that_it_revokes(bank):
    bank.api(), bank.api(), bank.api("viewer")
    member = Membership.objects.get(user=bank.analyst.user)
    withdraw_role(actor=bank.actors["administrator"], membership=member)
    entries = AuditEvent.objects.filter(action=Action.TOKEN_REVOKED)
    assert {each.subject_id for each in entries} == {str(t.pk) for t in member.user.tokens.all()}
    assert [each.actor for each in entries] == [bank.actors["administrator"].email] * 2


def test_repeat_each_month_makes_one_schedule_unless_two_are_wanted(bank):
    browser, page = strict_browser(bank.analyst.user), f"/snapshots/{bank.snapshot().pk}/run/"

    def days_after(day, choice=None):
        answer = open_form(browser, page).filled(monthly_on=day).send()
        if choice:
            assert "already has a monthly report" in answer.text
            form_in(answer).filled(similar_schedule=choice).send()
        return sorted(Schedule.objects.values_list("day", flat=True))

    assert days_after("5") == days_after("5") == days_after("6") == [5]
    assert days_after("6", "replace") == [6]
    assert days_after("20", "keep") == [6, 20]


def test_the_api_answers_a_repeated_schedule_with_the_one_that_it_has(bank, api):
    def schedule(*runs, day=5):
        body = {"portfolio": bank.portfolio.pk, "day": day, "runs": runs}
        answer = api.post("/api/v1/schedules/", body)
        assert answer.status_code == 201
        return answer.json()["id"]

    capital, loss = {"model": "capital"}, {"model": "loss"}
    usual, lower = ({**loss, "parameters": {"confidence": each}} for each in (0.999, 0.99))
    assert schedule(capital, loss) == schedule(capital, loss) == schedule(usual, capital)
    assert len({schedule(capital, loss), schedule(capital, lower), schedule(capital, day=6)}) == 3


@pytest.mark.parametrize(
    ("route", "theirs", "mine"),
    [
        ("portfolios", {"description": "Rural"}, {"name": "Pymes"}),
        ("issuers", {"rating": "B"}, {"aliases": ["ACME SA"]}),
        ("alert-rules", {"active": False}, {"delivery": "digest"}),
        ("institution", {"time_zone": "America/Lima"}, {"number_format": "1.234,56"}),
    ],
)
def test_a_patch_keeps_other_fields_and_can_insist_on_what_was_read(bank, route, theirs, mine):
    api, address = bank.api("administrator"), f"/api/v1/{route}/"
    if route == "issuers":
        address += f"{stock_market(bank)[route].pk}/"
    elif route == "alert-rules":
        rule = {"portfolio": bank.portfolio.pk, "kind": "el_limit", "parameters": {"amount": 1}}
        address = api.post(address, rule | {"delivery": "immediate"})["Location"]
    elif route == "portfolios":
        address += f"{bank.portfolio.pk}/"
    read = api.get(address, headers={"Accept-Language": "es"})["ETag"]
    changed = api.patch(address, theirs, headers={"If-Match": read})
    assert changed["ETag"] == api.get(address)["ETag"] != read

    refused = api.patch(address, mine, headers={"If-Match": read})
    assert codes(refused) == (412, ["changed_meanwhile"])
    assert api.get(address).json() == changed.json()
    assert api.patch(address, mine).json().items() >= (theirs | mine).items()


def test_comments_can_insist_on_what_was_read_and_a_retry_is_no_clash(bank, api, blank_pdfs):
    address = f"/api/v1/month-ends/{close(bank, furnish(bank)[0]).pk}/"
    read = {"If-Match": api.get(address)["ETag"]}
    for _attempt in range(2):
        once = read | {"Idempotency-Key": "one"}
        assert api.post(f"{address}comments/", {"summary": "Calm"}, headers=once).status_code == 200
    late = api.post(f"{address}comments/", {"summary": "Stormy"}, headers=read)
    assert codes(late) == (412, ["changed_meanwhile"])
    assert api.get(address).json()["comments"] == {"summary": "Calm"}
