"""Makes a snapshot from a file or JSON rows, in two steps so that no transaction waits."""

import datetime
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import Max
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.accounts.rechecking import require_still
from riskportal.analyses.book.currencies import blank_currency
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.infra import storage
from riskportal.intake import POSITIONS, ReadOptions, Table, read_records, reconcile
from riskportal.intake.checks.reconciliation import ledger_problems
from riskportal.intake.corrections.listing import Listing
from riskportal.intake.limits import check_bytes
from riskportal.intake.table import Trace
from riskportal.jobs import ledger
from riskportal.portfolios import sources
from riskportal.portfolios.comparing import Comparison
from riskportal.portfolios.mapping import read_mapped
from riskportal.portfolios.models import Portfolio, Snapshot, SnapshotSource
from riskportal.portfolios.slips import find_slips

SNAPSHOT_CREATED = "snapshot.created"
EARLIEST, DAYS_AHEAD = datetime.date(1980, 1, 1), 366
MOST_BYTES_AT_ONCE = 250_000_000  # read while the caller waits


def prepare_snapshot(
    *,
    actor: Actor,
    portfolio: Portfolio,
    as_of: datetime.date,
    source: UploadedFile | list[dict[str, Any]],
    options: ReadOptions,
    use_mapping: bool = True,
) -> Snapshot:
    """Read and store the positions, or raise a Refusal having stored nothing."""
    actor.require(Role.ANALYST, portfolio)
    portfolio.require_active()
    check_cut_off(as_of)
    # A mapping describes the portfolio's files. JSON rows have their own names and units.
    mapping = portfolio.mapping if use_mapping and not isinstance(source, list) else {}
    trace = Trace()
    # The ledger is compared last, once each row has its currency.
    if isinstance(source, list):
        untied = replace(options, ledger_rows=None, ledger_balance={})
        table, file_name = read_records(source, POSITIONS, untied, trace), ""
    else:
        check_bytes(source.size or 0)
        if (source.size or 0) > MOST_BYTES_AT_ONCE:
            text = _(
                "A file of more than %(limit)s bytes is read by a worker. Use /api/v1/imports/."
            )
            raise Refusal(problem("use_imports", text, field="file", limit=MOST_BYTES_AT_ONCE))
        table, options = read_mapped(source.read(), POSITIONS, options, mapping, False, trace)
        file_name = source.name or ""
    table = with_currency(table, portfolio.currency)
    if wrong := objections(table, options, as_of):
        raise Refusal(*wrong)
    snapshot = Snapshot(
        **store_positions(
            portfolio, table, options, file_name=file_name, used_mapping=bool(mapping)
        ),
        institution=actor.institution,
        portfolio=portfolio,
        as_of=as_of,
        created_by=actor.email,
    )
    slips = find_slips(Comparison(snapshot))
    snapshot.stored_warnings += [each.to_stored() for each in slips]
    if sources.has_rows_to_correct(trace):
        listing = Listing.of(trace, trace, table.source_hash, options)
        if kept := sources.store_for_snapshot(actor.institution.id, listing, options):
            snapshot.source = SnapshotSource(**kept, institution=actor.institution)
    if actor.institution.keeps_originals and not isinstance(source, list):
        folder = f"{portfolio.institution_id}/uploads"
        snapshot.original_path = storage.store_upload(folder, source).path
    return snapshot


def check_cut_off(as_of: datetime.date) -> None:
    if not EARLIEST <= as_of <= timezone.localdate() + datetime.timedelta(days=DAYS_AHEAD):
        # A snapshot cannot be deleted, and a far one would pass for the latest for ever.
        text = _("The cut-off date is before 1980 or more than a year ahead. Check its year.")
        raise Refusal(problem("implausible_date", text, field="as_of"))


def objections(table: Table, options: ReadOptions, as_of: datetime.date) -> list[Problem]:
    return [*_other_date(table, as_of), *ledger_problems(table, options)]


def _other_date(table: Table, as_of: datetime.date) -> list[Problem]:
    """Object if the cut-off date in the file differs from the one given."""
    dates = table.frame.get("date")
    if dates is None or dates.isna().all() or (own := dates.max().date()) == as_of:
        return []
    text = _(
        "The file's own cut-off date is %(own)s, but %(given)s was given. Correct the date, or "
        "upload the right file."
    )
    both = {"own": partial(formats.date, own), "given": partial(formats.date, as_of)}
    return [problem("other_cut_off", text, field="as_of", **both)]  # type: ignore[arg-type]


def store_positions(
    portfolio: Portfolio, table: Table, options: ReadOptions, *, file_name: str, used_mapping: bool
) -> dict[str, Any]:
    """Store a table's frames, and return the snapshot's fields that follow from them, as JSON."""
    folder = f"{portfolio.institution_id}/snapshots"
    positions = storage.store_frame(folder, table.frame)
    rejected = storage.store_frame(folder, table.rejected)
    return {
        "currency": portfolio.currency,
        "file_name": file_name,
        "source_hash": table.source_hash,
        "positions_path": positions.path,
        "positions_hash": positions.sha256,
        "rejected_path": rejected.path,
        "rejected_hash": rejected.sha256,
        "rows_used": len(table.frame),
        "rows_rejected": len(table.rejected),
        "totals": totals_of(table),
        "reconciliation": _reconciliation(table, options),
        "options": options.to_json(),
        "used_mapping": used_mapping,
        "columns": dict(table.columns),
        "units": dict(table.units),
        "stored_warnings": list(map(_stored, table.warnings)),
        "stored_exclusions": list(map(_stored, table.exclusions)),
    }


def totals_of(table: Table) -> list[dict[str, Any]]:
    by_currency = table.frame.groupby("currency", observed=True)["exposure"]
    return [
        {"currency": currency, "rows": len(amounts), "exposure": float(amounts.sum())}
        for currency, amounts in by_currency
    ]


def _stored(found: Problem) -> dict[str, Any]:
    """Store a problem, leading to the upload page if a reading option cures it."""
    names_option = any(each.kind == "option" for each in found.terms)
    return (replace(found, page="upload") if names_option else found).to_stored()


def require_may_store(actor: Actor, portfolio: Portfolio) -> None:
    """Refuse an upload whose sender or portfolio has gone since it began."""
    require_still(actor, Role.ANALYST)
    portfolio.require_active()


def save_snapshot(*, actor: Actor, snapshot: Snapshot) -> Snapshot:
    """Save a prepared snapshot. If that is refused, its files are deleted."""
    try:
        return add_version(actor, snapshot)
    except Refusal:
        cells = snapshot.source.cells_path if snapshot.keeps_cells else ""
        paths = snapshot.positions_path, snapshot.rejected_path, snapshot.original_path, cells
        storage.discard(*filter(None, paths))
        raise


@transaction.atomic
def add_version(actor: Actor, snapshot: Snapshot) -> Snapshot:
    """Save a snapshot as the next version of its date. The earlier versions stay."""
    Portfolio.objects.select_for_update(no_key=True).get(pk=snapshot.portfolio_id)
    require_may_store(actor, snapshot.portfolio)
    same_date = snapshot.portfolio.snapshots.filter(as_of=snapshot.as_of)
    snapshot.version = 1 + same_date.aggregate(last=Max("version", default=0))["last"]
    snapshot.save(force_insert=True)
    if hasattr(snapshot, "source"):
        snapshot.source.save(force_insert=True)
    details = {
        name: getattr(snapshot, name) for name in ("source_hash", "rows_used", "rows_rejected")
    }
    audit.record(actor, Action.SNAPSHOT_CREATED, snapshot, after=details)
    announce(EventType.SNAPSHOT_LOADED, snapshot)
    ledger.record_event(SNAPSHOT_CREATED, snapshot)
    return snapshot


def _reconciliation(table: Table, options: ReadOptions) -> list[dict[str, Any]]:
    stated = {code.strip().upper(): total for code, total in options.ledger_balance.items()}
    lines = reconcile(table)
    for line in lines:
        currency = line["currency"]
        line["ledger_balance"] = stated.get(currency, stated.get("")) if currency else None
    return lines


def with_currency(table: Table, currency: str) -> Table:
    """Give the portfolio's currency to rows with none, so that a later change cannot alter them."""
    frame, warnings = table.frame, table.warnings
    if "currency" not in frame:
        filled = pd.Series(currency, index=frame.index, dtype="category")
        rejected = table.rejected.assign(currency=currency)
    else:
        filled = frame["currency"]
        if (blank := filled.isna()).any():
            warnings += (blank_currency(currency, frame["row"][blank].to_numpy()),)
            filled = filled.astype("str").fillna(currency).astype("category")
        rejected = table.rejected
        # A currency that was written but not understood is not the portfolio's.
        is_blank = rejected["currency"].isna() & (
            rejected["column"] != table.columns.get("currency")
        )
        rejected = rejected.assign(
            currency=rejected["currency"].astype("str").mask(is_blank, currency)
        )
    return replace(table, frame=frame.assign(currency=filled), rejected=rejected, warnings=warnings)
