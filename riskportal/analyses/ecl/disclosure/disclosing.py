"""Adds the disclosure to the findings of an allowance."""

from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Findings
from riskportal.analyses.ecl.disclosure.annex import annex_tables
from riskportal.analyses.ecl.disclosure.comparing import Compared
from riskportal.analyses.ecl.disclosure.options import ALLOWANCE_ONLY, REPORTED_ECL, REPORTED_GROSS
from riskportal.analyses.ecl.disclosure.quality import grades_of, quality_tables
from riskportal.analyses.ecl.disclosure.rolling import Rolled
from riskportal.analyses.ecl.measuring import Allowance
from riskportal.analyses.provisions.requirement import check_rule, on_unused_rule
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import ByPlace

NO_ROLL_FORWARD = "no_roll_forward"
_FIGURES = (
    *("previous_as_of", "opening_ecl", "charge", "written_off_amount"),
    *("required", "over_required", "booked", "over_booked"),
)


def check_disclosure(case: Case) -> None:
    if case.parameters[ALLOWANCE_ONLY]:
        return
    check_rule(case)
    grades_of(case)
    stated = [each for each in (REPORTED_ECL, REPORTED_GROSS) if case.parameters.get(each)]
    if stated and "previous" not in case.inputs:
        text = _("%(name)s starts a roll-forward, which needs the positions of an earlier date.")
        cure = ByPlace(
            programs=_("Load them, or on files give --with previous=FILE."),
            people=_("Load the file of that date first."),
        )
        raise Refusal(problem("missing_input", text, field="previous", cure=cure, name=stated[0]))


def with_disclosure(findings: Findings, case: Case, allowance: Allowance) -> Findings:
    """A previous book that cannot be measured costs the roll-forward, and not the allowance."""
    summary = findings.summary | dict.fromkeys(_FIGURES)
    if case.parameters[ALLOWANCE_ONLY]:
        return replace(findings, summary=summary)
    check_disclosure(case)
    compared = Compared(case, allowance)
    summary |= compared.summary
    tables = findings.tables | quality_tables(allowance.loans.case, allowance)
    tables |= {"comparison": compared.rows}
    tables |= annex_tables(case, allowance)
    workings, notes = dict(compared.workings), [*compared.warnings, *on_unused_rule(case)]
    if "previous" in case.inputs:
        try:
            rolled = Rolled(case, allowance)
        except Refusal as refusal:
            text = _("There is no roll-forward or journal entry. %(reason)s")
            reason = refusal.problems[0]
            notes.append(problem(NO_ROLL_FORWARD, text, field=reason.field, reason=reason))
        else:
            summary, tables = summary | rolled.summary, tables | rolled.tables
            workings |= rolled.workings
            notes += rolled.warnings()
    said = [each.fact for each in findings.warnings]
    assert findings.workings is not None
    return replace(
        findings,
        summary=summary,
        tables=tables,
        warnings=(*findings.warnings, *(each for each in notes if each.fact not in said)),
        workings=findings.workings.assign(**workings),
    )
