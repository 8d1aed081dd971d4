"""Commands that act at an institution: as its operator, on a member, or as a person."""

import datetime
import re
import sys
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext as _

from riskportal.accounts import signing_in
from riskportal.accounts.actors import Actor
from riskportal.accounts.context import at_institution
from riskportal.accounts.models import Institution, Membership
from riskportal.cli import base
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.sign_on.admitting import SUSPENDED
from riskportal.sign_on.rechecking import confirmed


def portfolio_named(actor: Actor, name: str) -> Portfolio:
    if portfolio := actor.own(Portfolio).filter(name=name).first():
        return portfolio
    text = _("There is no portfolio “%(name)s”. The command portfolio lists them, or creates one.")
    raise ValidationError(text % {"name": name})


def add_snapshot_date(parser: CommandParser) -> None:
    parser.add_argument(
        "--as-of",
        metavar="YYYY-MM-DD",
        type=datetime.date.fromisoformat,
        help=_("by default, the latest snapshot"),
    )


def snapshot_named(actor: Actor, options: dict[str, Any]) -> Snapshot:
    """Returns the portfolio's snapshot of `--as-of`, or else its latest."""
    snapshots = portfolio_named(actor, options["portfolio"]).snapshots.standing()
    if not options["as_of"]:
        missing = _("The portfolio has no file yet. Load one with upload.")
    else:
        missing = _("The portfolio has no snapshot of that date.")
        snapshots = snapshots.filter(as_of=options["as_of"])
    if (snapshot := snapshots.first()) is None:
        raise ValidationError(missing)
    return snapshot


def by_reference(rows: QuerySet[Any], reference: str) -> Any:
    """Finds a row by its id, or by the first eight characters of it, as reports print them."""
    digits, found = reference.replace("-", "").lower(), []
    if re.fullmatch("[0-9a-f]{8,32}", digits):
        found = list(rows.filter(pk__range=[digits.ljust(32, end) for end in "0f"])[:2])
    else:
        message = _(
            "“%(reference)s” is not a reference. Give the eight characters, such as 3f2a9c1e, "
            "that were printed when it was made."
        )
        raise ValidationError(message % {"reference": reference})
    if len(found) != 1:
        message = _("“%(reference)s” matches nothing, or more than one. Give the whole id.")
        raise ValidationError(message % {"reference": reference})
    return found[0]


class InstitutionCommand(base.Command):
    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("institution", metavar="INSTITUTION")

    def operator(self, options: dict[str, Any]) -> Actor:
        """Returns the operator as an actor at the institution named, and makes that one active."""
        institution = Institution.objects.filter(name=options["institution"]).first()
        if institution is None:
            message = _("There is no institution “%(name)s”. Create it with create-institution.")
            raise ValidationError(message % {"name": options["institution"]})
        self.contexts.enter_context(at_institution(institution))
        return Actor.system(institution, "command")


class MemberCommand(InstitutionCommand):
    """Acts on one person at one institution."""

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("email", metavar="EMAIL", type=str.lower)

    def membership(self, operator: Actor, options: dict[str, Any]) -> Membership:
        membership = operator.own(Membership).filter(user__email=options["email"]).first()
        if membership is None:
            message = _("%(email)s has no role there. Give one with add-user.")
            raise ValidationError(message % {"email": options["email"]})
        return membership


class PersonCommand(MemberCommand):
    """Asks for a person's password, since a report or a return needs two people."""

    def person(self, options: dict[str, Any]) -> Actor:
        actor = Actor.member(self.membership(self.operator(options), options), "command")
        user, request = actor.user, HttpRequest()
        assert user is not None
        if signing_in.locked_among([user.email]):
            raise ValidationError(_("This account is locked. Wait, or run: riskportal unlock"))
        if signing_in.lacks_second_factor(actor):
            raise ValidationError(_("Your institution requires a second factor. Set it up."))
        if not user.has_usable_password():
            text = _("This needs a password. Choose one with “I forgot my password” in the portal.")
            raise ValidationError(text)
        if not signing_in.knows_password(request, user, base.ask_password(twice=False)):
            raise ValidationError(_("That is not this person's password."))
        if signing_in.has_second_factor(user):
            self.stderr.write(_("Code") + ": ", str, ending="")
            if not signing_in.knows_code(request, user, sys.stdin.readline()):
                wrong = _("That code is wrong or was used. Wait for the next one.")
                raise ValidationError(wrong)
        if (checked := confirmed(actor)) is None:
            raise ValidationError(SUSPENDED)
        return checked
