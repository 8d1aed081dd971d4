"""The resolver of a dated table as it stood at the previous cut-off."""

from collections.abc import Iterator, Mapping
from typing import Any

from riskportal.accounts.models import Institution
from riskportal.analyses.book.previous import PREVIOUS_DATE
from riskportal.analyses.core.declaration import AS_OF
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.ecl.disclosure.options import EarlierVersion
from riskportal.analyses.tables.definition import NONE, Definition, DefinitionName, split_label
from riskportal.common.problems import Refusal
from riskportal.runs.inputs.resolver import Request, Resolved
from riskportal.runs.inputs.saved import SavedTable, find_table
from riskportal.runs.models import Run


def _in_force_then(
    institution: Institution, declared: DefinitionName, stated: str | None, values: Values
) -> Definition | None:
    """The stated table, or else the one with the name of today's if it was already in force."""
    assert isinstance(declared, EarlierVersion)
    then, today = values.setting(AS_OF, values.get(PREVIOUS_DATE)), values.get(declared.of)
    if stated or not today or then.get(AS_OF) is None:
        return find_table(institution, declared, stated, then)
    try:
        return find_table(institution, declared, split_label(today)[0], then)
    except Refusal:  # it came into force later
        return None


class TableInForceThen(SavedTable):
    def resolve(self, declared: DefinitionName, request: Request, values: Values) -> Resolved:
        found = _in_force_then(request.actor.institution, declared, values.get(declared), values)
        return Resolved(found, {declared.name: found.label}) if found else Resolved()

    def changes(
        self, declared: DefinitionName, run: Run, asked: Mapping[str, Any]
    ) -> Iterator[str]:
        """The version used stays right, as that of a past date, unless it is withdrawn."""
        if (used := run.parameters.get(declared.name) or NONE) != NONE:
            yield from super().changes(declared, run, {declared.name: used})
