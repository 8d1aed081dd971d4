"""Institutions, people, their access, and the audit log."""

import datetime
import uuid
import zoneinfo
from functools import cache
from typing import Any, ClassVar

from django.conf import settings
from django.contrib.auth.models import AbstractBaseUser, BaseUserManager
from django.core.exceptions import ValidationError
from django.core.serializers.json import DjangoJSONEncoder
from django.core.validators import RegexValidator
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.search_text import SearchText
from riskportal.accounts.second_factors import Authenticator, RecoveryCodes  # noqa: F401
from riskportal.common.formats import NUMBER_FORMATS
from riskportal.common.languages import LANGUAGES
from riskportal.infra.encryption import EncryptedTextField

LONGEST_GROUP = 255
one_line = RegexValidator(r"[\x00-\x1f\x7f]", _("Write it on one line."), inverse_match=True)


@cache
def time_zones() -> list[str]:
    """Returns the IANA names of the time zones, with those of the Americas first."""
    names = zoneinfo.available_timezones() - {"localtime", "Factory"}
    return sorted(names, key=lambda name: (not name.startswith("America/"), name))


def known_time_zone(name: str) -> None:
    if name not in time_zones():
        message = _("That is not a time zone. Give one such as America/Lima.")
        raise ValidationError(message, "invalid_choice")


class Institution(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    name = models.CharField(max_length=150, unique=True, validators=[one_line])
    language = models.CharField(max_length=2, choices=LANGUAGES, default="es")
    keeps_originals = models.BooleanField(default=False)  # of loan files, which may name borrowers
    requires_second_factor = models.BooleanField(default=False)
    # Left blank, numbers follow the reader's language and times the installation's zone.
    number_format = models.CharField(
        max_length=8, blank=True, choices=[(name, name) for name in NUMBER_FORMATS]
    )
    time_zone = models.CharField(max_length=64, blank=True, validators=[known_time_zone])
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    def __str__(self) -> str:
        return self.name

    @property
    def zone(self) -> datetime.tzinfo:
        own = zoneinfo.ZoneInfo(self.time_zone) if self.time_zone else None
        return own or timezone.get_default_timezone()


class Owned(models.Model):
    """The base of every row that belongs to one institution and is never shown to another."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    institution = models.ForeignKey(Institution, models.PROTECT, related_name="+", editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False, db_index=True)

    class Meta:
        abstract = True
        ordering = ["-created_at", "id"]

    @property
    def reference(self) -> str:
        """The first eight characters of the id, which people quote."""
        return self.id.hex[:8]


class Logo(Owned):
    """The latest is the institution's logo, or with no image its removal. Reports cite theirs."""

    image_path = models.CharField(max_length=255, blank=True)
    image_hash = models.CharField(max_length=64, blank=True)

    def __str__(self) -> str:
        return self.image_hash[:8]


class UserManager(BaseUserManager["User"]):
    def get_by_natural_key(self, username: str | None) -> "User":
        return self.get(email=(username or "").lower())


class User(AbstractBaseUser):
    email = models.EmailField(_("Email"), unique=True)
    name = models.CharField(_("Name"), max_length=100, blank=True, validators=[one_line])
    is_active = models.BooleanField(default=True)

    USERNAME_FIELD = EMAIL_FIELD = "email"
    objects: ClassVar[UserManager] = UserManager()


class Identity(models.Model):
    """Who a person is at the OpenID provider, and what it last said of them."""

    user = models.OneToOneField(User, models.PROTECT, related_name="identity")
    issuer = models.CharField(max_length=255)
    subject = models.CharField(max_length=255)
    email = models.EmailField(blank=True)  # at the provider. The account keeps its first address
    groups = models.JSONField(default=list)
    has_groups_in_userinfo = models.BooleanField(default=False)
    refresh_token = EncryptedTextField(blank=True)
    signed_in_at = models.DateTimeField(default=timezone.now)
    check_at = models.DateTimeField(default=timezone.now, db_index=True)
    suspended_at = models.DateTimeField(null=True, blank=True)  # until the next sign-in
    session_mark = models.UUIDField(default=uuid.uuid4)  # a new one ends the open sessions

    class Meta:
        constraints = [models.UniqueConstraint(fields=["issuer", "subject"], name="one_account")]

    def __str__(self) -> str:
        return self.user.email

    @property
    def is_vouched_for(self) -> bool:
        return self.suspended_at is None and self.issuer == settings.OIDC_ISSUER


class Role(models.TextChoices):
    """The roles, in rising order: each can do all that those before it can."""

    VIEWER = "viewer", _("Viewer")
    ANALYST = "analyst", _("Analyst")
    APPROVER = "approver", _("Approver")
    ADMINISTRATOR = "administrator", _("Administrator")


class Membership(Owned):
    user = models.ForeignKey(User, models.PROTECT, related_name="memberships")
    role = models.CharField(max_length=20, choices=Role.choices)
    title = models.CharField(_("Job title"), max_length=100, blank=True, validators=[one_line])
    group = models.CharField(max_length=LONGEST_GROUP, blank=True)  # empty if given by hand

    class Meta:
        ordering = ["created_at"]
        constraints = [models.UniqueConstraint(fields=["institution", "user"], name="one_role")]

    def __str__(self) -> str:
        return self.user.email

    @property
    def is_suspended(self) -> bool:
        """Whether the role comes from a group, and the provider does not vouch for the person."""
        if not self.group:
            return False
        return not (hasattr(self.user, "identity") and self.user.identity.is_vouched_for)


class GroupRole(Owned):
    """The role that the members of one of the provider's groups have at an institution."""

    group = models.CharField(_("Group"), max_length=LONGEST_GROUP, validators=[one_line])
    role = models.CharField(max_length=20, choices=Role.choices)

    class Meta:
        ordering = ["group"]
        constraints = [
            models.UniqueConstraint(fields=["institution", "group"], name="one_role_for_a_group")
        ]

    def __str__(self) -> str:
        return self.group


class Invitation(Owned):
    """An offer of a role to an address. Only the hash of its secret is stored."""

    email = models.EmailField(_("Email"))
    role = models.CharField(max_length=20, choices=Role.choices)
    digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True, blank=True)
    created_by = models.CharField(max_length=254, blank=True)

    def __str__(self) -> str:
        return self.email

    @property
    def mail_event(self) -> str:
        return f"invitation:{self.pk}"


class ApiToken(Owned):
    """A program's access in a person's name. Its secret is shown once and never stored."""

    user = models.ForeignKey(User, models.PROTECT, related_name="tokens")
    name = models.CharField(_("Name"), max_length=100, validators=[one_line])
    prefix = models.CharField(max_length=12)
    digest = models.CharField(max_length=64, unique=True)
    read_only = models.BooleanField(default=False)
    administers = models.BooleanField(default=False)  # or it stops short of that role
    expires_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True, blank=True)
    # The token that asked for this one, which expires no later and is revoked with it.
    created_with = models.ForeignKey(
        "self", models.PROTECT, related_name="+", null=True, blank=True
    )

    def __str__(self) -> str:
        return self.name

    @property
    def is_valid(self) -> bool:
        return self.revoked_at is None and self.expires_at > timezone.now()


class Action(models.TextChoices):
    INSTITUTION_CREATED = "institution.created", _("Created the institution")
    INSTITUTION_CHANGED = "institution.changed", _("Changed the institution's settings")
    ROLE_GRANTED = "role.granted", _("Gave a role")
    ROLE_WITHDRAWN = "role.withdrawn", _("Withdrew a role")
    GROUP_MAPPED = "group.mapped", _("Gave a group a role")
    GROUP_UNMAPPED = "group.unmapped", _("Withdrew a group's role")
    LINKED = "user.linked", _("Linked an account to single sign-on")
    UNLINKED = "user.unlinked", _("Unlinked an account from single sign-on")
    SUSPENDED = "user.suspended", _("Suspended a single sign-on")
    PERSON_NAMED = "user.named", _("Changed a name or a job title")
    SIGNED_IN = "user.signed_in", _("Signed in")
    LOCKED_OUT = "user.locked_out", _("Was locked out")
    UNLOCKED = "user.unlocked", _("Unlocked an account")
    SECOND_FACTOR_ADDED = "user.second_factor_added", _("Set up a second factor")
    SECOND_FACTOR_REMOVED = "user.second_factor_removed", _("No longer has a second factor")
    SECOND_FACTOR_RESET = "user.second_factor_reset", _("Removed another's second factor")
    INVITED = "invitation.sent", _("Invited a person")
    INVITATION_WITHDRAWN = "invitation.withdrawn", _("Withdrew an invitation")
    PASSWORD_CHANGED = "user.password_changed", _("Changed a password")
    TOKEN_CREATED = "token.created", _("Created an API token")
    TOKEN_REVOKED = "token.revoked", _("Revoked an API token")
    PORTFOLIO_CREATED = "portfolio.created", _("Created a portfolio")
    PORTFOLIO_CHANGED = "portfolio.changed", _("Changed a portfolio")
    PORTFOLIO_ARCHIVED = "portfolio.archived", _("Archived a portfolio")
    PORTFOLIO_UNARCHIVED = "portfolio.unarchived", _("Brought back a portfolio")
    SNAPSHOT_CREATED = "snapshot.created", _("Loaded a snapshot")
    SNAPSHOT_WITHDRAWN = "snapshot.withdrawn", _("Withdrew a snapshot")
    SNAPSHOT_ERASED = "snapshot.erased", _("Erased a snapshot's rows")
    IMPORT_STARTED = "import.started", _("Uploaded a loan file")
    IMPORT_CORRECTED = "import.corrected", _("Corrected a loan file's bad rows")
    IMPORT_DISCARDED = "import.discarded", _("Discarded a loan file")
    ORIGINAL_DOWNLOADED = "snapshot.original_downloaded", _("Downloaded an original file")
    LOANS_DOWNLOADED = "snapshot.loans_downloaded", _("Downloaded a list of loans")
    ISSUER_CREATED = "issuer.created", _("Created an issuer")
    ISSUER_CHANGED = "issuer.changed", _("Changed an issuer")
    ISSUER_MERGED = "issuer.merged", _("Merged an issuer into another")
    MARKET_LOAD_WITHDRAWN = "market.load_withdrawn", _("Withdrew a load of market data")
    MARKET_LOADED = "market.loaded", _("Loaded market data")
    MARKET_ADDED = "market.added", _("Added market data")
    MARKET_CORRECTED = "market.corrected", _("Corrected market data")
    MARKET_WITHDRAWN = "market.withdrawn", _("Withdrew market data")
    SETTING_SAVED = "setting.saved", _("Saved dated settings")
    SETTING_WITHDRAWN = "setting.withdrawn", _("Withdrew dated settings")
    RUN_SUBMITTED = "run.submitted", _("Submitted a run")
    RUN_CANCELLED = "run.cancelled", _("Cancelled a run")
    RUN_SUCCEEDED = "run.succeeded", _("Finished a run")
    WORKINGS_DOWNLOADED = "run.workings_downloaded", _("Downloaded workings")
    CALL_LIST_DOWNLOADED = "run.call_list_downloaded", _("Downloaded a call list")
    TABLES_DOWNLOADED = "run.tables_downloaded", _("Downloaded regulatory tables")
    REPORT_REQUESTED = "report.requested", _("Asked for a report")
    REPORT_ISSUED = "report.issued", _("Issued a report")
    REPORT_DOWNLOADED = "report.downloaded", _("Downloaded a report")
    SEGMENTATION_SAVED = "segmentation.saved", _("Saved a segmentation")
    DEFINITION_SAVED = "definition.saved", _("Saved a version of a table")
    DEFINITION_WITHDRAWN = "definition.withdrawn", _("Withdrew a table")
    MONTH_END_STARTED = "month_end.started", _("Ran a month-end")
    MONTH_END_COMMENTED = "month_end.commented", _("Commented on a month-end")
    MONTH_END_COMMENTS_CONFIRMED = "month_end.comments_confirmed", _("Confirmed carried comments")
    MONTH_END_APPROVED = "month_end.approved", _("Approved a committee report")
    MONTH_END_SCHEDULED = "month_end.scheduled", _("Scheduled a month-end")
    MONTH_END_UNSCHEDULED = "month_end.unscheduled", _("Stopped a scheduled month-end")
    MONTH_END_FIGURES_GIVEN = "month_end.figures_given", _("Gave figures for a month-end")
    RETURN_PREPARED = "return.prepared", _("Prepared a return")
    RETURN_REVIEWED = "return.review_downloaded", _("Downloaded a return for review")
    RETURN_APPROVED = "return.approved", _("Approved a return")
    RETURN_DOWNLOADED = "return.downloaded", _("Downloaded a return")
    RETURN_FILED = "return.filed", _("Recorded a return as filed")
    RETURN_WITHDRAWN = "return.withdrawn", _("Withdrew a return")
    RERUN_REQUESTED = "rerun.requested", _("Asked to reproduce a run")
    RERUN_FINISHED = "rerun.finished", _("Reproduced a run")
    LIMIT_SAVED = "limit.saved", _("Set a limit")
    LIMIT_WITHDRAWN = "limit.withdrawn", _("Withdrew a limit")
    BREACH_OPENED = "breach.opened", _("Opened a breach")
    BREACH_CHANGED = "breach.changed", _("Updated a breach")
    BREACH_ENDED = "breach.ended", _("Ended a breach")
    BREACH_ASSIGNED = "breach.assigned", _("Changed a breach's owner")
    BREACH_COMMENTED = "breach.commented", _("Commented on a breach")
    RULE_SAVED = "rule.saved", _("Saved an alert rule")
    RULE_DELETED = "rule.deleted", _("Deleted an alert rule")
    ALERT_RAISED = "alert.raised", _("Raised an alert")
    ALERT_ACKNOWLEDGED = "alert.acknowledged", _("Acknowledged an alert")
    ALERT_RESOLVED = "alert.resolved", _("Resolved an alert")
    ALERT_CORRECTED = "alert.corrected", _("Corrected an alert's figures")
    ALERT_RETRACTED = "alert.retracted", _("Retracted an alert")
    ALERT_REINSTATED = "alert.reinstated", _("Reinstated an alert")
    SCHEDULE_CREATED = "schedule.created", _("Scheduled a report")
    SCHEDULE_DELETED = "schedule.deleted", _("Stopped a scheduled report")
    WEBHOOK_CREATED = "webhook.created", _("Created a webhook")
    WEBHOOK_CHANGED = "webhook.changed", _("Changed a webhook")
    WEBHOOK_DELETED = "webhook.deleted", _("Deleted a webhook")
    WEBHOOK_ROTATED = "webhook.secret_rotated", _("Replaced a webhook's secret")
    WEBHOOK_TESTED = "webhook.tested", _("Tested a webhook")
    WEBHOOK_REDELIVERED = "webhook.redelivered", _("Sent a webhook's messages again")
    WEBHOOK_GIVEN_UP = "webhook.delivery_cancelled", _("Cancelled a webhook's message")
    WEBHOOK_GONE = "webhook.gone", _("Paused a webhook, as its receiver asked")
    MAIL_SENT = "mail.sent", _("Sent a mail")
    MAIL_REFUSED = "mail.refused", _("Had a mail refused")
    MAIL_CANCELLED = "mail.cancelled", _("Cancelled a mail")
    MAIL_RETRIED = "mail.retried", _("Had a mail tried again")
    MAIL_DOWNLOADED = "mail.downloaded", _("Downloaded a mail")


class AuditEvent(Owned):
    """One entry of the audit log. The database refuses to change or delete it."""

    actor = models.CharField(max_length=254, blank=True)  # empty when Riskportal acted alone
    via = models.CharField(max_length=40)
    action = models.CharField(max_length=50)
    subject_type = models.CharField(max_length=50)
    subject_id = models.CharField(max_length=40)
    subject = models.TextField()
    before = models.JSONField(null=True, encoder=DjangoJSONEncoder)
    after = models.JSONField(null=True, encoder=DjangoJSONEncoder)
    search_text = SearchText(default="", editable=False)

    def __str__(self) -> str:
        return f"{self.action} {self.subject}"

    @property
    def action_label(self) -> Any:
        return Action(self.action).label

    @property
    def changes(self) -> list[tuple[str, Any, Any]]:
        before, after = self.before or {}, self.after or {}
        pairs = [(key, before.get(key), after.get(key)) for key in {**before, **after}]
        return [(key, old, new) for key, old, new in pairs if old != new]
