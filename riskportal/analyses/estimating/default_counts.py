"""Yearly counts of obligors and defaults by grade, for years that have no snapshots."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName
from riskportal.common.problems import Problem, problem
from riskportal.intake.layout.data_rows import says_total
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.schemas.definitions import DEFAULT_COUNTS

MOST_GRADES = 50
_COUNTED = ("obligors", "defaults")


def _total_grades(definition: Definition) -> list[int]:
    """The places of rows that total other grades. Alone in its year, a total is the book."""
    rows, grades = definition.rows, defaultdict(list)
    sizes = Counter(row["period"] for row in rows)
    sums: Counter[tuple[str, str]] = Counter()
    for place, row in enumerate(rows):
        sums.update({(row["period"], name): row[name] for name in _COUNTED})
        if sizes[row["period"]] > 1:
            grades[loosely(row["grade"] or "")].append(place)

    def is_the_rest(row: Row) -> bool:
        ties = all(2 * row[name] == sums[row["period"], name] for name in _COUNTED)
        return ties and sizes[row["period"]] > 2

    return sorted(
        place
        for grade, places in grades.items()
        if says_total(grade) or (len(places) > 1 and all(is_the_rest(rows[at]) for at in places))
        for place in places
    )


def _faults(definition: Definition) -> Iterator[Problem]:
    if totals := [at for at, row in enumerate(definition.rows) if says_total(row["period"])]:
        yield definition.total_fault("period", *totals)
    if totals := _total_grades(definition):
        yield definition.total_fault("grade", *totals)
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
    "default_counts",
    _("Default counts"),
    _("The saved table to fit."),
    kind=COUNTS,
    table=DEFAULT_COUNTS,
)
