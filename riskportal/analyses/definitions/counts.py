"""Yearly counts of obligors and defaults by grade, for years that have no snapshots."""

from collections.abc import Iterator

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.definitions.definition import Definition, DefinitionKind, DefinitionName
from riskportal.common.problems import Problem, problem
from riskportal.intake.definitions import DEFAULT_COUNTS
from riskportal.intake.naming import loosely

MOST_GRADES = 50


def _faults(definition: Definition) -> Iterator[Problem]:
    seen: dict[tuple[str, str], int] = {}
    for place, row in enumerate(definition.rows):
        if row["defaults"] > row["obligors"]:
            text = _("There are more defaults than obligors. Correct one of them.")
            yield definition.fault(text, "defaults", place)
        first = seen.setdefault((row["period"], loosely(row["grade"] or "")), place)
        if first != place:
            text = _("Two rows are of the same year and grade. Add them up, or remove one.")
            yield definition.fault(text, "period", first, place)
    if len({grade for _period, grade in seen}) > MOST_GRADES:
        text = _("There are over %(most)s grades. Merge some.")
        yield problem("too_many_rows", text, field="grade", most=MOST_GRADES)


COUNTS = DefinitionKind(
    table=DEFAULT_COUNTS,
    title=_("Default counts"),
    plural=_("Default counts"),
    description=_("Obligors and defaults by year and grade, to estimate asset correlation."),
    guide=_("Count the obligors performing at the start of each year, and their defaults in it."),
    check=_faults,
)
COUNTS_NAME = DefinitionName(
    "default_counts", _("Default counts"), _("The saved table to fit."), kind=COUNTS
)
