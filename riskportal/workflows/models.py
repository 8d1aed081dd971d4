from django.db import models
from django.utils.translation import gettext as _

from riskportal.accounts.models import Owned
from riskportal.analyses import ANALYSES
from riskportal.common.languages import LANGUAGES
from riskportal.common.problems import Problem
from riskportal.jobs.models import Job
from riskportal.portfolios.models import Portfolio


class DailyCheck(Owned):
    """That an institution's check of a day has begun. Its date is what makes quotes stale."""

    date = models.DateField()
    digest_sent = models.BooleanField(default=False)

    class Meta:
        ordering = ["-date"]
        constraints = [models.UniqueConstraint(fields=["institution", "date"], name="one_check")]

    def __str__(self) -> str:
        return str(self.date)


class Schedule(Owned):
    """A report on the month that ended, issued on a day of each month."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="schedules")
    day = models.PositiveSmallIntegerField()
    runs = models.JSONField()  # model and parameters of each
    language = models.CharField(max_length=2, choices=LANGUAGES)
    next_on = models.DateField()
    month_end = models.DateField(null=True)  # that the last job reports on
    last_job = models.OneToOneField(Job, models.PROTECT, null=True, related_name="+")
    created_by = models.CharField(max_length=254, blank=True)

    def __str__(self) -> str:
        return f"{self.portfolio}: {', '.join(run['model'] for run in self.runs)}"

    @property
    def last_errors(self) -> list[Problem]:
        return self.last_job.errors if self.last_job else []

    @property
    def in_words(self) -> str:
        text = _("%(analyses)s, on day %(day)s of each month.")
        return text % {"analyses": ", ".join(self.titles), "day": self.day}

    @property
    def titles(self) -> list[str]:
        return [str(ANALYSES[run["model"]].title) for run in self.runs]
