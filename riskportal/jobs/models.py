"""Jobs, their parts, and the sweeper's pulse."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned
from riskportal.common.problems import Problem


class State(models.TextChoices):
    QUEUED = "queued", _("Queued")
    RUNNING = "running", _("Running")
    SUCCEEDED = "succeeded", _("Finished")
    FAILED = "failed", _("Failed")
    CANCELLED = "cancelled", _("Cancelled")


UNFINISHED = (State.QUEUED, State.RUNNING)


class Job(Owned):
    kind = models.CharField(max_length=60)
    subject_id = models.UUIDField()
    queue = models.CharField(max_length=20)
    state = models.CharField(max_length=10, choices=State.choices, default=State.QUEUED)
    attempt = models.PositiveSmallIntegerField(default=0)
    progress = models.FloatField(default=0)
    waits_for_storage = models.BooleanField(default=False, db_default=False)
    is_long = models.BooleanField(default=False, db_default=False)
    can_wait = models.BooleanField(default=False, db_default=False)
    may_borrow = models.BooleanField(default=False, db_default=False)  # a short seat, though long
    due_at = models.DateTimeField()  # no worker picks it earlier
    started_at = models.DateTimeField(null=True)
    heartbeat_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    stored_errors = models.JSONField(default=list)

    class Meta(Owned.Meta):
        indexes = [
            models.Index(fields=["state"]),
            models.Index(fields=["subject_id"]),
            models.Index(fields=["finished_at"]),
        ]

    def __str__(self) -> str:
        return f"{self.kind} {self.reference}"

    @property
    def ids(self) -> dict[str, object]:
        """The fields that identify the job in a log line."""
        return {"job_id": self.id, "kind": self.kind, "subject_id": self.subject_id}

    @property
    def is_finished(self) -> bool:
        return self.state not in UNFINISHED

    @property
    def took(self) -> float:
        """The seconds of its last attempt, if that has ended."""
        start, end = self.started_at, self.finished_at
        return (end - start).total_seconds() if start and end else 0

    @property
    def errors(self) -> list[Problem]:
        return [Problem.from_stored(each) for each in self.stored_errors]


class Chunk(Owned):
    """One part of a long job, with a job of its own. Its file goes when the long job ends."""

    parent = models.ForeignKey(Job, models.PROTECT, related_name="chunks")
    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    version = models.CharField(max_length=40)  # parts from two releases must never be mixed
    stage = models.CharField(max_length=40)
    part = models.PositiveIntegerField()
    path = models.CharField(max_length=255, blank=True)
    sha256 = models.CharField(max_length=64, blank=True)

    class Meta(Owned.Meta):
        constraints = [
            models.UniqueConstraint("parent", "version", "stage", "part", name="one_chunk")
        ]


class Pulse(models.Model):
    """One row, which says when the sweeper last ran."""

    at = models.DateTimeField()

    def __str__(self) -> str:
        return str(self.at)
