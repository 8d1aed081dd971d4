"""A committee report leaves the institution, so it names no loan and no borrower."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.analyses import KINDS
from riskportal.analyses.book.columns import find_column
from riskportal.analyses.tables.definition import NONE
from riskportal.common.problems import Refusal, problem
from riskportal.intake import KEPT, Table
from riskportal.intake.checks.personal import is_personal
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.layout.header_names import header_words
from riskportal.parameters.definitions import saved_as
from riskportal.portfolios.models import Snapshot

NAMING_FIELDS = ("id", "obligor", "issuer")
STAFF = {"asesor", "analista", "oficial", "gestor", "officer"}
FEW_VALUES = 50


def refuse_naming(snapshot: Snapshot, values: Mapping[str, Any]) -> None:
    """The report's tables list the values of the columns that a month-end groups loans by."""
    if not (columns := list(_listed_columns(snapshot.institution, values))):
        return
    text = _(
        "Column “%(column)s” identifies loans or borrowers, and a committee report names none. "
        "Use another column in %(name)s, or run that analysis on its own."
    )
    table = snapshot.load()
    for name, column in columns:
        if _identifies(table, find_column(table, column, name)):
            raise Refusal(problem("names_borrowers", text, field=name, column=column, name=name))


def _listed_columns(
    institution: Institution, values: Mapping[str, Any]
) -> Iterator[tuple[str, str]]:
    yield from (("by", column) for column in values["by"] or ())
    if values["type_column"] and values["provision_table"] not in (None, NONE):
        yield "type_column", values["type_column"]
    for name in "parameter_set", "scenario_set":
        if values[name] not in (None, NONE):
            rows = saved_as(institution, KINDS[name], values[name]).definition.rows
            # A set's segmentation adds the column segment, which the file need not have.
            used = {row["column"] for row in rows} - {None, "segment"}
            yield from ((name, column) for column in sorted(used))


def _identifies(table: Table, key: str) -> bool:
    if not key.startswith(KEPT):
        return key in NAMING_FIELDS
    header, different = key.removeprefix(KEPT), table.frame[key].nunique()
    if different > max(FEW_VALUES, len(table.frame) / 2):
        return True
    if not STAFF.isdisjoint(header_words(header)):
        return False
    return is_personal(header, Cells.of_values(table.frame[key].dropna().head(1000).tolist()))
