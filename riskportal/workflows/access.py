"""Mails invitations and password links, and accepts invitations. No page shows these mails."""

import datetime
import secrets
from collections.abc import Sequence

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.db.models import QuerySet
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone, translation
from django.utils.http import urlsafe_base64_encode
from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import lock
from riskportal.accounts.models import (
    Action,
    Identity,
    Institution,
    Invitation,
    Membership,
    Role,
    User,
)
from riskportal.accounts.people import name_person
from riskportal.accounts.services import create_user, grant_role, set_password
from riskportal.accounts.tokens import digest_of
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.common.wording import Place, read_in
from riskportal.outbox.models import Mail
from riskportal.outbox.services import cancel_mail, queue_mail

INVITATION_DAYS, MOST_INVITATIONS_A_DAY = 7, 200
SECONDS_BETWEEN_RESETS = 300


def open_invitations() -> QuerySet[Invitation]:
    return Invitation.objects.filter(ended_at=None, expires_at__gt=timezone.now())


@transaction.atomic
def invite(*, actor: Actor, email: str, role: Role) -> Invitation:
    """Mails an invitation, which replaces any earlier one for that address."""
    actor.require(Role.ADMINISTRATOR)
    now, email, secret = timezone.now(), email.lower(), secrets.token_urlsafe(32)
    if actor.own(Membership).filter(user__email=email).exists():
        text = _("This person already has a role here. Change it in the list.")
        raise Refusal(problem("already_member", text, field="email"))
    recent = actor.own(Invitation).filter(created_at__gt=now - datetime.timedelta(days=1))
    if recent.count() >= MOST_INVITATIONS_A_DAY:
        text = _("An institution sends at most %(most)s invitations a day.")
        raise Refusal(problem("too_many_invitations", text, most=MOST_INVITATIONS_A_DAY))
    _end(actor.own(Invitation).filter(email=email, ended_at=None))
    invitation = Invitation(
        institution=actor.institution,
        email=email,
        role=role,
        digest=digest_of(secret),
        expires_at=now + datetime.timedelta(days=INVITATION_DAYS),
        created_by=actor.email,
    )
    invitation.full_clean()
    invitation.save()
    audit.record(actor, Action.INVITED, invitation, after={"role": role})
    with translation.override(actor.institution.language):
        text = _("You are invited to %(institution)s, as “%(role)s”. The link works for a week.")
        said = text % {"institution": actor.institution, "role": Role(role).label}
        path, event = reverse("accept-invitation", args=[secret]), invitation.mail_event
        _mail(actor.institution, event, email, gettext("Invitation to Riskportal"), said, path)
    return invitation


@transaction.atomic
def withdraw_invitation(*, actor: Actor, invitation: Invitation) -> None:
    actor.require(Role.ADMINISTRATOR, invitation)
    if _end(open_invitations().filter(pk=invitation.pk)):
        audit.record(actor, Action.INVITATION_WITHDRAWN, invitation)


def _end(invitations: QuerySet[Invitation]) -> int:
    """Ends them, with their mails that have not left, and returns how many there were."""
    cancel_mail(Mail.objects.filter(event__in=[each.mail_event for each in invitations]))
    return invitations.update(ended_at=timezone.now())


def with_their_mail(invitations: Sequence[Invitation]) -> list[tuple[Invitation, Mail | None]]:
    mails = Mail.objects.filter(event__in=[each.mail_event for each in invitations])
    by_event = {mail.event: mail for mail in mails.defer("text", "html")}
    return [(each, by_event.get(each.mail_event)) for each in invitations]


def invitation_for(secret: str) -> Invitation | None:
    return open_invitations().filter(digest=digest_of(secret)).first()


def is_abandoned(user: User) -> bool:
    """Whether an account has no way in: single sign-on made it, and its roles have ended."""
    return not (user.has_usable_password() or user.memberships.exists())


@transaction.atomic
def accept_invitation(
    *, invitation: Invitation, password: str = "", name: str = "", title: str = ""
) -> None:
    """Gives the role that was offered. A person who has an account keeps its password and name."""
    lock(invitation.institution)  # before the invitation, as whoever withdraws one does
    if not open_invitations().filter(pk=invitation.pk).update(ended_at=timezone.now()):
        raise Conflict(problem("link_used", _("This link has expired, or has been used.")))
    user = User.objects.filter(email=invitation.email).first()
    if user and is_abandoned(user):  # it passes to whoever reads that address's mail
        Identity.objects.filter(user=user).delete()
        user.name = name or user.name
        user.save(update_fields=["name"])
        set_password(user=user, password=password, via="invitation")
    user = user or create_user(email=invitation.email, password=password, name=name)
    actor = Actor.system(invitation.institution, "invitation")
    if not actor.own(Membership).filter(user=user).exists():
        membership = grant_role(actor=actor, user=user, role=Role(invitation.role))
        name_person(actor=actor, membership=membership, title=title)


@transaction.atomic
def mail_password_link(email: str) -> None:
    """Mails a link to choose a password, without revealing whether the address has an account."""
    members = Membership.objects.filter(user__email=email.lower(), user__is_active=True)
    if (membership := members.first()) is None:
        return
    user = membership.user
    secret = urlsafe_base64_encode(str(user.pk).encode()), default_token_generator.make_token(user)
    # The outbox takes one mail for an event, so asking again and again floods nobody.
    event = f"password:{int(timezone.now().timestamp()) // SECONDS_BETWEEN_RESETS}"
    text = _("Choose a new password within an hour. If you did not ask for it, do nothing.")
    path = reverse("reset-password", args=secret)
    _mail(membership.institution, event, user.email, gettext("Choose a new password"), text, path)


def _mail(
    institution: Institution, event: str, to: str, subject: str, text: StrOrPromise, path: str
) -> None:
    context = {"subject": subject, "text": text, "link": settings.BASE_URL + path}
    with read_in(Place.PAPER):
        html = render_to_string("mail/link.html", context)
    queue_mail(
        institution=institution,
        event=event,
        recipients=[to],
        subject=subject,
        text=f"{text}\n\n{context['link']}\n",
        html=html,
        is_private=True,
    )
