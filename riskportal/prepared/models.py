"""A cache: any of its rows may be deleted, and is made again when asked for. No backup has them."""

from django.db import models

from riskportal.accounts.models import Owned
from riskportal.jobs.models import Job

FOLDER = "prepared"


class Prepared(Owned):
    """The file that a function made of its subject, or the job that is making it."""

    key = models.CharField(max_length=64, unique=True)  # the hash of what was asked
    version = models.CharField(max_length=64)  # the hash of what the answer depends on
    subject_id = models.UUIDField(db_index=True)
    asked = models.JSONField()  # what a job needs to make it
    job = models.ForeignKey(Job, models.CASCADE, null=True, related_name="+")
    name = models.CharField(max_length=255, blank=True)
    path = models.CharField(max_length=255, blank=True)
    sha256 = models.CharField(max_length=64, blank=True)
    expires_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return self.reference
