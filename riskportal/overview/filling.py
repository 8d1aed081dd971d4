"""Fills the cache: the months that it lacks, and then the amounts that newer tables outdated.

Each month is saved as soon as it is done.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from uuid import UUID, uuid4

import numpy as np
from django.db import IntegrityError, transaction

from riskportal.accounts.models import Institution
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.common.problems import Problem, Refusal, distinct
from riskportal.infra import storage
from riskportal.jobs import ledger
from riskportal.jobs.models import UNFINISHED, State
from riskportal.jobs.runner import Attempt, GivesWay, handles
from riskportal.overview import cohorts, computing, measuring, stored
from riskportal.overview.columns import groupable
from riskportal.overview.computing import Followed
from riskportal.overview.following import Trail
from riskportal.overview.loans import Loans, known_or_none
from riskportal.overview.measuring import Measured, add_moves
from riskportal.overview.models import FOLDER, CachedMonth, CachedSums
from riskportal.overview.reading import (
    EXAMINE_JOB,
    FILL_JOB,
    History,
    Month,
    is_long_to_fill,
    key_of_sums,
    outdated,
    request_filling,
    usable_rows,
)
from riskportal.overview.recipes import REQUIRED, TABLE_AMOUNTS, Recipe, Recipes, months_of
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.prepared.keeping import forget
from riskportal.runs.memory import kept_for
from riskportal.runs.models import Run

MOST_GROUPS_KEPT = 1000  # a column with more values is added up when someone asks
TINY_ROWS = 20_000  # in all of a portfolio's months
TRAILS_KEPT = 2  # so that correcting the latest month costs one month too
Progress = Callable[[float], None]


class _Changed(Exception):
    """What a month depends on changed while it was being computed."""


def filled(
    portfolio: Portfolio,
    progress: Progress = lambda done: None,
    amounts: Collection[str] = TABLE_AMOUNTS,
) -> History:
    """Compute what the cache lacks, and read it. It may take long: not for a web request.

    Of TABLE_AMOUNTS, it computes only these `amounts`.
    """
    while not (history := History(portfolio, amounts)).is_ready:
        with suppress(_Changed, stored.Lost):
            _fill(history.recipes, amounts, progress)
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


def _fill(recipes: Sequence[Recipe], amounts: Collection[str], progress: Progress) -> None:
    rows = usable_rows([recipes], ())
    old = [e for e in recipes if e.followed in rows and outdated(rows[e.followed], e, amounts)]
    old = [*old[-2:], *old[:-2]]  # the first page shows the last two
    pending = [at for at, each in enumerate(recipes) if each.followed not in rows]
    earlier = range(pending[0] if pending else 0)
    start = max((at for at in earlier if not rows[recipes[at].followed].is_trimmed), default=-1)
    to_follow = range(start + 1, pending[-1] + 1 if pending else 0)
    steps = len(to_follow) + len(old)

    def case_of(recipe: Recipe, step: int) -> Case:
        progress(step / steps)
        return replace(computing.case_of(recipe), progress=lambda done: progress(step / steps))

    before = _taken_up(recipes[start], rows[recipes[start].followed]) if start >= 0 else None
    for step, at in enumerate(to_follow):
        now = computing.follow(case_of(recipes[at], step), before)
        if at in pending:
            measured = measuring.measure(now.case)
            measuring.compare(measured, before.case if before else None)
            add_moves(measured, now.moves)
            _add(recipes[at], measured, now, amounts, is_trimmed=at < len(recipes) - TRAILS_KEPT)
        before = now
    for step, recipe in enumerate(old, len(to_follow)):
        _renew(rows[recipe.followed], recipe, case_of(recipe, step), amounts)


def _taken_up(recipe: Recipe, row: CachedMonth) -> Followed:
    case = computing.case_of(recipe)
    if "trail" not in row.files:
        return Followed(case, None, {})
    table = stored.open_table(row, "cohorts", recipe.default_days)
    trail = Trail.from_bytes(stored.fetch(row, "trail"))
    return Followed(case, trail, {name: table[name] for name in table.names})


def _row(recipe: Recipe, measured: Measured, loans: Loans) -> CachedMonth:
    unknown = measured.unknown_sums
    reasons = distinct(unknown.values())
    return CachedMonth(
        institution_id=recipe.snapshot.institution_id,
        portfolio_id=recipe.snapshot.portfolio_id,
        snapshot_id=recipe.snapshot.pk,
        key=recipe.followed,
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
            "by_tables": {},
        },
        files={},
    )


def _add(
    recipe: Recipe, measured: Measured, now: Followed, amounts: Collection[str], *, is_trimmed: bool
) -> None:
    loans = measured.loans
    row = _row(recipe, measured, loans)
    row.is_trimmed = is_trimmed
    contents = {"loans": stored.to_parquet({name: loans[name] for name in loans.names})}
    if now.trail:
        table = Loans.of(now.cohorts, recipe.default_days)
        row.vintages = cohorts.curves_of(table, month_number(recipe.snapshot.as_of))
        row.details["stored"]["cohorts"] = table.names
        if not is_trimmed:
            contents |= {"trail": now.trail.to_bytes(), "cohorts": stored.to_parquet(now.cohorts)}
    sums = {
        name: loans.group_sums(name)
        for name in loans.columns
        if len(loans.groups(name).categories) <= MOST_GROUPS_KEPT
    }
    names = amounts if recipe.rule else {*amounts, REQUIRED}  # with no rule, that costs nothing
    contents |= _put_amounts(row, recipe, computing.by_tables(recipe, now.case, names), loans, sums)
    with _saving(row, recipe, contents, sums):
        if not is_trimmed:
            storage.discard_after_commit(
                *_forget(CachedMonth.objects.filter(key=row.key, is_trimmed=True))
            )


def _renew(row: CachedMonth, recipe: Recipe, case: Case, amounts: Collection[str]) -> None:
    """Replace a month's row with one that has its outdated amounts under today's tables."""
    measured = computing.by_tables(recipe, case, outdated(row, recipe, amounts))
    loans = stored.open_table(row, "loans", recipe.default_days)
    columns = {key_of_sums({}, name): name for name in loans.columns}
    kept = CachedSums.objects.filter(month=row.pk, key__in=columns).values_list("key", "sums")
    sums = {columns[key]: each for key, each in kept}
    contents = _put_amounts(row, recipe, measured, loans, sums)
    old = CachedMonth.objects.filter(pk=row.pk, is_trimmed=row.is_trimmed)
    replaced = [row.files.pop(name)[0] for name in measured if name in row.files]
    row.vintages, row.pk = stored.vintages_of(row), uuid4()
    with _saving(row, recipe, contents, sums):
        if not old.delete()[0]:
            raise _Changed
        storage.discard_after_commit(*replaced)


def _put_amounts(
    row: CachedMonth,
    recipe: Recipe,
    measured: dict[str, Measured],
    loans: Loans,
    sums: dict[str, Row],
) -> dict[str, bytes]:
    """Put these amounts in the row and in its `sums` by column, and give their files."""
    contents, names = {}, row.details["stored"]["loans"]
    for name, own in measured.items():
        reason = own.reasons.get(name)
        row.details["by_tables"][name] = {
            "key": recipe.keys[name],
            "reason": reason and reason.to_stored(),
            "notes": [each.to_stored() for each in own.notes],
        }
        names = [each for each in names if each != name]
        for each in row.sums, *sums.values():
            each.pop(name, None)
        if (values := own.amounts.get(name)) is not None:
            values = np.pad(values, (0, loans["is_live"].size - values.size))  # for those that left
            names, contents[name] = [*names, name], stored.to_parquet({name: values})
            row.sums[name] = known_or_none(float(values.sum()))
            for column, each in sums.items():
                each[name] = loans.totals_by(column, values)
    row.details["stored"]["loans"] = names
    return contents


@contextmanager
def _saving(
    row: CachedMonth, recipe: Recipe, contents: dict[str, bytes], sums: dict[str, Row]
) -> Iterator[None]:
    """Store these files, and save the row in one transaction with what makes room for it."""
    folder = f"{row.institution_id}/{FOLDER}"
    new = {name: storage.store(folder, f".{name}", each) for name, each in contents.items()}
    # An erasure meanwhile must leave nothing behind. Only a rule reads other portfolios' files.
    has_rule = REQUIRED in new and recipe.rule
    row.files |= new
    with (
        suppress(IntegrityError),  # another worker was first
        storage.discarded_if_lost((_Changed, IntegrityError), *(e.path for e in new.values())),
        transaction.atomic(),
    ):
        if has_rule or "loans" in new:
            now = {each.followed: each for each in months_of(recipe.snapshot.portfolio)}
            if row.key not in now or (has_rule and now[row.key].keys != recipe.keys):
                raise _Changed
        yield
        row.save(force_insert=True)
        CachedSums.objects.bulk_create(
            CachedSums(month=row, key=key_of_sums({}, name), sums=each)
            for name, each in sums.items()
        )


def _forget(rows: Iterable[CachedMonth]) -> list[str]:
    """Delete these months, and list their files."""
    rows = list(rows)
    if rows:
        CachedMonth.objects.filter(key__in=[each.key for each in rows]).delete()
    return [path for each in rows for path in each.paths]


def forget_stale(institution: Institution) -> list[str]:
    """Delete the months that rest on anything withdrawn or replaced, and list their files."""
    # The rows are read first: one that is saved meanwhile is then never taken for stale.
    rows = list(CachedMonth.objects.filter(institution=institution).defer("vintages"))
    every = Recipes(institution).by_portfolio.values() if rows else ()
    recipes = {each.followed: each for own in every for each in own}
    return _forget(
        row
        for row in rows
        if row.key not in recipes or outdated(row, recipes[row.key], row.details["by_tables"])
    )


def _tidy(portfolio: Portfolio) -> None:
    """Delete the months of a portfolio's former files, and the trails of all but its latest."""
    own = CachedMonth.objects.filter(portfolio=portfolio).only("key", "files")
    rows = list(own.all())  # first, as above
    wanted = {each.followed for each in months_of(portfolio)}
    doomed = _forget(each for each in rows if each.key not in wanted)
    for row in own.filter(is_trimmed=False).order_by("-snapshot__as_of")[TRAILS_KEPT:]:
        trail = [row.files.pop(name)[0] for name in ("trail", "cohorts") if name in row.files]
        doomed += trail if own.filter(pk=row.pk).update(files=row.files, is_trimmed=True) else []
    storage.discard(*doomed)


def clear(portfolio: Portfolio) -> None:
    storage.discard(*_forget(CachedMonth.objects.filter(portfolio=portfolio).only("files")))
    forget(kept_for(portfolio))


@handles(FILL_JOB)
def fill(attempt: Attempt) -> None:
    """Fill the portfolio that asked, and then any other that lacks its latest month."""
    job, problems = attempt.job, list[Problem]()
    runs = Run.objects.filter(snapshot__portfolio=job.subject_id, job__state=State.QUEUED)
    if job.is_long and runs.filter(job__is_long=True).exists() and ledger.renew_patience(job):
        raise GivesWay  # or it would take every other minute from a large book's month-end
    attempt.wait_for_earlier(FILL_JOB, EXAMINE_JOB)
    progress = partial(attempt.progress_in_spare_time, takes_turns=True)
    every = Recipes(job.institution).by_portfolio
    rows = usable_rows(each[-1:] for each in every.values())
    behind: list[UUID] = [
        pk
        for pk, own in every.items()
        if own[-1].followed not in rows and not own[-1].snapshot.portfolio.archived_at
    ]
    # A first page should not lack a book of one small file while years of another are computed.
    tiny = [pk for pk in behind if sum(e.snapshot.rows_used for e in every[pk]) <= TINY_ROWS]
    for pk in dict.fromkeys([*tiny, job.subject_id, *behind]):
        portfolio = Portfolio.objects.get(pk=pk)
        if pk != job.subject_id and not job.is_long and is_long_to_fill(portfolio):
            request_filling(portfolio, unless=UNFINISHED)  # in the other lane
            continue
        try:
            _tidy(filled(portfolio, progress).portfolio)
        except Refusal as refusal:  # a damaged file, which that portfolio's own job reports
            problems += refusal.problems if pk == job.subject_id else ()
    if problems:
        raise Refusal(*problems)
    with attempt.finishing():
        pass
