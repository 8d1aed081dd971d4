import calendar
import datetime
from typing import Any

from django.db import models
from django.utils.translation import gettext as _, gettext_lazy

from riskportal.accounts.models import Owned
from riskportal.analyses import ANALYSES
from riskportal.common import formats
from riskportal.common.languages import LANGUAGES
from riskportal.common.problems import Problem, problem
from riskportal.jobs.models import Job
from riskportal.month_end.models import MonthEnd, MonthEndState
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


def end_of_month(day: datetime.date, months_later: int = 0) -> datetime.date:
    year, month = divmod(day.year * 12 + day.month - 1 + months_later, 12)
    return datetime.date(year, month + 1, calendar.monthrange(year, month + 1)[1])


class ScheduleState(models.TextChoices):
    PLANNED = "planned"
    WAITING = "waiting"
    STARTED = "started"
    FAILED = "failed"
    PAUSED = "paused"


class MonthEndSchedule(Owned):
    """Starts a portfolio's month-end on a day of each month, or as soon after it as it can."""

    portfolio = models.OneToOneField(Portfolio, models.PROTECT, related_name="+")
    day = models.PositiveSmallIntegerField()
    waits_for_figures = models.BooleanField(default=True)
    prepared_by = models.CharField(max_length=254)
    figures = models.JSONField(default=dict)  # by month: `values`, `given_by`, and the time `at`
    # The rest is of the month that it is closing, which is known by its last day.
    month = models.DateField()
    month_end = models.ForeignKey(MonthEnd, models.PROTECT, null=True, related_name="+")
    last_job = models.OneToOneField(Job, models.PROTECT, null=True, related_name="+")
    looked_on = models.DateField(null=True)
    changes_seen = models.PositiveIntegerField(default=0)  # on that day
    told = models.JSONField(default=list)  # the kinds of problem that have been mailed

    def __str__(self) -> str:
        return str(self.portfolio)

    @property
    def starts_on(self) -> datetime.date:
        return self.month + datetime.timedelta(self.day)

    @property
    def moves_on(self) -> datetime.date:
        """The day on which it turns to the next month, whatever became of this one."""
        return end_of_month(self.month, 1) + datetime.timedelta(self.day)

    @property
    def coming_month(self) -> datetime.date:
        """The last day of the month whose month-end it will start next."""
        return end_of_month(self.month, 1) if self.month_end else self.month

    @property
    def is_over(self) -> bool:
        """Whether its month has had its last try."""
        return bool(self.looked_on and self.looked_on >= self.moves_on)

    @property
    def is_busy(self) -> bool:
        is_computing = self.month_end and self.month_end.status == MonthEndState.COMPUTING
        return bool(is_computing or (self.last_job and not self.last_job.is_finished))

    @property
    def status(self) -> ScheduleState:
        if self.portfolio.archived_at:
            return ScheduleState.PAUSED
        if self.month_end:
            return ScheduleState.FAILED if self.problems else ScheduleState.STARTED
        return ScheduleState.WAITING if self.problems else ScheduleState.PLANNED

    @property
    def problems(self) -> list[Problem]:
        """Why its month has no draft."""
        if self.month_end is None:
            return self.last_job.errors if self.last_job else []
        text = gettext_lazy("The month-end failed, and must be run again.")
        has_failed = self.month_end.status == MonthEndState.FAILED
        return [problem("month_end_failed", text)] if has_failed else []

    @property
    def given(self) -> list[dict[str, Any]]:
        return [{"month": month, **each} for month, each in sorted(self.figures.items())]

    @property
    def in_words(self) -> str:
        text = _("That of %(month)s starts on %(date)s.")
        month, date = self.month, self.starts_on
        if self.status == ScheduleState.PAUSED:
            text = _("It is paused while the portfolio is archived.")
        elif self.month_end:
            month, date = end_of_month(self.month, 1), self.moves_on
        elif self.problems:
            text = _("That of %(month)s was due on %(date)s, and starts once nothing is missing.")
        return text % {"month": formats.month(month), "date": formats.date(date)}

    def figures_of(self, month: datetime.date) -> dict[str, Any]:
        return dict(self.figures.get(month.isoformat(), {}).get("values", {}))

    def look_again(self) -> None:
        """Disowns any try that is under way, and has beat make another."""
        self.last_job = self.looked_on = None

    def turn_to(self, month: datetime.date) -> None:
        self.look_again()
        self.month, self.month_end, self.told = month, None, []
        self.figures = {k: each for k, each in self.figures.items() if k >= month.isoformat()}
