"""Tells a column that names loans or borrowers from one that holds plain categories."""

from collections.abc import Callable

from riskportal.common.wording import Part, cell, shown
from riskportal.intake import KEPT, Table
from riskportal.intake.checks.personal import is_personal
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.layout.header_names import header_words

NAMING_FIELDS = ("id", "obligor", "issuer")
STAFF = {"asesor", "analista", "oficial", "gestor", "officer"}
FEW_VALUES = 50


def identifies(table: Table, key: str) -> bool:
    """Whether the values of this column of the frame could name a loan or a borrower."""
    if not key.startswith(KEPT):
        return key in NAMING_FIELDS
    header, different = key.removeprefix(KEPT), table.frame[key].nunique()
    if different > max(FEW_VALUES, len(table.frame) / 2):
        return True
    if not STAFF.isdisjoint(header_words(header)):
        return False
    return is_personal(header, Cells.of_values(table.frame[key].dropna().head(1000).tolist()))


def mark_of(table: Table, key: str) -> Callable[[str], Part]:
    """How `wording.quoted` should take this column's values: masked only if they identify."""
    return cell if identifies(table, key) else shown
