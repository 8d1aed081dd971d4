"""Computes one month from its recipe."""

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
from riskportal.analyses.tables.parameter_set import PARAMETER_SET
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.infra.storage import DamagedFile
from riskportal.overview import measuring
from riskportal.overview.cohorts import Cohorts, extended
from riskportal.overview.following import Moves, Trail
from riskportal.overview.measuring import Measured
from riskportal.overview.recipes import Recipe
from riskportal.parameters.definitions import saved_as
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs.resolver import Request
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
    return Case(inputs={"positions": snapshot.load()}, parameters=Values(_DEFAULTS | own))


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
    institution, withdrawn = recipe.snapshot.portfolio.institution, None
    if recipe.parameter_set:
        try:
            found = saved_as(institution, PARAMETER_SET.kind, recipe.parameter_set, case.cut_off)
            case = replace(case, saved={PARAMETER_SET.key: found.definition})
        except Refusal as refusal:
            withdrawn = refusal.problems[0]
    month = measuring.measure(case)
    if withdrawn:  # the file's own PDs must not pass for the set's
        month.amounts.pop("expected_loss", None)
        month.lacks(withdrawn, "expected_loss")
    try:
        _add_required(month, recipe)
    except DamagedFile:
        raise
    except Refusal as refusal:
        month.lacks(month.no_rate or refusal.problems[0], "required")
    measuring.compare(month, previous)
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
        findings = PROVISIONS.compute(case)
    except Refusal as refusal:
        said = refusal.problems[0]
        if isinstance(refusal, DamagedFile) or all(e.kind != "parameter" for e in said.terms):
            raise
        text = _("%(said)s That is chosen in the month-end, and holds here too.")
        raise Refusal(
            problem(said.code, text, field=said.field, page="month_end", said=said)
        ) from None
    assert findings.workings is not None
    month.amounts["required"] = findings.workings["required"].to_numpy(float)
    month.notes += [e for e in findings.warnings if e.code in (UNCONFIRMED, "table_unconfirmed")]
