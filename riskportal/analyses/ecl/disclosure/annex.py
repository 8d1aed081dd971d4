"""The methodology annex: what this run assumed, and what each assumption rests on."""

from collections.abc import Iterator, Sequence

import numpy as np
from django.utils.translation import gettext, gettext_lazy as _

from engines.impairment.roll_forward import STAGES
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.layout import Figure, Labels, Section, TableLayout, Words
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.ecl.assessments import ASSESSMENTS
from riskportal.analyses.ecl.bonds import are_holdings
from riskportal.analyses.ecl.layout import GROSS, STAGE, loans_of, rule_in_words
from riskportal.analyses.ecl.loans import Method
from riskportal.analyses.ecl.matrix import PROVISION_MATRIX
from riskportal.analyses.ecl.measuring import Allowance
from riskportal.analyses.ecl.options import WEIGHTED_SCENARIOS
from riskportal.analyses.ecl.overlays import OVERLAYS
from riskportal.analyses.ecl.policy import STAGING_POLICIES, STAGING_POLICY, policy_of
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.analyses.tables.parameter_set import RECOVERIES_RUN
from riskportal.analyses.tables.pd_curves import PD_CURVES
from riskportal.analyses.tables.scenario_set import SCENARIO_SETS
from riskportal.common import formats

_OTHER_TABLES = (WEIGHTED_SCENARIOS, PROVISION_MATRIX, ASSESSMENTS, OVERLAYS)
_SHOCKS = ("pd_factor", "pd_add", "lgd_factor", "lgd_add")


def annex_tables(case: Case, allowance: Allowance) -> dict[str, list[Row]]:
    policy, scenarios = policy_of(case), case.chosen(WEIGHTED_SCENARIOS)
    kept = ("scenario", "year", "column", "value", "days_from", "days_to", *_SHOCKS)
    return {
        "sources": list(_sources(case)),
        "policy": [*policy.rows, *({"setting": k, "set_to": v} for k, v in policy.values.items())],
        "averages": _averages(allowance),
        "shocks": [{k: row.get(k) for k in kept} for row in (scenarios.rows if scenarios else ())],
    }


def _source(subject: str, table: Definition | None, estimate: str = "") -> Row:
    window = table.basis.get(estimate, {}) if table else {}
    origin = "estimated" if window else "stated" if table else "file"
    return {
        "subject": subject,
        "origin": origin,
        "table": table and table.label,
        "in_force_from": table.date if table and table.kind.is_dated else None,
        "first_date": window.get("first_date"),
        "last_date": window.get("last_date"),
        "note": (table and table.note) or None,
    }


def _giving(parameters: Definition | None, name: str) -> Definition | None:
    """The parameter set, unless it leaves every PD, or every LGD, to the file."""
    if parameters is None:
        return None
    stated = (row.get(name) for row in (*parameters.rows, parameters.values))
    has_source = name == "lgd" and parameters.values["lgd_source"] != "file"
    return parameters if has_source or any(each is not None for each in stated) else None


def _sources(case: Case) -> Iterator[Row]:
    policy, parameters = case.chosen(STAGING_POLICY), case.chosen(PARAMETER_SET)
    yield _source(STAGING_POLICY.name, policy) | ({} if policy else {"origin": "presumed"})
    if not (held := are_holdings(case.frames["positions"])).all():
        yield _source("pd", case.chosen(PD_CURVES) or _giving(parameters, "pd"), "estimate")
        yield _source("lgd", _giving(parameters, "lgd"), RECOVERIES_RUN)
    if held.any():
        yield _source("bonds", None) | {"origin": "ratings"}
    for name in _OTHER_TABLES:
        if table := case.chosen(name):
            yield _source(name.name, table)


def _averages(allowance: Allowance) -> list[Row]:
    """By stage, the inputs of the loans that the model measures, weighted by gross amount."""
    loans, rows = allowance.loans, []
    running = {
        "pd": loans.chances.one_year,
        "interest_rate": loans.terms.annual_rate,
        "remaining_months": loans.terms.schedules.months,
    }
    for stage in STAGES:
        own = (allowance.stage == stage) & (allowance.method < Method.MATRIX)
        own &= allowance.gross > 0
        if not own.any():
            continue
        inputs = {"lgd": allowance.book.lgd} | (running if stage < 3 else {})
        weights = allowance.gross[own]
        means = {key: float(np.average(each[own], weights=weights)) for key, each in inputs.items()}
        rows.append(
            {"stage": stage, "gross": float(weights.sum())} | dict.fromkeys(running) | means
        )
    return rows


def _origin(row: Row) -> str:
    texts = {
        "presumed": gettext("The standard's presumptions, since no policy was chosen."),
        "file": gettext("Given with the loans or for this run, and not estimated here."),
        "ratings": gettext(
            "The PD of each bond's rating and the LGD of its seniority, or else those of its row. "
            "No market price is used."
        ),
        "stated": gettext("Stated by the institution in “%(table)s”."),
        "estimated": gettext(
            "Estimated from the institution's files of %(first)s to %(last)s, and saved in "
            "“%(table)s”."
        ),
    }
    about = {"table": PARAMETER_SET.show(row["table"]) if row["table"] else ""}
    about |= {
        end: formats.date(row[f"{end}_date"]) for end in ("first", "last") if row["last_date"]
    }
    said = [texts[row["origin"]] % about]
    if row["in_force_from"]:
        since = {"date": formats.date(row["in_force_from"])}
        said.append(gettext("In force from %(date)s.") % since)
    return " ".join([*said, *filter(None, [row["note"]])])


def _sources_in_words(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    return (), [row | {"words": _origin(row)} for row in result.tables.get("sources", [])]


def _policy_in_words(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    settings, rows = {each.name: each for each in STAGING_POLICIES.settings}, []
    for row in result.tables.get("policy", []):
        if "setting" not in row:
            words = rule_in_words(row | {"rule": ""})
            rows.append({"rule": words, "words": STAGE.format(row["stage"])})
        elif row["set_to"] is not None:
            setting = settings[row["setting"]]
            rows.append({"rule": str(setting.label), "words": setting.show(row["set_to"])})
    return (), rows


def _shocks_in_words(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    return (), [row | {"part": loans_of(row)} for row in result.tables.get("shocks", [])]


_SUBJECTS = {
    STAGING_POLICY.name: STAGING_POLICY.label,
    "pd": _("PD"),
    "lgd": _("LGD"),
    "bonds": _("Bonds"),
    **{each.name: each.label for each in _OTHER_TABLES},
}
_LABELS = {each.name: each.label for each in SCENARIO_SETS.columns}
TABLES = (
    TableLayout(
        "sources",
        _("What the allowance rests on"),
        (
            Figure("subject", _("Assumption"), Labels(_SUBJECTS)),
            Figure("words", _("Source"), Words(str)),
        ),
        derive=_sources_in_words,
    ),
    TableLayout(
        "policy",
        _("Staging policy"),
        (Figure("rule", _("Rule"), formats.text), Figure("words", _("Value"), formats.text)),
        derive=_policy_in_words,
    ),
    TableLayout(
        "averages",
        _("Inputs of the model, weighted by gross amount"),
        (
            *(STAGE, GROSS, Figure("pd", _("One-year PD"), formats.percent)),
            Figure("lgd", _("LGD"), formats.percent),
            Figure("interest_rate", _("Effective annual rate"), formats.percent),
            Figure("remaining_months", _("Months left"), formats.significant),
        ),
    ),
    TableLayout(
        "shocks",
        _("What each scenario assumes"),
        (
            Figure("scenario", _("Scenario"), formats.text),
            Figure("year", _("Year"), formats.whole),
            Figure("part", _("Applies to"), formats.text),
            *(
                Figure(key, _LABELS[key], formats.percent if "add" in key else formats.short)
                for key in _SHOCKS
            ),
        ),
        derive=_shocks_in_words,
    ),
)
SECTION = Section(
    key="annex",
    title=_("Methodology annex"),
    tables=tuple(each.key for each in TABLES),
    sheet=_("IFRS 9 methodology"),
)
