"""The cache. Any of its rows may be deleted, and is then computed again. No backup has them."""

from django.db import models

from riskportal.accounts.models import Owned
from riskportal.portfolios.models import Portfolio, Snapshot

FOLDER = "overview"


class CachedMonth(Owned):
    """One month's figures, under the hash of the files and rates that they depend on.

    Its `details` say which tables its expected loss and its required provision rest on. A row that
    gets others is replaced under a new id, so sums of the old amounts cannot be kept for it.
    """

    portfolio = models.ForeignKey(Portfolio, models.CASCADE, related_name="+")
    snapshot = models.ForeignKey(Snapshot, models.CASCADE, related_name="+")
    key = models.CharField(max_length=64, unique=True)
    sums = models.JSONField()  # of the whole book
    unknown = models.JSONField()  # by figure, the problem that says why
    details = models.JSONField()  # its columns, notes and roll rates
    vintages = models.JSONField(default=list)  # they grow with the history: defer them in a list
    files = models.JSONField()  # path and sha256 of `loans`, each such amount, `trail`, `cohorts`
    is_trimmed = models.BooleanField(default=False)  # only recent months keep the last two

    def __str__(self) -> str:
        return self.key

    @property
    def paths(self) -> list[str]:
        return [path for path, _sha256 in self.files.values()]


class CachedSums(models.Model):
    """A month's sums for each value of a column, or for the loans that some filters choose."""

    month = models.ForeignKey(CachedMonth, models.CASCADE, related_name="+")
    key = models.CharField(max_length=64)
    sums = models.JSONField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["month", "key"], name="one_cached_sum")]

    def __str__(self) -> str:
        return self.key
