"""A file or JSON rows become a snapshot in two steps, so that no transaction waits on reading."""

import datetime
from dataclasses import asdict, replace
from typing import Any

import pandas as pd
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import Max
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal import storage
from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.analyses.currencies import blank_currency
from riskportal.common.problems import Refusal, problem
from riskportal.intake import MAX_BYTES, POSITIONS, ReadOptions, Table, read_file, read_records
from riskportal.jobs import ledger
from riskportal.portfolios.models import Portfolio, Snapshot

SNAPSHOT_CREATED = "snapshot.created"
EARLIEST, DAYS_AHEAD = datetime.date(1980, 1, 1), 366


def prepare_snapshot(
    *,
    actor: Actor,
    portfolio: Portfolio,
    as_of: datetime.date,
    source: UploadedFile | list[dict[str, Any]],
    options: ReadOptions,
) -> Snapshot:
    """Read and store the positions, or raise a Refusal having stored nothing."""
    actor.require(Role.ANALYST, portfolio)
    if not EARLIEST <= as_of <= timezone.localdate() + datetime.timedelta(days=DAYS_AHEAD):
        # A snapshot cannot be deleted, and a far one would pass for the latest for ever.
        text = _("The cut-off date is before 1980 or more than a year ahead. Check its year.")
        raise Refusal(problem("implausible_date", text, field="as_of"))
    if isinstance(source, list):
        table, file_name = read_records(source, POSITIONS, options), ""
    else:
        # One byte over the limit is enough for the reader to refuse it.
        table = read_file(source.read(MAX_BYTES + 1), POSITIONS, options)
        file_name = source.name or ""
    table = _with_currency(table, portfolio.currency)
    folder = f"{portfolio.institution_id}/snapshots"
    positions = storage.store_frame(folder, table.frame)
    rejected = storage.store_frame(folder, table.rejected)
    by_currency = table.frame.groupby("currency", observed=True)["exposure"]
    return Snapshot(
        institution=actor.institution,
        portfolio=portfolio,
        as_of=as_of,
        currency=portfolio.currency,
        file_name=file_name,
        source_hash=table.source_hash,
        positions_path=positions.path,
        positions_hash=positions.sha256,
        rejected_path=rejected.path,
        rejected_hash=rejected.sha256,
        rows_used=len(table.frame),
        rows_rejected=len(table.rejected),
        totals=[
            {"currency": currency, "rows": len(amounts), "exposure": float(amounts.sum())}
            for currency, amounts in by_currency
        ],
        options=asdict(options),
        columns=dict(table.columns),
        units=dict(table.units),
        stored_warnings=[each.to_stored() for each in table.warnings],
        stored_exclusions=[each.to_stored() for each in table.exclusions],
        created_by=actor.email,
    )


@transaction.atomic
def save_snapshot(*, actor: Actor, snapshot: Snapshot) -> Snapshot:
    """A second file for a date is its next version; the earlier ones stay."""
    Portfolio.objects.select_for_update(no_key=True).get(pk=snapshot.portfolio_id)
    same_date = snapshot.portfolio.snapshots.filter(as_of=snapshot.as_of)
    snapshot.version = 1 + same_date.aggregate(last=Max("version", default=0))["last"]
    snapshot.save(force_insert=True)
    details = {
        name: getattr(snapshot, name) for name in ("source_hash", "rows_used", "rows_rejected")
    }
    audit.record(actor, Action.SNAPSHOT_CREATED, snapshot, after=details)
    ledger.record_event(SNAPSHOT_CREATED, snapshot)
    return snapshot


def _with_currency(table: Table, currency: str) -> Table:
    """Each amount keeps its currency, whatever the portfolio's becomes later."""
    frame, warnings = table.frame, table.warnings
    if "currency" not in frame:
        filled = pd.Series(currency, index=frame.index, dtype="category")
        rejected = table.rejected.assign(currency=currency)
    else:
        blank = frame["currency"].isna()
        if blank.any():
            warnings += (blank_currency(currency, frame["row"][blank].to_numpy()),)
        filled = frame["currency"].astype("str").fillna(currency).astype("category")
        rejected = table.rejected
    return replace(table, frame=frame.assign(currency=filled), rejected=rejected, warnings=warnings)
