"""Stores the cells from which the bad rows of an import or a snapshot are listed and corrected."""

from typing import Any

import pandas as pd

from riskportal.infra import storage
from riskportal.intake import ReadOptions
from riskportal.intake.corrections.listing import Listing
from riskportal.intake.table import Trace
from riskportal.portfolios.models import Import, Snapshot

MOST_LISTED = 100_000  # a corrected workbook is read while its user waits


def has_rows_to_correct(trace: Trace) -> bool:
    return any(len(rows) for rows, *_fault in trace.faulty) and trace.bad_rows <= MOST_LISTED


def rows_to_list(listing: Listing, rejected: pd.DataFrame) -> pd.DataFrame:
    """The rejected rows or, if they are too many, those that a correction could bring in."""
    if len(rejected) <= MOST_LISTED:
        return rejected
    return rejected[~rejected["row"].isin(listing.excluded)].head(MOST_LISTED)


def store_listing(folder: str, listing: Listing) -> dict[str, Any]:
    path, sha256 = storage.store(folder, ".parquet", listing.to_parquet())
    return {"cells_path": path, "cells_hash": sha256, "states": listing.states}


def store_for_snapshot(
    institution_id: object, listing: Listing, options: ReadOptions
) -> dict[str, Any] | None:
    """Store what a snapshot may keep of its file, and return the fields of its source."""
    private = listing.without_personal_data(options)
    return store_listing(f"{institution_id}/snapshots", private) if private else None


def listing_of(subject: Import | Snapshot) -> Listing | None:
    """An open import's listed rows, with every column, or the cells that a snapshot kept."""
    if isinstance(subject, Import):
        if not subject.listed:
            return listing_of(subject.snapshot) if subject.snapshot else None
        path, sha256 = subject.listed["cells_path"], subject.listed["cells_hash"]
    elif subject.keeps_cells:
        path, sha256 = subject.source.cells_path, subject.source.cells_hash
    else:
        return None
    return Listing.from_parquet(storage.fetch(path, sha256))
