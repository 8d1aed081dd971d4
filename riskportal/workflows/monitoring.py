"""Queues a check of the portfolios concerned after new quotes, a snapshot or a changed rule."""

import datetime
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from riskportal.accounts.models import Institution
from riskportal.alerts import checking
from riskportal.alerts.explanations import Unexplained
from riskportal.alerts.gaps import CHECK_JOB, LARGE_CHECK_JOB, mail_if_unchecked
from riskportal.alerts.loans.checking import rules_in_use
from riskportal.alerts.loans.reading import Months, request_examination
from riskportal.alerts.models import AlertRule
from riskportal.alerts.services import RULE_CHANGED
from riskportal.alerts.sizes import Size, TakesLong, require
from riskportal.alerts.valuing import data_version
from riskportal.alerts.watchlist import keep_watchlist
from riskportal.celery import LIGHT_QUEUE
from riskportal.jobs import ledger
from riskportal.jobs.models import UNFINISHED, Job, State
from riskportal.jobs.runner import Attempt, handles
from riskportal.limits import breaches
from riskportal.limits.concentration import limited_by_own_funds
from riskportal.limits.services import LIMITS_CHANGED
from riskportal.market.models import Change, Reliance
from riskportal.market.services import MARKET_CHANGED
from riskportal.month_end.limits import figures_of_month_ends
from riskportal.outbox.models import Mail
from riskportal.outbox.services import cancel_mail
from riskportal.overview.filling import filled
from riskportal.overview.reading import EXAMINE_JOB, FILL_JOB, History
from riskportal.overview.viewing import fill_ahead
from riskportal.parameters.definitions import PARAMETER_SET_SAVED
from riskportal.parameters.models import SavedDefinition
from riskportal.parameters.services import NATIONAL_CHOICES_CHANGED, OWN_FUNDS_CHANGED
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.portfolios.services import VALUATION_CHANGED
from riskportal.portfolios.snapshots import SNAPSHOT_CREATED
from riskportal.portfolios.withdrawing import SNAPSHOT_WITHDRAWN, as_problem
from riskportal.reports.models import Report
from riskportal.runs import withdrawn_loads
from riskportal.runs.rehearsing import request_rehearsal
from riskportal.workflows.models import DailyCheck
from riskportal.workflows.withdrawal_mail import tell_readers
from riskportal.workflows.withdrawing import Dependants, stop_work_on

MORNING_JOB = "institution.morning"
# A check adds up so many loans itself. More are for the long work of an examination.
MOST_ROWS_IN_A_CHECK = 50_000
# More than for other jobs, since in the long lane an alert could wait for a simulation.
MOST_ROWS_IN_THE_SHORT_LANE = 1_000_000
# While one of these is unfinished, the alerts may be behind the data.
JOBS_BEFORE_ALERTS = (
    *(CHECK_JOB, LARGE_CHECK_JOB, MORNING_JOB),
    *(MARKET_CHANGED, SNAPSHOT_CREATED, SNAPSHOT_WITHDRAWN, VALUATION_CHANGED),
    *(PARAMETER_SET_SAVED, NATIONAL_CHOICES_CHANGED, RULE_CHANGED),
    *(LIMITS_CHANGED, OWN_FUNDS_CHANGED),
)


def request_checks(portfolios: Iterable[Portfolio]) -> None:
    """Queues a check of each portfolio, unless one is queued: that one will read the new data."""
    queued = Job.objects.filter(kind=CHECK_JOB, state=State.QUEUED)
    for portfolio in portfolios:
        fill_ahead(portfolio)
        request_rehearsal(portfolio)
        if not queued.filter(subject_id=portfolio.id).exists():
            # On the light queue, so that an alert does not wait behind a long simulation.
            ledger.enqueue(CHECK_JOB, portfolio, LIGHT_QUEUE)


def with_snapshots(institution: Institution) -> list[Portfolio]:
    """Returns the portfolios that are not archived and have a standing snapshot."""
    loaded = Snapshot.objects.usable().filter(institution=institution).values("portfolio")
    return list(Portfolio.objects.filter(pk__in=loaded))


def checked_on(institution: Institution) -> datetime.date | None:
    return DailyCheck.objects.filter(institution=institution).values_list("date", flat=True).first()


def _follows_the_market(portfolio: Portfolio) -> bool:
    return any(
        {"issuer", "rating", "seniority"} & set(columns)
        or any(total["currency"] != portfolio.currency for total in totals)
        for columns, totals in portfolio.snapshots.standing().values_list("columns", "totals")
    )


@handles(MARKET_CHANGED)
def after_market_change(attempt: Attempt) -> None:
    change = Change.objects.get(pk=attempt.job.subject_id)
    reliances = list(withdrawn_loads.reliances_on(change)) if change.withdraws_id else []
    with attempt.finishing():
        Reliance.objects.bulk_create(reliances, ignore_conflicts=True)
        if runs := [each.run_id for each in reliances]:
            reports = Report.objects.filter(runs__in=runs).only("pk")
            cancel_mail(Mail.objects.filter(event__in={each.mail_event for each in reports}))
            tell_readers(change.pk, withdrawn_loads.as_problem(change), runs)
        request_checks(filter(_follows_the_market, with_snapshots(attempt.job.institution)))


@handles(NATIONAL_CHOICES_CHANGED)
def after_national_choices(attempt: Attempt) -> None:
    with attempt.finishing():
        request_checks(with_snapshots(attempt.job.institution))


@handles(SNAPSHOT_CREATED)
def after_snapshot(attempt: Attempt) -> None:
    with attempt.finishing():
        own = Snapshot.objects.get(pk=attempt.job.subject_id).portfolio
        request_checks([own, *limited_by_own_funds(own.institution)])


@handles(SNAPSHOT_WITHDRAWN)
def after_withdrawal(attempt: Attempt) -> None:
    """Stops work submitted during the withdrawal, tells readers, and checks the portfolio."""
    snapshot = Snapshot.objects.get(pk=attempt.job.subject_id)
    with attempt.finishing():
        stop_work_on(snapshot)
        runs = Dependants(snapshot).runs.values_list("pk", flat=True)
        tell_readers(snapshot.withdrawal.pk, as_problem(snapshot.withdrawal), runs)
        request_checks([snapshot.portfolio, *limited_by_own_funds(snapshot.institution)])


@handles(VALUATION_CHANGED)
def after_portfolio_change(attempt: Attempt) -> None:
    with attempt.finishing():
        request_checks(Portfolio.objects.filter(pk=attempt.job.subject_id))


@handles(PARAMETER_SET_SAVED)
def after_parameter_set(attempt: Attempt) -> None:
    saved = SavedDefinition.objects.get(pk=attempt.job.subject_id)
    with attempt.finishing():
        own = Portfolio.objects.filter(institution=saved.institution)
        request_checks(own.filter(parameter_set=saved.name))


@handles(RULE_CHANGED)
def after_rule_change(attempt: Attempt) -> None:
    rule = AlertRule.objects.get(pk=attempt.job.subject_id)
    with attempt.finishing():
        request_checks([rule.portfolio] if rule.portfolio else with_snapshots(rule.institution))


@handles(EXAMINE_JOB)
def examine(attempt: Attempt) -> None:
    """Computes the months that early warnings read, so that the check has only to read them."""
    portfolio = Portfolio.objects.get(pk=attempt.job.subject_id)
    # Otherwise it needs only expected losses, which should not wait for every month's provision.
    if portfolio.limits.exists() or Months(portfolio).rows_never_followed:
        attempt.wait_for_earlier(FILL_JOB, EXAMINE_JOB)
    if portfolio.limits.exists():
        filled(portfolio, lambda done: attempt.progress_in_spare_time(0))
    kinds = {each.kind for each in rules_in_use(portfolio)}
    Months(portfolio).compute(kinds, attempt.progress_in_spare_time)
    with attempt.finishing():
        request_checks([portfolio])


@handles(CHECK_JOB)
def check(attempt: Attempt) -> None:
    """Checks a small portfolio, and hands a large one over, so that mail does not wait for it."""
    portfolio = Portfolio.objects.get(pk=attempt.job.subject_id)
    large = Job.objects.filter(kind=LARGE_CHECK_JOB, subject_id=portfolio.pk)
    if not large.filter(state__in=UNFINISHED).exists():  # that one may hold the portfolio's lock
        with suppress(TakesLong):
            _check(attempt, portfolio, at_once=True)
            return
    with attempt.finishing():
        if not large.filter(state=State.QUEUED).exists():
            is_long = max(_rows(portfolio), default=0) > MOST_ROWS_IN_THE_SHORT_LANE
            ledger.enqueue(LARGE_CHECK_JOB, portfolio, is_long=is_long)


@handles(LARGE_CHECK_JOB)
def check_large(attempt: Attempt) -> None:
    _check(attempt, Portfolio.objects.get(pk=attempt.job.subject_id), at_once=False)


def _rows(portfolio: Portfolio) -> list[int]:
    return list(portfolio.snapshots.standing().values_list("rows_used", flat=True))


def _check(attempt: Attempt, portfolio: Portfolio, *, at_once: bool) -> None:
    require(Size(rows=sum(_rows(portfolio))), at_once=at_once)
    if portfolio.limits.exists() and sum(History(portfolio).lacking) > MOST_ROWS_IN_A_CHECK:
        request_examination(portfolio)
    else:
        breaches.follow(portfolio, figures_of_month_ends(portfolio))  # which alerts then read
    data = data_version(portfolio)
    pause = partial(attempt.progress if at_once else attempt.progress_in_spare_time, 0)
    morning = checked_on(portfolio.institution)
    reading = checking.read(portfolio, morning, at_once=at_once, pause=pause)
    try:
        _finish(attempt, reading)
    except Unexplained:
        reading.explained.catch_up()
        _finish(attempt, reading)
    if reading.valued and not at_once:
        keep_watchlist(portfolio, reading.valued, [reading.read_at, data])


def _finish(attempt: Attempt, reading: checking.Reading) -> None:
    with attempt.finishing():
        checking.apply(reading)
        if reading.gaps:
            mail_if_unchecked(reading.portfolio)


@ledger.when_stopped(CHECK_JOB)
@ledger.when_stopped(LARGE_CHECK_JOB)
@ledger.when_stopped(EXAMINE_JOB)
def _check_stopped(job: Job) -> None:
    if job.state == State.FAILED:
        for portfolio in Portfolio.objects.filter(pk=job.subject_id):
            mail_if_unchecked(portfolio)
