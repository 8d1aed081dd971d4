"""Tells a column that names loans or borrowers from one that holds plain categories."""

import re
from collections.abc import Callable
from functools import partial

from riskportal.common.wording import MASK, Part, cell, shown
from riskportal.intake import KEPT, Table
from riskportal.intake.checks.personal import KINDS_OF, PEOPLE, is_personal, masked
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.layout.header_names import header_words

NAMING_FIELDS = ("id", "obligor", "issuer", "economic_group")
STAFF = {
    *("asesor", "analista", "oficial", "gestor", "officer"),
    *("ejecutivo", "promotor", "funcionario", "sectorista"),
}
PLACES = {"agencia", "oficina", "sucursal", "zona", "region", "branch", "office"}
FEW_VALUES = 50
FEW_LOANS = 5  # a guarantor stands behind no more, and a kind of collateral seldom behind so few
_LONG_NUMBER = re.compile(r"\d(?:[ .-]?\d){4}")  # five digits, as any document has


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


def names_people(table: Table, key: str) -> bool:
    """Whether the column identifies, or its header is that of guarantors or the like."""
    header = set(header_words(key.removeprefix(KEPT))) if key.startswith(KEPT) else set()
    return bool(header & (PEOPLE - STAFF) and not header & KINDS_OF) or identifies(table, key)


def mark_of(table: Table, key: str) -> Callable[[str], Part]:
    """How `wording.quoted` should take this column's values: masked only if they identify.

    A column of guarantors or the like is masked whole. Among plain categories, so is a value
    with a long number, and one that few loans have and that looks like a name.
    """
    if names_people(table, key):
        return cell
    if not key.startswith(KEPT):
        return shown
    loans = table.frame[key].value_counts()
    names = {each for each in loans.index[loans <= FEW_LOANS] if masked(str(each), key) == MASK}
    return partial(_unless_plain, names)


def _unless_plain(names: set[str], text: str) -> Part:
    return cell(text) if text in names or _LONG_NUMBER.search(text) else shown(text)
