"""What a person does in a browser, and the passing of time."""

import datetime

from django.test import Client
from rest_framework.test import APIClient

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Identity, Membership
from riskportal.accounts.tokens import create_token

ANA = "ana@bank.example"


def way_back(provider, browser, subject="ana", onward=""):
    """Goes to the provider and signs in there. Returns the address that it sends back to."""
    there = browser.get("/sign-in/provider/", {"next": onward}).url
    return provider.call("POST", there, data={"sub": subject}).headers["Location"]


def sign_in(provider, subject="ana", onward="", browser=None):
    """Returns the page that a single sign-on ends on. Its `client` is the browser."""
    browser = browser or Client()
    return browser.get(way_back(provider, browser, subject, onward), follow=True)


def enter(provider, *groups, subject="ana", **claims):
    provider.set(subject, *groups, **claims)
    page = sign_in(provider, subject)
    assert path_of(page) == "/", page.context["reason"]
    return page.client


def path_of(page):
    return page.request["PATH_INFO"]


def roles(email=ANA):
    return list(Membership.objects.filter(user__email=email).values_list("role", "group"))


def api_of(email=ANA):
    actor = Actor.member(Membership.objects.filter(user__email=email)[0], "portal")
    rights = {"administers": actor.is_administrator}
    _token, secret = create_token(actor=actor, user=actor.user, name="script", **rights)
    return APIClient(headers={"Authorization": f"Bearer {secret}"})


def pass_time(**span):
    """Moves every stored moment of single sign-on into the past."""
    gone = datetime.timedelta(**span)
    for each in Identity.objects.all():
        each.check_at, each.signed_in_at = each.check_at - gone, each.signed_in_at - gone
        each.suspended_at = each.suspended_at and each.suspended_at - gone
        each.save()
