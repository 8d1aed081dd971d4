"""What counts as a repeat of a form, and what a repeat is answered."""

import copy
import datetime
import re
import zlib

import pytest
from django.db.models import F

from riskportal.accounts import tokens
from riskportal.accounts.models import ApiToken, Membership
from riskportal.web import sent_forms
from riskportal.web.models import SentForm
from riskportal.web.views.administration import accounts
from tests.service.bank import PASSWORD
from tests.service.forms.pages import marked, open_form, strict_browser


@pytest.fixture
def browser(bank):
    return strict_browser(bank.analyst.user)


@pytest.fixture
def new_token(browser):
    return open_form(browser, "/tokens/").filled(name="core")


def secret_in(page):
    return re.findall(r"rp_[\w-]{43}", page.text)


def age(by):
    SentForm.objects.update(created_at=F("created_at") - by - datetime.timedelta(seconds=1))


def test_reloading_a_new_token_shows_it_again_and_stores_nothing_readable(new_token):
    [secret] = secret_in(new_token.send())
    assert secret_in(new_token.send()) == [secret]
    assert tokens.actor_for_secret(secret)
    assert ApiToken.objects.count() == 1
    record = SentForm.objects.get()
    with pytest.raises(zlib.error):
        zlib.decompress(bytes(record.answer)[16:])
    assert secret.encode() not in bytes(record.answer)


@pytest.mark.parametrize("then", ["signs out", "waits an hour", "is in another browser"])
def test_a_secret_is_shown_again_only_soon_and_in_the_same_session(bank, new_token, then):
    new_token.send()
    if then == "signs out":
        open_form(new_token.browser, "/", to="/sign-out/").send()
    elif then == "waits an hour":
        age(sent_forms.SHOWN_AGAIN_FOR)
    else:
        new_token.browser = strict_browser(bank.actors["viewer"].user)
    assert secret_in(new_token.send()) == []
    assert ApiToken.objects.count() == 1


def test_a_fresh_form_or_a_changed_one_is_a_new_request(browser, new_token):
    new_token.send()
    open_form(browser, "/tokens/").filled(name="core").send()
    new_token.filled(name="other").send()
    assert ApiToken.objects.count() == 3


def test_going_back_to_an_earlier_value_is_a_new_request(bank):
    member = Membership.objects.get(user=bank.analyst.user)
    form = open_form(strict_browser(bank.analyst.user), "/account/")
    del form.values["opened_with"]
    for title in "Chief", "Clerk", "Chief":
        form.filled(title=title).send()
        member.refresh_from_db()
        assert member.title == title


def test_a_refused_send_uses_nothing_up(bank, browser):
    form = open_form(browser, "/portfolios/new/").filled(name="Micro", currency="PEN")
    assert "Another portfolio has this name" in form.send().text
    assert not SentForm.objects.exists()
    type(bank.portfolio).objects.update(name="Renamed")
    assert "The portfolio was saved" in form.send().text


def test_a_crash_that_saved_nothing_leaves_the_form_usable(new_token, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):  # noqa: PT012
        patch.setattr(tokens.audit, "record", lambda *_args, **_kwargs: 1 / 0)
        new_token.send()
    assert len(secret_in(new_token.send())) == ApiToken.objects.count() == 1


@pytest.mark.parametrize("is_killed", [False, True])
def test_after_a_crash_that_may_have_saved_the_person_decides(new_token, monkeypatch, is_killed):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):  # noqa: PT012
        patch.setattr(accounts, "render", lambda *_args: 1 / 0)
        new_token.send()
    if is_killed:  # a killed process leaves its claim as it made it
        SentForm.objects.update(is_interrupted=False)
        age(sent_forms.WAITED_FOR)
    asked = new_token.send()
    assert "Check whether it was saved" in asked.text
    assert ApiToken.objects.count() == 1
    assert secret_in(marked(asked, "data-unsent").send())
    assert ApiToken.objects.count() == 2


def test_old_records_are_deleted(browser, new_token):
    new_token.send()
    old = SentForm.objects.get()
    age(sent_forms.KEPT_FOR)
    open_form(browser, "/tokens/").filled(name="later").send()
    assert SentForm.objects.get() != old


def test_a_double_click_whose_first_answer_is_dropped_keeps_the_new_cookies(bank):
    browser, new = strict_browser(), "another long password"
    for page, typed, said in [
        ("/sign-in/", {"username": bank.analyst.email, "password": PASSWORD}, "Sign out"),
        (
            "/account/",
            {"old_password": PASSWORD, "new_password1": new, "new_password2": new},
            "Your password was changed",
        ),
    ]:
        form = open_form(browser, page, having=next(iter(typed))).filled(**typed)
        before = copy.deepcopy(browser.cookies)
        form.send(follow=False)
        browser.cookies = before
        assert said in form.send().text


def test_each_wrong_password_counts_though_the_form_is_the_same(bank):
    form = open_form(strict_browser(), "/sign-in/")
    wrong = form.filled(username=bank.analyst.email, password="a wrong password")
    assert [wrong.send().status_code for _ in range(5)] == [200] * 4 + [429]
