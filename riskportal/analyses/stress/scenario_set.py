"""A set of stress scenarios. Each is the rows that share a name."""

from collections.abc import Iterator

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName
from riskportal.analyses.tables.selecting import selector_faults
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import field_term
from riskportal.intake.layout.data_rows import says_total
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.schemas.definitions import SCENARIO_ROWS

MOST_SCENARIOS = 20
FACTORS = ("pd_factor", "lgd_factor", "exchange_factor")
SHOCKS = (*FACTORS, "pd_add", "lgd_add", "spread_bp")


def scenarios_of(definition: Definition) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for row in definition.rows:
        found.setdefault(loosely(row["scenario"]), []).append(row)
    return {rows[0]["scenario"]: rows for rows in found.values()}


def _faults(definition: Definition) -> Iterator[Problem]:
    yield from selector_faults(definition)
    names = enumerate(row["scenario"] for row in definition.rows)
    if totals := [place for place, name in names if says_total(name, plainly=True)]:
        yield definition.total_fault("scenario", *totals)
    for place, row in enumerate(definition.rows):
        if all(row[name] is None for name in SHOCKS):
            yield definition.fault(_("Give this row a shock, or remove it."), "scenario", place)
        for name in (name for name in FACTORS if row[name] == 0):
            text = _("%(name)s multiplies, so 0 would wipe the value out. Leave it blank instead.")
            yield definition.fault(text, name, place, name=field_term(name, SCENARIO_ROWS))
    if len(scenarios_of(definition)) > MOST_SCENARIOS:
        text = _("A set has at most %(most)s scenarios. Put the others in another.")
        yield problem("too_many_rows", text, field="rows", most=MOST_SCENARIOS)


SCENARIO_SETS = DefinitionKind(
    table=SCENARIO_ROWS,
    title=_("Scenario set"),
    plural=_("Scenario sets"),
    description=_("Shocks to PD, LGD, spreads and exchange rates, for all or part of a book."),
    guide=_(
        "Rows with one name make one scenario, and are applied in turn. A row is for the loans "
        "that have its value in its column and whose days past due are within its days. A blank "
        "means any. A factor multiplies: 2 doubles the value."
    ),
    check=_faults,
    example={
        "name": _("Example scenarios"),
        "note": _("Illustrative shocks. No supervisor prescribes them."),
        "values": {},
        "rows": [
            {"scenario": _("Adverse"), "pd_factor": 1.5, "lgd_add": 0.05},
            {"scenario": _("Severe"), "pd_factor": 2.5, "lgd_add": 0.1},
        ],
    },
    example_label=_("Start from an example"),
)
SCENARIO_SET = DefinitionName(
    "scenario_set",
    _("Scenario set"),
    _("With none, only the whole book's PD is shocked."),
    kind=SCENARIO_SETS,
)


MOST_STRESSED_LOANS = 100_000_000  # scenarios × loans: the workings hold two numbers for each


def require_room_for_scenarios(scenarios: int, loans: int) -> None:
    if scenarios * loans > MOST_STRESSED_LOANS:
        text = _("For this many loans, a set can have at most %(most)s scenarios. Split it.")
        most = MOST_STRESSED_LOANS // loans
        raise Refusal(problem("too_much_work", text, field=SCENARIO_SET.name, most=most))
