"""Makes a draft return from a layout and a run of provisions."""

import datetime
import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial

from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import locked
from riskportal.accounts.models import Action, Role
from riskportal.analyses.book.booked import BOOKED
from riskportal.analyses.book.currencies import CURRENCY
from riskportal.analyses.core.parameters import Line
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.provisions.packs import bureau
from riskportal.analyses.return_layouts.content import Content
from riskportal.analyses.return_layouts.filling import awaited_by, fill
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS
from riskportal.analyses.return_layouts.layout import Entry, Layout
from riskportal.analyses.return_layouts.loans import Loans
from riskportal.analyses.return_layouts.supplied import supplied
from riskportal.analyses.return_layouts.ties import TOTAL, Ledger, ledger_totals, ties_of
from riskportal.analyses.return_layouts.writers import written
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import quoted
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.infra import storage
from riskportal.jobs.models import State
from riskportal.parameters.definitions import definition_named
from riskportal.portfolios.models import Snapshot
from riskportal.returns.calendar import month_end
from riskportal.returns.choosing import for_comparison
from riskportal.returns.models import Return
from riskportal.runs.models import Run
from riskportal.runs.scope import load_positions
from riskportal.runs.services import standing_result_of
from riskportal.runs.sources import ON_WITHDRAWN, require_standing_sources


@dataclass(frozen=True, eq=False)
class Draft:
    """A return that is not saved yet. `file` is None if it has an export file's columns."""

    row: Return
    content: Content
    file: bytes | None


def usable_runs(actor: Actor) -> QuerySet[Run]:
    """The finished runs of provisions, from the latest cut-off date."""
    runs = actor.own(Run).filter(model=PROVISIONS.name, job__state=State.SUCCEEDED)
    listed = runs.exclude(ON_WITHDRAWN).defer("stored_result", "stored_tables")
    return listed.select_related("snapshot__portfolio").order_by("-as_of", "-created_at")


def layout_for(actor: Actor, label: str, as_of: datetime.date) -> Layout:
    return Layout(definition_named(actor.institution, RETURN_LAYOUTS, label, as_of, "layout"))


def currencies_of(run: Run) -> list[str]:
    return sorted({total["currency"] for each in run.snapshots for total in each.totals})


def known_ledger(run: Run) -> dict[str, dict[str, float]]:
    """The ledger's figures that were stated when the files were loaded, or for the run."""
    found, balances, currencies = {}, defaultdict[str, float](float), currencies_of(run)
    stated = [each.options.get("ledger_balance") or {} for each in run.snapshots]
    for snapshot, amounts in zip(run.snapshots, stated, strict=True):
        own = snapshot.totals[0]["currency"]  # an amount with no currency is of a file with one
        for code, amount in amounts.items():
            balances[code.upper() or own] += amount
    if all(stated) and set(balances) == set(currencies):
        found["ledger_balance"] = {code: round(amount, 2) for code, amount in balances.items()}
    if (booked := run.parameters.get(BOOKED.name)) is not None:
        found["ledger_provisions"] = {TOTAL: booked}
    return found


def last_answers(actor: Actor, layout: Layout) -> dict[str, str]:
    """What was typed for the layout's last return, such as the institution's code."""
    earlier = actor.own(Return).filter(name=layout.definition.name, withdrawal=None)
    typed = earlier.order_by("-created_at").values_list("answers", flat=True).first() or {}
    return {name: typed[name] for name in layout.questions if name in typed}


def prepare_return(
    *,
    actor: Actor,
    layout: str,
    run: Run,
    ledger: Ledger | None = None,
    answers: Mapping[str, str] | None = None,
    export_file: bytes | None = None,
    reason: str = "",
) -> Draft:
    """Work out the whole file, or refuse with its faults. Nothing is stored yet."""
    actor.require(Role.ANALYST, run)
    if run.model != PROVISIONS.name:
        raise Refusal(problem("wrong_input", _("Choose a run of provisions."), field="run"))
    result, read = standing_result_of(run), layout_for(actor, layout, run.as_of)
    lines = [Line(name, name, "") for name in answers or {}]
    answers = parse_parameters(lines, dict(answers or {}))
    ledger = known_ledger(run) | {name: dict(each) for name, each in (ledger or {}).items() if each}
    row = Return(
        institution=actor.institution,
        name=read.definition.name,
        title=read.title,
        period=month_end(run.as_of),
        run=run,
        as_of=run.as_of,
        reason=" ".join(reason.split()),
        stored_layout=read.definition.to_json(),
        answers=answers,
        ledger=ledger,
        needs_export_file=export_file is not None,
        created_by=actor.email,
    )
    _require_reason(row)
    totals = ledger_totals(result, ledger, currencies_of(run))
    positions = load_positions(run.snapshots, run.parts)
    assert positions is not None
    loans = Loans(result, run.load_workings(), positions, totals)
    filled = fill(read, loans, answers)
    whole, notes = supplied(read, filled.content, export_file, portfolios_of(run))
    file = written(read, whole)
    in_files = [total for each in run.snapshots for total in each.totals]
    ties = ties_of(loans, filled, in_files, sum(map(_loans_in_file, run.snapshots)), ledger)
    row.stored_ties = [asdict(each) for each in ties]
    row.stored_warnings = [e.to_stored() for e in (*_cautions(row), *filled.warnings, *notes)]
    row.outline = {"singles": filled.content.singles, "headings": list(filled.content.headings)}
    row.loans, row.file_name = filled.loans, filled.file_name
    row.file_hash = hashlib.sha256(file).hexdigest()
    return Draft(row, filled.content, None if row.needs_export_file else file)


def awaited_columns(layout: Layout, run: Run) -> list[Entry]:
    """The columns that an export file would fill, judging by the run's first loan."""
    positions = load_positions(run.snapshots, run.parts)
    assert positions is not None
    with storage.open_parquet(run.workings_path, run.workings_hash) as file:
        first = next(file.iter_batches(1)).to_pandas()
    sample = replace(positions, frame=positions.frame[:1])
    return awaited_by(layout, Loans(standing_result_of(run), first, sample, {}))


def portfolios_of(run: Run) -> list[str]:
    return [part["name"] for part in run.parts or ()]


def _loans_in_file(snapshot: Snapshot) -> int:
    """Bad rows are loans that the return lacks. Rows excluded on request are not loans."""
    return snapshot.rows_in - sum(each.get("rows_excluded", 0) for each in snapshot.reconciliation)


def _cautions(row: Return) -> Iterator[Problem]:
    yield from _against_month_end(row.run)
    if for_comparison([row.run]):
        text = _(
            "Its run is the one that a later month-end compares with, and may have that month's "
            "parameters. Check that it is the right run."
        )
        yield problem("comparison_run", text)
    if row.as_of != row.period:
        yield problem("not_month_end", _("The cut-off date is not the last day of its month."))
    same_date = Snapshot.objects.usable().filter(institution=row.institution, as_of=row.as_of)
    others = same_date.filter(columns__has_key="days_past_due").exclude(
        portfolio__in=[each.portfolio_id for each in row.run.snapshots]
    )
    others = others.exclude(columns__has_keys=[bureau.LENDER, bureau.CATEGORY])
    if names := sorted(set(others.values_list("portfolio__name", flat=True))):
        text = _(
            "These portfolios have loans at this date, and are not in the return: %(names)s. To "
            "include them, run provisions on the portfolios together."
        )
        yield problem("portfolios_left_out", text, names=quoted(names))


def _against_month_end(run: Run) -> Iterator[Problem]:
    """Warn if the committee was given other provisions for the same file."""
    same = {"model": run.model, "snapshot": run.snapshot, "job__state": State.SUCCEEDED}
    reported = Run.objects.filter(**same, reports__month_end__snapshot=run.snapshot)
    other = None if run.parts else reported.order_by("-created_at").first()
    if other is None or other.parameters[CURRENCY.name] != run.parameters[CURRENCY.name]:
        return
    ours, theirs = (round(e.stored_result["summary"]["required"], 2) for e in (run, other))
    if ours != theirs:
        text = _(
            "Its run requires provisions of %(ours)s, and the month-end of the same file "
            "%(theirs)s. Check that it is the right run."
        )
        amounts = partial(formats.amount, ours), partial(formats.amount, theirs)
        yield problem("differs_from_month_end", text, ours=amounts[0], theirs=amounts[1])


def _require_reason(row: Return) -> None:
    if not row.reason and row.series.filter(withdrawal=None).exclude(approval=None).exists():
        text = _("This period already has an approved return. Say why it is being corrected.")
        raise Refusal(problem("reason_needed", text, field="reason"))


def save_return(*, actor: Actor, draft: Draft) -> Return:
    """Save it as the next version for its layout and period."""
    row = draft.row
    with locked(actor):
        _require_reason(row)
        require_standing_sources([row.run])
        row.version = (row.series.values_list("version", flat=True).first() or 0) + 1
        row.clean_fields(exclude=["institution", "run"])
        folder = f"{row.institution_id}/returns"
        row.cells_path, row.cells_hash = storage.store_frame(folder, draft.content.cells)
        row.file_path = "" if draft.file is None else storage.store(folder, "", draft.file).path
        row.save(force_insert=True)
        about = {"run": str(row.run_id), "file_hash": row.file_hash, "reason": row.reason}
        audit.record(actor, Action.RETURN_PREPARED, row, after=about)
        announce(EventType.RETURN_PREPARED, row)
    return row.series.get(pk=row.pk)
