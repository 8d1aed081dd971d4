"""The table of a default rate and up to three series: their history, and each scenario's path."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.parameters import Line
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName
from riskportal.analyses.tables.scenario_set import naming_faults
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import quoted
from riskportal.intake import ReadOptions
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.reader import read_traced
from riskportal.intake.schemas.definitions import MACRO_ROWS, MACRO_SERIES
from riskportal.intake.table import Trace

STEPS = (1, 3, 6, 12)  # months from one period to the next
NAMES = {
    each.name: Line(f"{each.name}_name", label, _("As the report will print it."))
    for each, label in zip(
        MACRO_SERIES,
        (_("Name of series 1"), _("Name of series 2"), _("Name of series 3")),
        strict=True,
    )
}
_YEAR = r"(?P<year>(19|20|21)\d\d)"
_PERIODS = (
    _YEAR + r"([.,]0+)?",
    _YEAR + r"[-/ ]?[qt](?P<quarter>[1-4])",
    _YEAR + r"[-/](?P<month>\d\d?)([-/]\d\d?([ t]00:00:00)?)?",
    r"(\d\d?[-/])?(?P<month>\d\d?)[-/]" + _YEAR,
)


def last_month(period: str) -> int | None:
    """The number of the month in which a period ends, as `month_number` counts them."""
    for found in filter(None, (re.fullmatch(each, period.strip().lower()) for each in _PERIODS)):
        parts = found.groupdict()
        month = int(parts.get("month") or 3 * int(parts.get("quarter") or 4))
        return 12 * int(parts["year"]) + month - 1 if 1 <= month <= 12 else None
    return None


@dataclass(frozen=True)
class Periods:
    """The places of some rows, oldest first, and the month in which each ends."""

    places: list[int]
    months: list[int]


def periods_of(definition: Definition) -> dict[str | None, Periods]:
    """The history under None, and then each scenario's path."""
    names: dict[str, str | None] = {"": None}
    found: dict[str | None, list[tuple[int, int]]] = {None: []}
    for place, row in enumerate(definition.rows):
        name = names.setdefault(loosely(row["scenario"] or ""), row["scenario"])
        found.setdefault(name, []).append((last_month(row["period"]) or 0, place))
    return {
        name: Periods([place for _month, place in sorted(own)], sorted(month for month, _p in own))
        for name, own in found.items()
    }


def series_in(definition: Definition) -> list[str]:
    return [key for key in NAMES if any(row[key] is not None for row in definition.rows)]


def _faults(definition: Definition) -> Iterator[Problem]:
    def where(test: Callable[[Row], object]) -> list[int]:
        return [place for place, row in enumerate(definition.rows) if test(row)]

    if unread := where(lambda row: last_month(row["period"]) is None):
        text = _("Write %(name)s as 2024, 2024-Q1, 2024-03 or a date.")
        yield definition.fault(text, "period", *unread)
        return
    if not (series := series_in(definition)):
        yield problem("missing_column", _("Give at least one series."), field="series_1")
    for key in series:
        if places := where(lambda row: row[key] is None):  # noqa: B023
            text = _("%(name)s is blank in some rows. Fill it in, or remove those rows.")
            yield definition.fault(text, key, *places)
    if places := where(lambda row: (row["default_rate"] is None) == (row["scenario"] is None)):
        text = _("Give a past period its default rate, and a future one its scenario. Never both.")
        yield definition.fault(text, "default_rate", *places)
        return
    if places := where(lambda row: row["default_rate"] in (0, 1)):
        text = _("A default rate of 0 or 100%% has no probit. Use longer periods, or a wider book.")
        yield definition.fault(text, "default_rate", *places)
    if places := where(lambda row: row["weight"] is not None and row["scenario"] is None):
        yield definition.fault(
            _("Only a scenario has a weight. Leave it blank."), "weight", *places
        )
    yield from _spacing_faults(definition)
    future = where(lambda row: row["scenario"])
    rows = [definition.rows[at] for at in future]
    numbers = [definition.numbers[at] for at in future]
    yield from naming_faults(replace(definition, rows=rows, numbers=numbers))


def step_of(history: Periods) -> int:
    """The usual number of months from one period to the next."""
    steps = [later - month for month, later in pairwise(history.months)]
    return max(STEPS[::-1], key=steps.count)


def _spacing_faults(definition: Definition) -> Iterator[Problem]:
    periods = periods_of(definition)
    step = step_of(periods[None])
    text = _(
        "These periods are not one after the other. Give every year, half-year, quarter or month "
        "once, with the scenarios at the same step as the history."
    )
    for own in periods.values():
        pairs = zip(pairwise(own.months), pairwise(own.places), strict=True)
        if odd := {at for (one, other), places in pairs if other - one != step for at in places}:
            yield definition.fault(text, "period", *sorted(odd))


@dataclass(frozen=True, kw_only=True)
class _MacroKind(DefinitionKind):
    def of_file(
        self, name: str, data: bytes, options: ReadOptions, values: Row | None = None
    ) -> Definition:
        """Columns under headers of the user's own are the series, and give them their names."""
        trace = Trace()
        with suppress(Refusal):  # reading it in earnest will say why
            read_traced(data, self.table, options, trace)
        taken = {at for places in trace.positions.values() for at in places}
        headers = trace.sheet.headers if trace.sheet and taken else []
        own = [header for at, header in enumerate(headers) if header and at not in taken]
        free = [key for key in NAMES if key not in trace.positions]
        if len(own) > len(free):
            text = _("The fit takes up to three series. Remove some of these columns: %(names)s.")
            raise Refusal(problem("unknown_column", text, field="rows", names=quoted(own)))
        mapped = {**options.map, **dict(zip(free, own, strict=False))}
        names = {NAMES[k].name: " ".join(mapped[k].split()) for k in NAMES if k in mapped}
        stated = {key: value for key, value in (values or {}).items() if value}
        return super().of_file(name, data, replace(options, map=mapped), names | stated)


MACRO_TABLES = _MacroKind(
    table=MACRO_ROWS,
    title=_("Macroeconomic series"),
    plural=_("Macroeconomic series"),
    description=_(
        "Your default rate beside up to three series, to turn their paths into scenarios."
    ),
    guide=_(
        "A row with a default rate is a past year, quarter or month. A row with a scenario is a "
        "future one, with the values that the scenario expects. In a file, each series may have "
        "its own name for a header."
    ),
    settings=tuple(NAMES.values()),
    check=_faults,
)
MACRO_TABLE = DefinitionName(
    "macro_series",
    _("Macroeconomic series"),
    _("The saved table to fit."),
    kind=MACRO_TABLES,
    table=MACRO_ROWS,
    needed=True,
)
