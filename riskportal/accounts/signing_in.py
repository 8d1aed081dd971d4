"""Lock-out, by django-axes, and the second factor, by django-otp."""

from collections.abc import Iterable
from typing import Any

from axes.models import AccessAttempt
from axes.utils import reset
from django.conf import settings
from django.contrib.auth import authenticate
from django.contrib.auth.signals import user_login_failed
from django.contrib.sessions.backends.base import SessionBase
from django.db import transaction
from django.db.models import Sum
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, AuditEvent, Membership, Role, User
from riskportal.accounts.second_factors import Authenticator, RecoveryCodes
from riskportal.accounts.services import record_for_user
from riskportal.common.problems import Forbidden, problem
from riskportal.infra.encryption import encrypt

RECOVERY_CODES = 10
CODE_LENGTH = 6
NEW_DEVICE = "new_authenticator"  # in the session


def typed_email(request: HttpRequest, credentials: dict[str, Any] | None) -> str:
    """Returns the address that a failure counts against, in one spelling for one count."""
    return str((credentials or request.POST).get("username") or "").strip().lower()[:254]


def no_address(request: HttpRequest) -> None:
    """Gives django-axes no IP address: lock-outs go by email, and a proxy would hide it anyway."""


def locked_among(emails: Iterable[str]) -> set[str]:
    since = timezone.now() - settings.AXES_COOLOFF_TIME
    recent = AccessAttempt.objects.filter(username__in=emails, attempt_time__gte=since)
    counts = recent.values("username").annotate(failures=Sum("failures_since_start"))
    return {each["username"] for each in counts if each["failures"] >= settings.AXES_FAILURE_LIMIT}


def knows_password(request: HttpRequest, user: User, password: str) -> bool:
    """Checks a password. It fails during a lock-out, and a wrong one counts towards a lock-out."""
    return authenticate(request, username=user.email, password=password) is not None


def knows_code(request: HttpRequest, user: User, code: str) -> bool:
    if not (is_right := _accepts(user, code)):
        user_login_failed.send(__name__, credentials={"username": user.email}, request=request)
    return is_right


@transaction.atomic
def unlock(*, actor: Actor, membership: Membership) -> None:
    actor.require(Role.ADMINISTRATOR, membership)
    # They accepted no invitation, so this administrator gets no say over their other institutions.
    is_shared = membership.user.memberships.exclude(pk=membership.pk).exists()
    if actor.user and membership.group and is_shared:
        text = _("This person also belongs to another institution. Ask your operator.")
        raise Forbidden(problem("not_yours_to_unlock", text))
    reset(username=membership.user.email)
    for model in Authenticator, RecoveryCodes:
        model.objects.filter(user=membership.user).update(throttling_failure_count=0)
    audit.record(actor, Action.UNLOCKED, membership.user)


def with_second_factor(users: Iterable[Any]) -> set[int]:
    confirmed = Authenticator.objects.filter(user__in=users, confirmed=True)
    return set(confirmed.values_list("user", flat=True))


def has_second_factor(user: User) -> bool:
    return bool(with_second_factor([user]))


def lacks_second_factor(actor: Actor) -> bool:
    user = actor.user
    return bool(actor.institution.requires_second_factor and user and not has_second_factor(user))


def new_device(user: User, session: SessionBase) -> Authenticator:
    """Returns this session's unconfirmed authenticator. No other session ever sees its key."""
    waiting = Authenticator.objects.filter(user=user, confirmed=False)
    if device := waiting.filter(pk=session.get(NEW_DEVICE, 0)).first():
        return device
    waiting.delete()
    device = Authenticator.objects.create(
        user=user, secret=Authenticator.new_secret(), confirmed=False
    )
    session[NEW_DEVICE] = device.pk
    return device


@transaction.atomic
def confirm_device(
    user: User, device: Authenticator, code: str, password: str | None = None
) -> list[str] | None:
    """Turns a second factor on, and returns its recovery codes, or None if the code is wrong."""
    if not device.verify_token(_plain(code)):
        return None
    device.confirmed = True
    device.save()
    user.set_password(password)  # its new salt ends the sessions that never gave a code
    user.save(update_fields=["password"])
    codes = [RecoveryCodes.new_code() for _ in range(RECOVERY_CODES)]
    RecoveryCodes.objects.create(user=user, secret=encrypt(" ".join(codes)))
    record_for_user(user=user, action=Action.SECOND_FACTOR_ADDED, via="portal")
    return codes


@transaction.atomic
def _accepts(user: User, code: str) -> bool:
    """Checks a code of the authenticator, or a recovery code. Each works once."""
    code = _plain(code)
    model = Authenticator if len(code) == CODE_LENGTH else RecoveryCodes
    device = model.objects.select_for_update().filter(user=user, confirmed=True).first()
    return bool(device and device.verify_token(code))


def _plain(code: str) -> str:
    return "".join(code.split()).lower()


@transaction.atomic
def remove_second_factor(*, user: User, via: str) -> None:
    for model in Authenticator, RecoveryCodes:
        model.objects.filter(user=user).delete()
    record_for_user(user=user, action=Action.SECOND_FACTOR_REMOVED, via=via)


@transaction.atomic
def remove_anothers_second_factor(*, actor: Actor, membership: Membership) -> None:
    """Removes a member's second factor, as after a lost phone.

    It guards all of a person's institutions, so only the operator may if they have several.
    """
    actor.require(Role.ADMINISTRATOR, membership)
    user = membership.user
    if actor.user and (user == actor.user or user.memberships.exclude(pk=membership.pk).exists()):
        text = _(
            "Only the operator can remove your own second factor this way, or that of someone who "
            "also belongs to another institution."
        )
        raise Forbidden(problem("not_yours_to_remove", text))
    audit.record(actor, Action.SECOND_FACTOR_RESET, user)
    remove_second_factor(user=user, via=actor.via)


def record_lock_out(email: str) -> None:
    """Records a lock-out in the audit log, once, however many attempts follow it."""
    user = User.objects.filter(email=email).first()
    since = timezone.now() - settings.AXES_COOLOFF_TIME
    told = AuditEvent.objects.filter(action=Action.LOCKED_OUT, actor=email, created_at__gt=since)
    if user and not told.exists():
        record_for_user(user=user, action=Action.LOCKED_OUT, via="portal")
