"""The analysis `segments`: a CHAID tree of the loans that default."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.columns import column_name, on_blanks
from riskportal.analyses.book.identifying import mark_of
from riskportal.analyses.book.status import require_ids
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.result import Findings, Row, rows_of
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.core.stages import share_of
from riskportal.analyses.segments import layout
from riskportal.analyses.segments.checking import Sample, comparison, held_out, verdict
from riskportal.analyses.segments.growing import Grown, planned
from riskportal.analyses.segments.options import HOLDOUT, MIN_MONTHS, PARAMETERS, orders_of
from riskportal.analyses.segments.outcomes import Outcomes, of_snapshot, outcomes_of
from riskportal.analyses.tables.segment_rules import CONDITION, RULE_KEYS
from riskportal.common.json_schema import INTEGER, NUMBER, TEXT, listed
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import POSITIONS

# A tree needs no amounts.
LOANS = replace(POSITIONS, fields=tuple(replace(each, required=False) for each in POSITIONS.fields))


def _is_followed(case: Case) -> bool:
    return len(case.series or ()) > 1


def check(case: Case) -> None:
    given, positions = case.parameters, case.inputs["positions"]
    free = set(given["predictors"])
    kinds = {"nominal": given["nominal"], "ordinal": given["ordinal"], "order": orders_of(given)}
    for parameter, name in ((key, name) for key, names in kinds.items() for name in names or ()):
        if name not in free:
            text = _("“%(name)s” must be one of the predictors, and be given one kind only.")
            raise Refusal(
                problem("invalid_parameter", text, field=parameter, name=column_name(name))
            )
        free.remove(name)
    if given["grow_on"] == "training" and not given[HOLDOUT]:
        text = _("To grow the tree on the training loans, set %(name)s above 0.")
        raise Refusal(problem("conflicting_parameters", text, field="holdout", name=HOLDOUT))
    latest = of_snapshot(positions, given)
    if _is_followed(case):
        require_ids(positions)
        if (months := len(case.series or ())) < given[MIN_MONTHS]:
            text = _(
                "There are %(months)s monthly snapshots, and a loan must be seen in %(least)s. "
                "Load more, or lower %(name)s."
            )
            named: Row = {"months": months, "least": given[MIN_MONTHS], "name": MIN_MONTHS}
            raise Refusal(problem("too_few_months", text, field="min_months", **named))
        return
    if "days_past_due" in latest.keys.values() and "defaulted" not in positions.frame:
        text = _("Days past due define default here, so they cannot predict it too.")
        raise Refusal(problem("invalid_parameter", text, field="predictors"))
    _require_both_outcomes(latest)


def _require_both_outcomes(outcomes: Outcomes) -> None:
    flags = outcomes.loans["defaulted"][outcomes.loans["counted"]]
    if flags.nunique() < 2:
        text = _(
            "A tree needs loans that defaulted and loans that did not. Of the %(loans)s counted, "
            "%(defaults)s defaulted. Check the definition of default."
        )
        loans, defaults = len(flags), int(flags.sum())
        raise Refusal(
            problem("one_outcome", text, field="defaulted", loans=loans, defaults=defaults)
        )


def compute(case: Case) -> Findings:
    check(case)
    given, outcomes = case.parameters, outcomes_of(case)
    _require_both_outcomes(outcomes)
    loans, notes = outcomes.loans, list(outcomes.warnings)
    rows, defaulted, counted = (loans[name].to_numpy() for name in ("row", "defaulted", "counted"))
    marks = {name: mark_of(case.inputs["positions"], key) for name, key in outcomes.keys.items()}
    columns = [planned(n, k, outcomes.predictors[n], rows, given) for n, k in outcomes.keys.items()]
    notes += [note for coding, read in columns for note in on_blanks(coding.name, read)]

    def grow(taught: np.ndarray, start: float) -> Grown:
        return Grown(
            columns, defaulted, taught, given, marks, share_of(case.progress, start, start + 0.2)
        )

    held = held_out(loans, given) & counted if given[HOLDOUT] else np.zeros(len(loans), bool)
    tested = _tested(lambda taught: grow(taught, 0.6), outcomes, held, given["cutoff"])
    if given[HOLDOUT] and not tested:
        text = _("There are too few defaults for a hold-out check. All loans shaped the tree.")
        notes.append(problem("no_holdout", text, field="holdout"))
    tree = tested[0].tree if tested and given["grow_on"] == "training" else grow(counted, 0.8)
    whole = Sample("all", tree, counted, given["cutoff"])
    pds, on_pds = _pds(tree, loans)
    segments = _segments(whole, pds, None if _is_followed(case) else loans.get("exposure"), counted)
    if len(segments) == 1:
        text = _(
            "No predictor tells defaults apart at these levels and sizes, so all loans are one "
            "segment. Try other predictors, or smaller segments."
        )
        notes.append(problem("no_split", text, field="predictors"))
    summary = _summary(whole, segments) | {"months": len(case.series or ()) or 1}
    tables = {
        "segments": segments,
        "splits": tree.split_rows(),
        "nodes": tree.node_rows(segments),
        "predictors": tree.predictor_rows(),
        "classification": [row for each in (whole, *tested) for row in each.classification()],
    }
    charts = {"gains": whole.curve()}
    if tested:
        training, test = tested
        names = training.tree.names("S" if training.tree is tree else "T")
        tables["holdout"] = list(comparison(training, test, names))
        charts["holdout_gains"] = test.curve()
        summary |= {"holdout_loans": int(test.loans.sum())}
        for each in tested:
            summary[f"{each.name}_gini"] = each.gini
            summary[f"{each.name}_misclassification"] = each.misclassification
        notes += verdict(training, test)
    return Findings(
        currency=outcomes.currency,
        parameters=dict(given),
        summary=summary,
        tables=tables,
        charts=charts,
        warnings=(*notes, *on_pds),
        workings=_workings(loans, tree, pds, held if tested else None),
    )


def _tested(
    grow: Callable[[np.ndarray], Grown], outcomes: Outcomes, held: np.ndarray, cutoff: float
) -> tuple[Sample, ...]:
    taught = outcomes.loans["counted"].to_numpy() & ~held
    if any(outcomes.loans["defaulted"][side].nunique() < 2 for side in (taught, held)):
        return ()
    tree = grow(taught)
    return Sample("training", tree, taught, cutoff), Sample("holdout", tree, held, cutoff)


def _pds(tree: Grown, loans: pd.DataFrame) -> tuple[np.ndarray, list[Problem]]:
    """Each segment's PD. Over several months it compounds first defaults per month at risk."""
    if "months_at_risk" in loans:
        trials, events, periods = *map(tree.total, (loans.months_at_risk, loans.new_default)), 12
    else:
        trials, events, periods = *tree.counts(loans["counted"].to_numpy()), 1
    # A PD of 0 would say that there is no risk, and one of 1 that the loan has defaulted.
    is_pure = (events == 0) | (events == trials)
    rates = np.where(is_pure, (events + 0.5) / (trials + 1), events / np.maximum(trials, 1))
    pds = np.minimum(-np.expm1(periods * np.log1p(-rates)), np.nextafter(1, 0))
    text = _(
        "In %(names)s no loan defaulted, or all did. Half a default and half a survivor were "
        "added for the PD (Jeffreys), so that it is neither 0 nor 1."
    )
    names = ", ".join(np.array(tree.names("S"))[is_pure])
    return pds, [problem("pd_adjusted", text, field="pd", names=names)] if names else []


def _segments(
    whole: Sample, pds: np.ndarray, exposure: pd.Series | None, counted: np.ndarray
) -> list[Row]:
    tree, rates = whole.tree, whole.defaults / whole.loans
    frame = pd.DataFrame(tree.rules()).assign(
        loans=whole.loans,
        defaults=whole.defaults,
        default_rate=rates,
        index=rates / (whole.defaults.sum() / whole.loans.sum()),
        pd=pds,
        cumulative_loans=whole.gains.loan_share,
        cumulative_defaults=whole.gains.default_share,
        cumulative_index=whole.gains.index,
    )
    if exposure is not None:
        amounts = np.where(counted, exposure, 0.0)
        frame["exposure"] = tree.total(amounts)  # unknown where any loan's is blank
    frame.insert(0, "segment", tree.names("S"))
    return rows_of(frame)


def _summary(whole: Sample, segments: list[Row]) -> Row:
    loans, defaults = int(whole.loans.sum()), int(whole.defaults.sum())
    return {
        "loans": loans,
        "defaults": defaults,
        "default_rate": defaults / loans,
        "segments": len(segments),
        "gini": whole.gini,
        "misclassification": whole.misclassification,
        "naive_misclassification": min(defaults, loans - defaults) / loans,
    }


def _workings(
    loans: pd.DataFrame, tree: Grown, pds: np.ndarray, held: np.ndarray | None
) -> pd.DataFrame:
    # Over several months, a row's number and its exposure are those of different files.
    dropped = ["row", "exposure"] if "first_seen" in loans else []
    workings = loans.drop(columns=dropped, errors="ignore").assign(
        segment=pd.Categorical.from_codes(tree.places, pd.Index(tree.names("S"))),
        pd=pds[tree.places],
    )
    return workings if held is None else workings.assign(held_out=held)


SEGMENTS = Analysis(
    name="segments",
    title=_("Segments"),
    description=_("A CHAID tree that splits the loans into groups with different default rates."),
    inputs=(Positions(table=LOANS),),
    parameters=PARAMETERS,
    check=check,
    compute=compute,
    figures=layout.FIGURES,
    headline=("segments", "default_rate", "gini", "holdout_gini"),
    lead="segments",
    tables=layout.TABLES,
    charts=layout.charts,
    sections=layout.SECTIONS,
    result_keys=ResultKeys(
        tables={
            "segments": RULE_KEYS
            | keys(numbers="cumulative_loans cumulative_defaults cumulative_index exposure"),
            "splits": keys(counts="node") | {"conditions": listed(CONDITION)},
            "holdout": RULE_KEYS,
            "nodes": keys(texts="segment", counts="node loans defaults predictor", numbers="pd")
            | {
                "condition": CONDITION,
                "groups": listed(listed(INTEGER)),
                "children": listed(INTEGER),
            },
            "predictors": keys(texts="field decimal", numbers="lowest highest")
            | {"categories": listed(TEXT), "edges": listed(NUMBER)},
        },
        charts=dict.fromkeys(("gains", "holdout_gains"), "loan_share default_share"),
    ),
    workings=layout.WORKINGS,
)
