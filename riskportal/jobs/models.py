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
    published_at = models.DateTimeField()
    started_at = models.DateTimeField(null=True)
    heartbeat_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    stored_errors = models.JSONField(default=list)

    class Meta(Owned.Meta):
        indexes = [models.Index(fields=["state"]), models.Index(fields=["subject_id"])]

    def __str__(self) -> str:
        return f"{self.kind} {self.reference}"

    @property
    def is_finished(self) -> bool:
        return self.state not in UNFINISHED

    @property
    def errors(self) -> list[Problem]:
        return [Problem.from_stored(each) for each in self.stored_errors]
