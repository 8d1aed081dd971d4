"""Computes one month from its recipe."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.book.credit_book import BOOK_PARAMETERS
from riskportal.analyses.book.currencies import CURRENCY, EXCHANGE_RATES
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.book.options import ASSET_CLASS
from riskportal.analyses.core.declaration import AS_OF, Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import month_number
from riskportal.analyses.estimating.transitions import TRANSITIONS
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.provisions.packs.findings import UNCONFIRMED
from riskportal.analyses.tables.definition import NONE
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.infra.storage import DamagedFile
from riskportal.overview import measuring
from riskportal.overview.cohorts import Cohorts, extended
from riskportal.overview.following import Moves, Trail
from riskportal.overview.measuring import Measured
from riskportal.overview.recipes import EXPECTED_LOSS, REQUIRED, TABLE_AMOUNTS, Recipe
from riskportal.parameters.definitions import saved_as
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs.resolver import Request
from riskportal.runs.memory import memory_of
from riskportal.runs.services import resolve_inputs

_DEFAULTS = {each.name: each.default for each in (*BOOK_PARAMETERS, *TRANSITIONS.parameters)}


def case_of(recipe: Recipe) -> Case:
    snapshot = Snapshot.objects.get(pk=recipe.snapshot.pk)
    own = {
        AS_OF.name: snapshot.as_of.isoformat(),
        ASSET_CLASS.name: recipe.snapshot.portfolio.asset_class or None,  # for Basel's LGDs
        CURRENCY.name: snapshot.currency,
        EXCHANGE_RATES.name: recipe.rates,
        DEFAULT_DAYS.name: recipe.default_days,
    }
    memory = memory_of([snapshot]) if recipe.rule else None
    return Case(
        inputs={"positions": snapshot.load()}, parameters=Values(_DEFAULTS | own), memory=memory
    )


@dataclass(frozen=True, eq=False)
class Followed:
    """What is known once a month has been read. With no trail, its loans could not be followed."""

    case: Case
    trail: Trail | None
    cohorts: Cohorts
    moves: Moves | Problem | None = None


def follow(case: Case, before: Followed | None) -> Followed:
    """Read the next month. Start anew after one that was not followed, or had another currency."""
    trail, previous = Trail(), None
    earlier: Cohorts = {}
    if before and before.trail and _currency(before.case) == _currency(case):
        trail, earlier, previous = before.trail, before.cohorts, before.case
    try:
        moves = trail.step(measuring.converted(case).case, previous)
    except Refusal as refusal:
        return Followed(case, None, {}, refusal.problems[0])
    table, month = case.inputs["positions"], month_number(case.cut_off)
    if previous and "days_past_due" not in previous.frames["positions"]:
        moves = None
    return Followed(case, trail, extended(earlier, trail, table, month), moves)


def _currency(case: Case) -> str | None:
    return case.parameters.get(CURRENCY)


def measure(recipe: Recipe, case: Case, previous: Case | None) -> Measured:
    """Every amount of a month but its moves between states."""
    month = measuring.measure(case)
    for own in by_tables(recipe, case, TABLE_AMOUNTS).values():
        month.amounts |= own.amounts
        month.reasons |= own.reasons
        month.notes += own.notes
    measuring.compare(month, previous)
    return month


def by_tables(recipe: Recipe, case: Case, names: Collection[str]) -> dict[str, Measured]:
    """Each of these TABLE_AMOUNTS, alone with its notes or with why it is unknown."""
    priced = _priced(recipe, case)
    found = {EXPECTED_LOSS: priced} if EXPECTED_LOSS in names else {}
    if REQUIRED in names:
        found[REQUIRED] = month = replace(priced, amounts={}, reasons={}, notes=[])
        try:
            _add_required(month, recipe)
        except DamagedFile:
            raise
        except Refusal as refusal:
            month.lacks(month.no_rate or refusal.problems[0], REQUIRED)
    return found


def _priced(recipe: Recipe, case: Case) -> Measured:
    month, institution = measuring.converted(case), recipe.snapshot.portfolio.institution
    if recipe.parameter_set:
        try:
            found = saved_as(institution, PARAMETER_SET.kind, recipe.parameter_set, case.cut_off)
        except Refusal as refusal:  # withdrawn, and the file's own PDs must not pass for the set's
            month.lacks(refusal.problems[0], EXPECTED_LOSS)
            return month
        month.case = replace(month.case, saved={PARAMETER_SET.key: found.definition})
    measuring.add_expected_loss(month)
    return month


def _add_required(month: Measured, recipe: Recipe) -> None:
    if recipe.rule is None:
        text = _("No provisioning rule has been chosen for this portfolio.")
        cure = _("Save your national rule or a provision table, or choose one in a month-end.")
        told = ByPlace(cure, cure, paper="")
        raise Refusal(problem("no_rule", text, cure=told, field="rules", page="parameters"))
    given = recipe.rule | {PARAMETER_SET.name: NONE}
    actor = Actor.system(recipe.snapshot.portfolio.institution)
    request = Request(actor, PROVISIONS, [recipe.snapshot], given)
    vars(request)["positions"] = month.priced  # already read, and with the set's values
    try:
        resolved, values, _settings = resolve_inputs(request)
        case = PROVISIONS.case_of({key: each.found for key, each in resolved.items()}, values)
        findings = PROVISIONS.compute(
            replace(case, progress=month.case.progress, memory=month.case.memory)
        )
    except Refusal as refusal:
        said = refusal.problems[0]
        if isinstance(refusal, DamagedFile) or all(e.kind != "parameter" for e in said.terms):
            raise
        text = _("%(said)s That is chosen in the month-end, and holds here too.")
        raise Refusal(
            problem(said.code, text, field=said.field, page="month_end", said=said)
        ) from None
    assert findings.workings is not None
    month.amounts[REQUIRED] = findings.workings["required"].to_numpy(float)
    month.notes += [e for e in findings.warnings if e.code in (UNCONFIRMED, "table_unconfirmed")]
