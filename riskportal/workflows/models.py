from django.db import models
from django.utils.translation import gettext as _

from riskportal.accounts.models import Owned
from riskportal.analyses import ANALYSES
from riskportal.common.languages import LANGUAGES
from riskportal.common.problems import Problem
from riskportal.jobs.models import Job
from riskportal.portfolios.models import Portfolio
from riskportal.reports.models import Report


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
    last_report = models.OneToOneField(Report, models.PROTECT, null=True, related_name="+")
    created_by = models.CharField(max_length=254, blank=True)

    def __str__(self) -> str:
        return f"{self.portfolio}: {', '.join(run['model'] for run in self.runs)}"

    @property
    def last_errors(self) -> list[Problem]:
        """Why the last report was not asked for or, if it was, why it was not issued."""
        if (report := self.last_report) is None:
            return self.last_job.errors if self.last_job else []
        if report.issued_at:
            return []
        return [*report.errors, *(each for run in report.runs.all() for each in run.job.errors)]

    @property
    def in_words(self) -> str:
        text = _("%(analyses)s, on day %(day)s of each month.")
        return text % {"analyses": ", ".join(self.titles), "day": self.day}

    @property
    def titles(self) -> list[str]:
        return [str(ANALYSES[run["model"]].title) for run in self.runs]
