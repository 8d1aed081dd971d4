"""A file of market data that waits for its preview to be confirmed."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned, User
from riskportal.common.problems import Problem
from riskportal.intake import ReadOptions
from riskportal.jobs.models import Job, State
from riskportal.market.models.changes import Change
from riskportal.market.resembling import unanswered


class UploadState(models.TextChoices):
    READING = "reading", _("Being read")
    HELD = "held", _("Needs your attention")
    READY = "ready", _("Ready to load")
    LOADING = "loading", _("Being loaded")
    LOADED = "loaded", _("Loaded")
    FAILED = "failed", _("Failed")
    CANCELLED = "cancelled", _("Cancelled")
    EXPIRED = "expired", _("Expired")


class Upload(Owned):
    table = models.CharField(max_length=30)
    file_name = models.CharField(max_length=255)
    path = models.CharField(max_length=255, blank=True)
    source_hash = models.CharField(max_length=64)
    is_large = models.BooleanField()
    options = models.JSONField()
    same_as = models.JSONField(default=dict)  # by a new name: its issuer, or None if it is new
    job = models.ForeignKey(Job, models.PROTECT, related_name="+")  # the latest reading
    outline = models.JSONField(default=dict)  # what that reading saw
    rejected = models.JSONField(default=list)  # the cells of the headings and of the bad rows
    agreed = models.CharField(max_length=64, blank=True)  # the fingerprint of a confirmed preview
    ended = models.CharField(max_length=10, blank=True, db_index=True)
    change = models.ForeignKey(Change, models.PROTECT, null=True, related_name="uploads")
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    via = models.CharField(max_length=40)

    is_long = False  # until its first reading is queued; afterwards that job knows

    def __str__(self) -> str:
        return self.file_name

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions.from_json(self.options)

    @property
    def status(self) -> str:
        if self.ended:
            return self.ended
        if not self.job.is_finished:
            return UploadState.LOADING if self.agreed else UploadState.READING
        if self.job.state != State.SUCCEEDED:
            return UploadState.FAILED
        is_ready = self.can_load and not (self.awaits_consent or self.questions)
        return UploadState.READY if is_ready else UploadState.HELD

    @property
    def status_label(self) -> str:
        return str(UploadState(self.status).label)

    @property
    def is_busy(self) -> bool:
        return self.status in (UploadState.READING, UploadState.LOADING)

    @property
    def can_load(self) -> bool:
        """Whether it can be loaded, once its questions are answered."""
        return self.job.state == State.SUCCEEDED and "fingerprint" in self.outline

    @property
    def awaits_consent(self) -> bool:
        return bool(self.outline.get("bad_rows")) and not self.options.get("skip_bad_rows")

    @property
    def lookalikes(self) -> dict[str, list[str]]:
        """The issuers that each new name resembles."""
        return dict(self.outline.get("lookalikes", ()))

    @property
    def questions(self) -> list[Problem]:
        """What a person must answer before it is loaded."""
        return [*unanswered(self.lookalikes, self.same_as, is_stored=False), *self.doubts]

    @property
    def doubts(self) -> list[Problem]:
        """The questions whose answer is to load it anyway, or not to."""
        return self._stored("questions")

    @property
    def errors(self) -> list[Problem]:
        return [*self.job.errors, *self._stored("problems")]

    @property
    def warnings(self) -> list[Problem]:
        return self._stored("warnings")

    @property
    def bad_rows(self) -> list[Problem]:
        return self._stored("bad_rows")

    @property
    def exclusions(self) -> list[Problem]:
        return self._stored("exclusions")

    def _stored(self, kind: str) -> list[Problem]:
        return [Problem.from_stored(each) for each in self.outline.get(kind, [])]
