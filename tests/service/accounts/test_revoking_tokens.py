"""Each way of setting a password offers to revoke the person's API tokens."""

import io

import pytest
from django.test import Client

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import AuditEvent, Role
from riskportal.accounts.services import grant_role
from riskportal.accounts.tokens import create_token, valid_tokens
from riskportal.workflows.access import mail_password_link
from tests.service.bank import PASSWORD, Bank
from tests.service.forms.every_form import NEW_PASSWORD, link_mailed_to


@pytest.mark.parametrize("revokes", [True, False])
@pytest.mark.parametrize("via", ["mail", "portal", "command"])
def test_tokens_are_revoked_everywhere_if_asked(
    bank, riskportal, monkeypatch, capsys, via, revokes
):
    user, own, anothers = bank.analyst.user, bank.api(), bank.api("viewer")
    elsewhere = grant_role(actor=Bank("Banco Dos").operator, user=user, role=Role.VIEWER)
    create_token(actor=Actor.member(elsewhere, "portal"), user=user, name="there")
    typed = {**NEW_PASSWORD, "old_password": PASSWORD} | (
        {"revoke_tokens": "on"} if revokes else {}
    )
    if via == "command":
        monkeypatch.setattr("sys.stdin", io.StringIO(typed["new_password1"]))
        riskportal("set_password", "Banco Uno", user.email, *["--revoke-tokens"] * revokes)
        assert ("still work: 2" in capsys.readouterr().err) != revokes
    else:
        mail_password_link(user.email)
        browser, address = (
            (Client(), link_mailed_to(user.email))
            if via == "mail"
            else (bank.browser(), "/account/")
        )
        page = browser.get(address, follow=True)
        assert "Also revoke my API tokens (2)" in page.text
        done = browser.post(page.request["PATH_INFO"], typed, follow=True)
        assert ("tokens were revoked" in done.text) == revokes

    user.refresh_from_db()
    assert user.check_password(typed["new_password1"])
    assert valid_tokens(user).count() == (0 if revokes else 2)
    assert own.get("/api/v1/portfolios/").status_code == (401 if revokes else 200)
    assert anothers.get("/api/v1/portfolios/").status_code == 200
    assert AuditEvent.objects.filter(action="token.revoked", via=via).count() == 2 * revokes
