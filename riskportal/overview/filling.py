"""Fills the cache: the months that it lacks, oldest first, each saved as soon as it is done."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from uuid import UUID

from django.db import IntegrityError, transaction

from riskportal.accounts.models import Institution
from riskportal.analyses.core.series import month_number
from riskportal.common.problems import Problem, Refusal, distinct
from riskportal.infra import storage
from riskportal.jobs.models import UNFINISHED
from riskportal.jobs.runner import Attempt, handles
from riskportal.overview import cohorts, computing, stored
from riskportal.overview.columns import groupable
from riskportal.overview.computing import Followed
from riskportal.overview.following import Trail
from riskportal.overview.loans import Loans
from riskportal.overview.measuring import Measured, add_moves
from riskportal.overview.models import FOLDER, CachedMonth, CachedSums
from riskportal.overview.reading import (
    FILL_JOB,
    History,
    Month,
    is_long_to_fill,
    key_of_sums,
    request_filling,
    usable_rows,
)
from riskportal.overview.recipes import Recipe, Recipes, months_of
from riskportal.portfolios.models import Portfolio, Snapshot

MOST_GROUPS_KEPT = 1000  # a column with more values is added up when someone asks
TRAILS_KEPT = 2  # so that correcting the latest month costs one month too
Progress = Callable[[float], None]


class _Changed(Exception):
    """What a month depends on changed while it was being computed."""


def filled(portfolio: Portfolio, progress: Progress = lambda done: None) -> History:
    """Compute what the cache lacks, and read it. It may take long: not for a web request."""
    while not (history := History(portfolio)).is_ready:
        with suppress(_Changed, stored.Lost):
            _fill(history.recipes, progress)
            _tidy(portfolio)
    return history


def month_of(snapshot: Snapshot) -> Month:
    """Any snapshot's figures. One that is not its month's last is measured now, with no moves."""
    history = filled(snapshot.portfolio)
    if found := next((each for each in history.months if each.snapshot == snapshot), None):
        return found
    earlier = [e for e in history.recipes if e.snapshot.as_of < snapshot.as_of.replace(day=1)]
    recipe = Recipes(snapshot.institution, [snapshot.portfolio_id]).of(
        snapshot, earlier[-1] if earlier else None
    )
    previous = computing.case_of(recipe.previous) if recipe.previous else None
    measured = computing.measure(recipe, computing.case_of(recipe), previous)
    add_moves(measured, None)
    loans = measured.loans
    return Month(recipe, _row(recipe, measured, loans), loans)


def _fill(recipes: Sequence[Recipe], progress: Progress) -> None:
    rows = usable_rows([recipes])
    pending = [at for at, each in enumerate(recipes) if each.key not in rows]
    if not pending:
        return
    with_trails = (at for at in range(pending[0]) if not rows[recipes[at].key].is_trimmed)
    start, before = max(with_trails, default=-1), None
    if start >= 0:
        before = _taken_up(recipes[start], rows[recipes[start].key])
    for at in range(start + 1, pending[-1] + 1):
        progress((at - start - 1) / (pending[-1] - start))
        now = computing.follow(computing.case_of(recipes[at]), before)
        if at in pending:
            measured = computing.measure(recipes[at], now.case, before.case if before else None)
            add_moves(measured, now.moves)
            _save(recipes[at], measured, now, is_trimmed=at < len(recipes) - TRAILS_KEPT)
        before = now


def _taken_up(recipe: Recipe, row: CachedMonth) -> Followed:
    case = computing.case_of(recipe)
    if "trail" not in row.files:
        return Followed(case, None, {})
    table = stored.open_table(row, "cohorts", recipe.default_days)
    trail = Trail.from_bytes(stored.fetch(row, "trail"))
    return Followed(case, trail, {name: table[name] for name in table.names})


def _row(recipe: Recipe, measured: Measured, loans: Loans) -> CachedMonth:
    unknown = measured.unknown
    reasons = distinct(unknown.values())
    return CachedMonth(
        institution_id=recipe.snapshot.institution_id,
        portfolio_id=recipe.snapshot.portfolio_id,
        snapshot_id=recipe.snapshot.pk,
        key=recipe.key,
        sums=loans.sums(),
        unknown=[
            {"figures": [k for k, e in unknown.items() if e.fact == each.fact]}
            | {"reason": each.to_stored()}
            for each in reasons
        ],
        details={
            "stored": {"loans": loans.names},
            "too_varied": groupable(measured.table)[1],
            "notes": [each.to_stored() for each in distinct(measured.notes)],
            "rolls": loans.rolls(),
            "vintages": [],
        },
        files={},
    )


def _save(recipe: Recipe, measured: Measured, now: Followed, *, is_trimmed: bool) -> None:
    loans = measured.loans
    row = _row(recipe, measured, loans)
    row.is_trimmed = is_trimmed
    contents = {"loans": stored.to_parquet({name: loans[name] for name in loans.names})}
    if now.trail:
        table = Loans.of(now.cohorts, recipe.default_days)
        row.details["vintages"] = cohorts.curves_of(table, month_number(recipe.snapshot.as_of))
        row.details["stored"]["cohorts"] = table.names
        if not is_trimmed:
            contents |= {"trail": now.trail.to_bytes(), "cohorts": stored.to_parquet(now.cohorts)}
    sums = [
        CachedSums(month=row, key=key_of_sums({}, name), sums=loans.group_sums(name))
        for name in loans.columns
        if len(loans.groups(name).categories) <= MOST_GROUPS_KEPT
    ]
    folder = f"{row.institution_id}/{FOLDER}"
    row.files = {name: storage.store(folder, f".{name}", each) for name, each in contents.items()}
    with (
        suppress(IntegrityError),  # another worker was first
        storage.discarded_if_lost((_Changed, IntegrityError), *row.paths),
        transaction.atomic(),
    ):
        if all(each.key != row.key for each in months_of(recipe.snapshot.portfolio)):
            raise _Changed
        if not is_trimmed:
            storage.discard_after_commit(
                *_forget(CachedMonth.objects.filter(key=row.key, is_trimmed=True))
            )
        row.save(force_insert=True)
        CachedSums.objects.bulk_create(sums)


def _forget(rows: Iterable[CachedMonth]) -> list[str]:
    """Delete these months, and list their files."""
    rows = list(rows)
    if rows:
        CachedMonth.objects.filter(pk__in=[each.pk for each in rows]).delete()
    return [path for each in rows for path in each.paths]


def _stale(
    rows: Iterable[CachedMonth], recipes: Callable[[], Iterable[Recipe]]
) -> list[CachedMonth]:
    # The rows are read first: one that is saved meanwhile is then never taken for stale.
    rows = list(rows)
    wanted = {each.key for each in recipes()} if rows else set()
    return [each for each in rows if each.key not in wanted]


def forget_stale(institution: Institution) -> list[str]:
    """Delete the months that rest on anything withdrawn or replaced, and list their files."""
    rows = CachedMonth.objects.filter(institution=institution).only("key", "files")
    every = Recipes(institution)
    return _forget(_stale(rows, lambda: (e for own in every.by_portfolio.values() for e in own)))


def _tidy(portfolio: Portfolio) -> None:
    """Delete a portfolio's stale months, and the trails of all but its latest."""
    own = CachedMonth.objects.filter(portfolio=portfolio).only("key", "files")
    doomed = _forget(_stale(own, lambda: months_of(portfolio)))
    for row in own.filter(is_trimmed=False).order_by("-snapshot__as_of")[TRAILS_KEPT:]:
        kept = {"loans": row.files.pop("loans")}
        own.filter(pk=row.pk).update(files=kept, is_trimmed=True)
        doomed += row.paths
    storage.discard(*doomed)


def clear(portfolio: Portfolio) -> None:
    storage.discard(*_forget(CachedMonth.objects.filter(portfolio=portfolio).only("files")))


@handles(FILL_JOB)
def fill(attempt: Attempt) -> None:
    """Fill the portfolio that asked, and then any other that lacks its latest month."""
    job, problems = attempt.job, list[Problem]()
    every = Recipes(job.institution).by_portfolio
    rows = usable_rows(each[-1:] for each in every.values())
    behind: list[UUID] = [
        pk
        for pk, own in every.items()
        if own[-1].key not in rows and not own[-1].snapshot.portfolio.archived_at
    ]
    for pk in dict.fromkeys([job.subject_id, *behind]):
        portfolio = Portfolio.objects.get(pk=pk)
        if pk != job.subject_id and not job.is_long and is_long_to_fill(portfolio):
            request_filling(portfolio, unless=UNFINISHED)  # in the other lane
            continue
        try:
            _tidy(filled(portfolio, attempt.progress).portfolio)
        except Refusal as refusal:  # a damaged file, which that portfolio's own job reports
            problems += refusal.problems if pk == job.subject_id else ()
    if problems:
        raise Refusal(*problems)
    with attempt.finishing():
        pass
