"""Keeps loans and borrowers out of the committee report, which leaves the institution."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.columns import find_column
from riskportal.analyses.book.identifying import identifies
from riskportal.analyses.core.month_end import Dates
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.pointers import NamesColumns, column_title
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import NONE, DefinitionName
from riskportal.common.problems import Refusal, problem
from riskportal.month_end import plan
from riskportal.parameters.definitions import saved_as
from riskportal.portfolios.models import Snapshot


def refuse_naming(snapshot: Snapshot, values: Mapping[str, Any]) -> None:
    """Refuse to group loans by a column that identifies them, since the report lists its values."""
    if not (columns := list(_listed_columns(snapshot, values))):
        return
    text = _(
        "Column “%(column)s” identifies loans or borrowers, and a committee report names none. "
        "Use another column in %(name)s, or run that analysis on its own."
    )
    table = snapshot.load()
    for parameter, column in columns:
        if identifies(table, find_column(table, column, parameter.name)):
            about: Row = {"field": parameter.name, "name": parameter}
            raise Refusal(problem("names_borrowers", text, column=column_title(column), **about))


def _listed_columns(
    snapshot: Snapshot, values: Mapping[str, Any]
) -> Iterator[tuple[Parameter[Any], str]]:
    used = {key for model in plan.parts_at(*Dates, values=values) for key in plan.ASKS[model]}
    for key, each in plan.CHOICES.items():
        if key not in used or values[key] in (None, NONE) or not plan.ASKED[key].lists_values:
            continue
        if isinstance(each, NamesColumns):
            yield from ((each, c) for c in each.headers(values[key]) if c not in each.derived)
        elif isinstance(each, DefinitionName):
            saved = saved_as(snapshot.institution, each.kind, values[key], snapshot.as_of, key)
            # A set's segmentation adds the column segment, which the file need not have.
            yield from ((each, c) for c in saved.definition.named_columns if c != "segment")
