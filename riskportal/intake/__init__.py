"""Reads a file into a typed table and a list of problems. docs/analyst/files.md gives the rules."""

from riskportal.intake.checks.reconciliation import reconcile
from riskportal.intake.checks.rejections import rejected_workbook
from riskportal.intake.layout.selection import EXCLUDED, KEPT
from riskportal.intake.limits import MAX_BYTES, MAX_COLUMNS, MAX_ROWS
from riskportal.intake.options import ReadOptions
from riskportal.intake.previews import Preview, preview
from riskportal.intake.reader import read_file, read_records
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.schemas.history import HISTORY, SEGMENT_MODELS
from riskportal.intake.schemas.market import EXCHANGE_RATES, FIRMS, QUOTES, RISK_FREE_RATES
from riskportal.intake.schemas.positions import (
    ASSET_CLASSES,
    POSITIONS,
    SENIORITIES,
    VALUE_NAMES,
    field_term,
    value_term,
)
from riskportal.intake.schemas.reference import (
    CORRELATIONS,
    ISSUERS,
    RATING_PDS,
    RECOVERY_RATES,
    SECTOR_CORRELATIONS,
)
from riskportal.intake.table import Table

__all__ = [
    "ASSET_CLASSES",
    "CORRELATIONS",
    "EXCHANGE_RATES",
    "EXCLUDED",
    "FIRMS",
    "HISTORY",
    "ISSUERS",
    "KEPT",
    "MAX_BYTES",
    "MAX_COLUMNS",
    "MAX_ROWS",
    "POSITIONS",
    "QUOTES",
    "RATING_PDS",
    "RECOVERY_RATES",
    "RISK_FREE_RATES",
    "SECTOR_CORRELATIONS",
    "SEGMENT_MODELS",
    "SENIORITIES",
    "VALUE_NAMES",
    "Field",
    "Preview",
    "ReadOptions",
    "Table",
    "TableKind",
    "field_term",
    "preview",
    "read_file",
    "read_records",
    "reconcile",
    "rejected_workbook",
    "value_term",
]
