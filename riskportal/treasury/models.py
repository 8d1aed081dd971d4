"""Trades that somebody is considering, and what they would do."""

from django.db import models

from riskportal.accounts.models import Owned
from riskportal.jobs.models import Job
from riskportal.portfolios.models import Snapshot

FORMAT_VERSION = 1


class Proposal(Owned):
    """Some trades on a snapshot of bonds. One with none is the book as its page shows it."""

    snapshot = models.ForeignKey(Snapshot, models.PROTECT, related_name="proposals")
    buy = models.JSONField(default=list)  # rows of positions, as the API takes them
    sell = models.JSONField(default=list)  # each with an `id`, and an `exposure` unless it is all
    has_trades = models.BooleanField()
    basis = models.CharField(max_length=64)  # a hash of all else that its figures depend on
    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    outcome = models.JSONField(null=True)  # see `measuring.outcome_of`
    created_by = models.CharField(max_length=254, blank=True)

    def __str__(self) -> str:
        return f"{self.snapshot} {self.reference}"
