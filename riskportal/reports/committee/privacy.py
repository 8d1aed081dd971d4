"""A committee report leaves the institution, so it names no loan and no borrower."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.analyses.definitions import KINDS
from riskportal.analyses.definitions.definition import NONE
from riskportal.analyses.segments.columns import find_column
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import KEPT, Table
from riskportal.intake.naming import header_words
from riskportal.intake.personal import MASK, is_personal
from riskportal.intake.sheet import Cells
from riskportal.parameters.definitions import saved_as
from riskportal.portfolios.models import Snapshot

NAMING_FIELDS = ("id", "obligor", "issuer")
STAFF = {"asesor", "analista", "oficial", "gestor", "officer"}
FEW_VALUES = 50
# These quote a file's headings, and no cell.
ABOUT_HEADINGS = {"unread_columns", "doubtful_column", "personal_column", "title_unit"}
_QUOTED = re.compile(r"([Cc]olumna? )?(“(?:“[^“”]*”|[^”])*”|«(?:«[^«»]*»|[^»])*»)")


def without_cells(note: Problem, names: Collection[str]) -> Problem:
    """A message puts a cell in quotation marks. A column's name stays, and so do `names`."""

    def masked(found: re.Match[str]) -> str:
        column, quoted = found.groups()
        return found[0] if column or quoted[1:-1] in names else quoted[0] + MASK + quoted[-1]

    if note.code in ABOUT_HEADINGS:
        return note
    return replace(note, messages={k: _QUOTED.sub(masked, v) for k, v in note.messages.items()})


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
