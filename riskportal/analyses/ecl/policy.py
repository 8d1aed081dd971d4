"""A staging policy: which loans have worsened since they were granted, and which are in default."""

from collections.abc import Iterator

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Flag, Integer, Number
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName
from riskportal.analyses.tables.selecting import has_days, selector_faults
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.intake.schemas.impairment import STAGING_ROWS

MOST_RULES = 40
RESCHEDULED = Flag("rescheduled", _("Rescheduled loans are in stage 2"), "", default=True)
WATCH_LIST = Flag("watch_list", _("Loans on the watch list are in stage 2"), "", default=True)
PD_RATIO = Number(
    "pd_ratio",
    _("Stage 2 if the PD has multiplied by"),
    _("Over the months left, against the PD at origination over those same months."),
    minimum=1,
    maximum=100,
)
PD_MARGIN = Number(
    "pd_margin",
    _("Stage 2 if the PD has risen by"),
    _("In points of that same PD. With both thresholds, a loan must reach both."),
    minimum=0,
    maximum=1,
    format=formats.short_percent,
)
DOWNGRADE = Integer(
    "downgrade_notches",
    _("Stage 2 if a bond has fallen by this many notches"),
    _("From its rating at purchase. From BBB to BB+ is two notches."),
    default=2,
    minimum=1,
    maximum=21,
)
LOW_RISK = Flag(
    "low_risk",
    _("Investment-grade bonds are exempt from the tests of PDs and ratings"),
    _("Positions with an issuer, rated BBB− or better on the global scale."),
    default=False,
)
OBLIGOR_DEFAULT = Flag(
    "obligor_default",
    _("A default spreads to the obligor's other loans"),
    _("Within the portfolios of the run."),
    default=False,
)
PROBATION = Integer(
    "probation_months",
    _("Months before leaving stage 2"),
    _("A loan stays for so many month-ends after the last one at which a rule put it there."),
    default=0,
    minimum=0,
    maximum=36,
)
DEFAULT_PROBATION = Integer(
    "default_probation_months",
    _("Months before leaving stage 3"),
    _("Likewise. Its months in stage 2 come after these."),
    default=0,
    minimum=0,
    maximum=36,
)
_SETTINGS = (
    *(RESCHEDULED, WATCH_LIST, PD_RATIO, PD_MARGIN, DOWNGRADE, LOW_RISK),
    *(OBLIGOR_DEFAULT, PROBATION, DEFAULT_PROBATION),
)
# IFRS 9 presumes a significant increase in credit risk past 30 days.
_LATE = {"stage": 2, "column": None, "value": None, "days_from": 31, "days_to": None}


def _faults(definition: Definition) -> Iterator[Problem]:
    yield from selector_faults(definition)
    for place, row in enumerate(definition.rows):
        if row["stage"] < 2:
            text = _("Write 2 or 3. Stage 1 is for the loans that meet no rule.")
            yield definition.fault(text, "stage", place)
        if not (row["column"] or has_days(row)):
            text = _("This row would take in every loan. Give it days, or a column and a value.")
            yield definition.fault(text, "days_from", place)
    if len(definition.rows) > MOST_RULES:
        text = _("This table may have up to %(most)s rows.")
        yield problem("too_many_rows", text, field="rows", most=MOST_RULES)


STAGING_POLICIES = DefinitionKind(
    table=STAGING_ROWS,
    path="staging-policies",
    title=_("Staging policy"),
    plural=_("Staging policies"),
    description=_("Which loans are in stages 2 and 3 of IFRS 9."),
    guide=_(
        "A row puts in its stage the loans that have its value in its column and whose days past "
        "due are within its days. A blank means any. A loan takes the highest stage of the rules "
        "that it meets. Loans in default are always in stage 3: those marked so, and those past "
        "the run's days for default, which are 90 unless it says otherwise."
    ),
    settings=_SETTINGS,
    check=_faults,
    is_dated=True,
    example={
        "name": _("Usual stages"),
        "note": _("The presumptions of IFRS 9: stage 2 past 30 days, and stage 3 past 90."),
        "values": {},
        "rows": [_LATE],
    },
    example_label=_("Start from the usual rules"),
)
STAGING_POLICY = DefinitionName(
    "staging_policy",
    _("Staging policy"),
    _("With none: stage 2 past 30 days, or if rescheduled or on the watch list."),
    kind=STAGING_POLICIES,
)


def policy_of(case: Case) -> Definition:
    usual = Definition(STAGING_POLICIES, "", [_LATE], parse_parameters(_SETTINGS, {}))
    return case.chosen(STAGING_POLICY) or usual


def months_back(policy: Definition) -> int:
    """How many earlier month-ends can hold a loan in a stage."""
    return int(policy.values[PROBATION.name] + policy.values[DEFAULT_PROBATION.name])
