"""The terms by which a message names a field, or one of its coded values."""

from riskportal.common.wording import Term
from riskportal.intake.layout.selection import KEPT
from riskportal.intake.schemas.fields import TableKind
from riskportal.intake.schemas.positions import POSITIONS, VALUE_NAMES


def field_term(name: str, kind: TableKind = POSITIONS) -> Term:
    """The term of a field. A kept column, or any name that is no field, goes by its header."""
    for field in kind.fields:
        if field.name == name:
            return field.term
    return Term("field", name, name.removeprefix(KEPT))


def value_term(field: str, code: str) -> Term:
    """The term of a coded value, such as an asset class. Free text stands for itself."""
    return Term("value", code, VALUE_NAMES.get(field, {}).get(code, code))
