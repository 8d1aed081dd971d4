"""What the checks did not look at. It is shown, mailed and reported, or silence would reassure."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from django.db.models import F, OuterRef, QuerySet, Subquery
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.alerts.mail import queue_page
from riskportal.alerts.sizes import POOLED
from riskportal.common.problems import Problem, Severity, problem
from riskportal.jobs.models import Job, State
from riskportal.overview.reading import EXAMINE_JOB
from riskportal.portfolios.models import Portfolio

CHECK_JOB = "portfolio.check"
LARGE_CHECK_JOB = "portfolio.check_large"
CHECKING_JOBS = CHECK_JOB, LARGE_CHECK_JOB, EXAMINE_JOB


class Gap(NamedTuple):
    """Something that a portfolio's last check did not look at, so that it may be missing alerts."""

    portfolio: Portfolio
    problem: Problem


def gaps_in_checks(institution: Institution) -> list[Gap]:
    return _gaps(Portfolio.objects.active().filter(institution=institution))


def why_unchecked(portfolio: Portfolio) -> list[Problem]:
    """Why some rules were not checked at all. Pooled issuers still count in the total."""
    gaps = _gaps(Portfolio.objects.active().filter(pk=portfolio.pk))
    return [each.problem for each in gaps if each.problem.code != POOLED]


def _gaps(portfolios: QuerySet[Portfolio]) -> list[Gap]:
    own = Job.objects.filter(kind__in=CHECKING_JOBS, subject_id=OuterRef("pk"))
    # By their ends: a check that hands over to a queued large one is the newer, but ends first.
    ended = own.exclude(finished_at=None).order_by("-finished_at", "-created_at")
    found: Iterable[Any] = portfolios.annotate(
        last_state=Subquery(ended.values("state")[:1]), gaps=F("last_check__stored_gaps")
    )
    text = _("Its last check failed, so it may be missing alerts. Tell your operator.")
    failed = problem("check_failed", text, severity=Severity.ERROR)
    gaps = []
    for portfolio in found:
        gaps += [Gap(portfolio, failed)] * (portfolio.last_state == State.FAILED)
        gaps += [Gap(portfolio, Problem.from_stored(each)) for each in portfolio.gaps or ()]
    return sorted(gaps, key=lambda each: each.problem.severity != Severity.ERROR)


def mail_if_unchecked(portfolio: Portfolio) -> None:
    """Tells those who get its alerts, at most once a day. Each morning's check reminds them."""
    if problems := why_unchecked(portfolio):
        today = timezone.localdate(timezone=portfolio.institution.zone)
        event, addresses = f"unchecked:{portfolio.pk}:{today}", portfolio.internal_addresses()
        context = {"portfolio": portfolio, "problems": problems}
        queue_page("unchecked", event, addresses, portfolio, context)
