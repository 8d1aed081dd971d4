"""Asks for a check of a portfolio when its limits, or what they are measured on, have changed."""

from riskportal.jobs.runner import Attempt, handles
from riskportal.limits.concentration import limited_by_own_funds
from riskportal.limits.services import LIMITS_CHANGED
from riskportal.parameters.services import OWN_FUNDS_CHANGED
from riskportal.portfolios.models import Portfolio
from riskportal.workflows.monitoring import request_checks


@handles(LIMITS_CHANGED)
def after_limits_change(attempt: Attempt) -> None:
    with attempt.finishing():
        request_checks(Portfolio.objects.filter(pk=attempt.job.subject_id))


@handles(OWN_FUNDS_CHANGED)
def after_own_funds_change(attempt: Attempt) -> None:
    with attempt.finishing():
        request_checks(limited_by_own_funds(attempt.job.institution))
