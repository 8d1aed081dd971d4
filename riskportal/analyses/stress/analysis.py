"""The analysis `stress`: expected loss, provisions, capital and its ratio under shocks."""

from collections.abc import Iterator, Sequence

from django.utils.translation import gettext, gettext_lazy as _, pgettext_lazy

from riskportal.analyses.book.bond_options import ASKED_PRICING, BOND_PARAMETERS
from riskportal.analyses.book.breakdown import EXPECTED_LOSS, EXPOSURE
from riskportal.analyses.book.credit_book import BOOK_WORKINGS
from riskportal.analyses.book.options import PD_SOURCE
from riskportal.analyses.capital import notes as capital_notes
from riskportal.analyses.capital.layout import LOANS_CAPITAL, LOANS_RWA, REQUIRED_CAPITAL, TOTAL_RWA
from riskportal.analyses.capital.minimum import at_own_minimum
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.capital.parameters import (
    ASKED_METHOD,
    CET1,
    FROM_ISSUERS,
    INPUTS,
    MINIMUM,
    PARAMETERS,
    RATING_SOURCE,
)
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.layout import Chart, Figure, TableLayout, Words
from riskportal.analyses.core.month_end import EITHER_BOOK, MonthEndPart
from riskportal.analyses.core.pointers import column_title
from riskportal.analyses.core.result import Findings, Result, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys, only_shown
from riskportal.analyses.provisions.analysis import REQUIRED
from riskportal.analyses.provisions.requirement import (
    ASKED_RULE,
    RULE_INPUTS,
    RULE_PARAMETERS,
    check_rule,
    has_rule,
    on_unused_rule,
)
from riskportal.analyses.stress import board
from riskportal.analyses.stress.providing import Providing
from riskportal.analyses.stress.shocks import LARGEST_FACTOR, PRICE_SHOCKS, Stressing, is_later
from riskportal.analyses.tables.scenario_set import (
    ASKED_SCENARIOS,
    SCENARIO_SET,
    SHOCKS,
    require_room_for_scenarios,
    scenarios_of,
    warnings_of,
)
from riskportal.analyses.tables.selecting import has_days, row_label
from riskportal.common import formats
from riskportal.common.problems import Problem, Severity, problem
from riskportal.common.wording import ByPlace
from riskportal.intake.schemas.definitions import SCENARIO_ROWS

PD_FACTORS = (1, 1.25, 1.5, 2, 3, 5)


def _scenarios(case: Case) -> dict[str, list[Row]]:
    chosen = case.chosen(SCENARIO_SET)
    return scenarios_of(chosen) if chosen else {}


def check(case: Case) -> None:
    require_room_for_scenarios(len(_scenarios(case)), len(case.frames["positions"]))
    stressing = Stressing(case)
    check_rule(case)
    for rows in _scenarios(case).values():
        stressing.select(rows)


def _row(stressing: Stressing, outcome: Outcome, providing: Providing | None) -> Row:
    row, ratio = stressing.figures(outcome)
    return row | {"total_rwa": ratio.rwa} | (providing.figures(outcome) if providing else {})


def compute(case: Case) -> Findings:
    stressing, scenarios = Stressing(case), _scenarios(case)
    book, (base, ratio) = stressing.book, stressing.figures(stressing.base)
    steps = {"pd": book.pd, "lgd": book.lgd, "expected_loss": book.exposure * book.pd * book.lgd}
    steps["rwa"], rows = stressing.base.steps.rwa, []
    if providing := Providing(case, book) if has_rule(case) else None:
        steps["required"] = providing.today
    if (repricing := stressing.repricing).is_valued.any():
        steps["market_value"] = repricing.today
    for number, (name, shocks) in enumerate(scenarios.items(), 1):
        outcome = stressing.scenario(name, shocks)
        rows.append({"scenario": name, **_row(stressing, outcome, providing)})
        if name in repricing.rows:
            rows[-1] |= repricing.rows[name]
            steps[f"market_value:{name}"] = repricing.by_scenario[name]
        loans = outcome.loans.exposures
        steps[f"expected_loss:{name}"] = loans.exposure * loans.pd * loans.lgd
        steps[f"rwa:{name}"] = outcome.steps.rwa
        if providing:
            steps[f"required:{name}"] = providing.required(outcome)
        case.progress(0.6 * number / len(scenarios))
    sensitivity = [
        {"pd_factor": factor, **_row(stressing, stressing.times_pd(factor), providing)}
        for factor in PD_FACTORS
    ]
    summary = {key: value for key, value in base.items() if key != "extra_loss"}
    ratios = [row["total_ratio"] for row in rows if row["total_ratio"] is not None]
    summary |= {
        "total_rwa": ratio.rwa,
        "minimum_ratio": case.parameters[MINIMUM],
        "highest_loss": max((row["expected_loss"] for row in rows), default=None),
        "lowest_ratio": min(ratios, default=None),
        "breaking_pd_factor": None,
        "breaking_loss": None,
        **repricing.summary,
    }
    if providing:
        highest = max(
            (row["required"] for row in rows if row["required"] is not None), default=None
        )
        summary |= {"required": float(providing.today.sum()), "highest_required": highest}
    on_breaking = list(_break(stressing, summary))
    outcome, chosen = stressing.base, case.chosen(SCENARIO_SET)
    if outcome.is_irb:
        capital_notes.note_irb(outcome)
    is_floored = bool(ratio.summary.get("floor_adjustment"))
    capital_notes.note_standardised(outcome, outcome.exempt | is_floored)
    notes = [*on_breaking, *stressing.notes, *outcome.loans.book.warnings, *ratio.warnings]
    notes += on_unused_rule(case)
    applied = [row for row in chosen.rows if not is_later(row)] if chosen else []
    notes += repricing.warnings(any(row.get(key) for row in applied for key in PRICE_SHOCKS))
    text = _("Undrawn amounts count in RWA, but not in this expected loss.")
    if (undrawn := book.numbers("undrawn") > 0).any():
        notes.append(problem("undrawn_ignored", text, field="undrawn", rows=book.rows[undrawn]))
    if providing:
        said = {each.fact for each in notes}
        notes += [each for each in providing.warnings if each.fact not in said]
    findings = Findings(
        currency=book.currency,
        parameters=dict(case.parameters),
        summary=summary,
        tables={
            "scenarios": rows,
            "sensitivity": sensitivity,
            "shocks": applied,
        },
        warnings=(*notes, *(warnings_of(chosen, case.as_of) if chosen else ())),
        workings=book.workings(steps),
    )
    return at_own_minimum(findings)


def _break(stressing: Stressing, summary: Row) -> Iterator[Problem]:
    """Put the PD shock that reaches the minimum in `summary`, or say why there is none."""
    if summary["total_ratio"] is None:
        text = _("There is no capital ratio without own funds.")
        cure = _("Enter those of this cut-off date, starting with %(name)s.")
        yield problem(
            "no_own_funds", text, field=CET1.name, cure=ByPlace(cure, cure, paper=""), name=CET1
        )
    elif summary["total_ratio"] <= summary["minimum_ratio"]:
        text = _("The capital ratio is at or under its minimum before any shock.")
        yield problem("under_minimum", text, field=MINIMUM.name)
    elif (factor := stressing.breaking_factor()) is None:
        text = _("The capital ratio stays above its minimum even with PDs %(times)s times higher.")
        yield problem(
            "never_breaks", text, field=MINIMUM.name, severity=Severity.INFO, times=LARGEST_FACTOR
        )
    else:
        row, ratio = stressing.figures(stressing.times_pd(factor))
        summary |= {"breaking_pd_factor": factor, "breaking_loss": row["expected_loss"]}
        tiers = [each for each in ratio.tables["capital_ratios"] if each["tier"] != "total"]
        if any(each["ratio"] < each["minimum"] for each in tiers):
            text = _("CET1 or Tier 1 falls to its own minimum at a smaller shock than the total.")
            yield problem("tier_breaks_first", text, field=CET1.name)


def _with_base(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    rows = result.tables.get("scenarios", [])
    return (), rows and [{**result.summary, "scenario": gettext("No shock")}, *rows]


def _values(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    rows = _with_base(result)[1]
    return (), rows if "market_value" in result.summary else []


def _shocks(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    def part(row: Row) -> str:
        if not (row["column"] or has_days(row)):
            return gettext("The whole book")
        return f"{column_title(row['column'] or 'days_past_due')}: {row_label(row)}"

    return (), [{**row, "part": part(row)} for row in result.tables.get("shocks", [])]


def about(result: Result) -> Row:
    if (change := result.summary.get("worst_value_change") or 0) >= 0:
        return {}
    worst = min(result.tables["scenarios"], key=lambda row: row["price_effect"])
    return {"fall": formats.amount(-change), "scenario": worst["scenario"]}


def charts(result: Result) -> list[Chart]:
    if not (rows := result.tables.get("sensitivity")):
        return []
    has_ratio = rows[0]["total_ratio"] is not None
    figure = TOTAL_RATIO if has_ratio else EXPECTED_LOSS
    series = {str(figure.label): [row[figure.key] for row in rows]}
    if has_ratio:
        series[gettext("Minimum ratio")] = [result.summary["minimum_ratio"]] * len(rows)
    chart = Chart(
        kind="curves",
        title=gettext("As every PD rises"),
        x=[row["pd_factor"] for row in rows],
        series=series,
        x_label=gettext("PD times"),
        y_label=str(figure.label),
        y_unit="share" if has_ratio else "number",
    )
    return [chart]


def times(value: float | None) -> str:
    return formats.UNKNOWN if value is None else f"× {formats.significant(value)}"


TOTAL_RATIO = Figure("total_ratio", _("Capital ratio"), formats.percent)
BREAKING = Figure(
    "breaking_pd_factor",
    _("PD shock that reaches the minimum"),
    times,
    _("Every PD times this takes the capital ratio down to its minimum."),
)
_SCENARIO = Figure("scenario", _("Scenario"), formats.text)
_OUTCOME = (
    EXPECTED_LOSS,
    Figure("extra_loss", pgettext_lazy("difference", "Change"), formats.signed),
    REQUIRED,
    LOANS_RWA,
    TOTAL_RWA,
    REQUIRED_CAPITAL,
    Figure("own_funds", _("Own funds")),
    TOTAL_RATIO,
)
_VALUE = Figure("market_value", _("Market value of the bonds"))
_SHOWN = {"pd_add": formats.short_percent, "lgd_add": formats.short_percent}

STRESS = Analysis(
    name="stress",
    title=_("Stress"),
    description=_("Expected loss, provisions, capital and its ratio under saved scenarios."),
    inputs=(*INPUTS, *RULE_INPUTS),
    parameters=(SCENARIO_SET, *PARAMETERS, *RULE_PARAMETERS, *BOND_PARAMETERS),
    check=check,
    compute=compute,
    figures=(
        *(EXPOSURE, EXPECTED_LOSS, LOANS_RWA, LOANS_CAPITAL),
        *(TOTAL_RWA, REQUIRED_CAPITAL, TOTAL_RATIO),
        Figure("minimum_ratio", _("Minimum ratio"), formats.percent),
        Figure("highest_loss", _("Expected loss in the worst scenario")),
        Figure("lowest_ratio", _("Capital ratio in the worst scenario"), formats.percent),
        REQUIRED,
        Figure("highest_required", _("Provisions in the worst scenario")),
        _VALUE,
        Figure(
            "worst_value_change",
            _("Change in the bonds' value, worst scenario"),
            formats.signed,
            _("From spreads and rates. It is not to be added to expected loss."),
        ),
        BREAKING,
        Figure("breaking_loss", _("Expected loss at that shock")),
    ),
    headline=("expected_loss", "highest_loss", "lowest_ratio", "breaking_pd_factor"),
    lead="expected_loss",
    tables=(
        TableLayout("scenarios", _("Scenarios"), (_SCENARIO, *_OUTCOME), derive=_with_base),
        TableLayout(
            "values",
            _("The bonds repriced"),
            (
                *(_SCENARIO, _VALUE),
                Figure("value_change", pgettext_lazy("difference", "Change"), formats.signed),
                Figure("price_effect", _("Of it, from spreads and rates"), formats.signed),
                Figure("exchange_effect", _("Of it, from exchange rates"), formats.signed),
            ),
            derive=_values,
        ),
        TableLayout(
            "shocks",
            _("Shocks"),
            (
                *(_SCENARIO, Figure("part", _("Loans"), Words(formats.text))),
                *(
                    Figure(each.name, each.label, _SHOWN.get(each.name, formats.short))
                    for each in SCENARIO_ROWS.fields
                    if each.name in SHOCKS
                ),
            ),
            derive=_shocks,
        ),
        TableLayout(
            "sensitivity",
            _("As every PD rises"),
            (Figure("pd_factor", _("PD times"), Words(times)), *_OUTCOME),
        ),
    ),
    charts=charts,
    about=about,
    result_keys=ResultKeys(
        summary=keys(numbers="capital own_funds cet1_ratio"),
        tables={
            "scenarios": keys(
                numbers="exposure capital cet1_ratio capital_at_minimum market_value "
                "value_change price_effect exchange_effect"
            ),
            "sensitivity": keys(numbers="pd_factor exposure capital cet1_ratio capital_at_minimum"),
            "shocks": keys(texts="column value", counts="days_from days_to year", numbers="weight")
            | only_shown("part"),
            **only_shown("values"),
        },
    ),
    workings={
        **BOOK_WORKINGS,
        "pd": Figure("pd", _("PD used"), formats.fine_percent),
        "lgd": Figure("lgd", _("LGD used"), formats.percent),
        "expected_loss": EXPECTED_LOSS,
        "rwa": Figure("rwa", _("RWA")),
        "required": REQUIRED,
        "market_value": _VALUE,
    },
    month_end=MonthEndPart(
        place=60,
        books=EITHER_BOOK,
        asks_of_bonds=(ASKED_SCENARIOS, *ASKED_METHOD, *ASKED_PRICING),
        for_bonds=lambda asked: {PD_SOURCE.name: "market", RATING_SOURCE.name: FROM_ISSUERS.value},
        asks=(ASKED_SCENARIOS, *ASKED_METHOD, *ASKED_RULE),
        tables=("scenarios", "values", "shocks", "sensitivity"),
        findings=board.findings,
        blocks=board.blocks,
        decisive_warnings=("provisions_unknown",),
        charts=0,
    ),
)
