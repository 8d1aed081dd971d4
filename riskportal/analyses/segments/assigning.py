"""The analysis `assign-segments`: a saved segmentation on a later book."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from engines.estimation import stability_terms
from riskportal.analyses.book import breakdown
from riskportal.analyses.book.credit_book import FILE_PARAMETERS
from riskportal.analyses.book.currencies import CURRENCY, in_one_currency
from riskportal.analyses.book.defaults import is_live
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.layout import Chart, Figure, TableLayout
from riskportal.analyses.core.result import Findings, Result, Row, rows_of
from riskportal.analyses.core.result_keys import ResultKeys
from riskportal.analyses.segments import layout
from riskportal.analyses.segments.analysis import LOANS
from riskportal.analyses.tables.segment_rules import RULE_KEYS
from riskportal.analyses.tables.segmentation import SEGMENTATION
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity, problem

SHIFTED = 0.25  # the customary limit of the population stability index


def check(case: Case) -> None:
    case.needed(SEGMENTATION)
    if "exposure" in (frame := case.frames["positions"]):
        in_one_currency(frame, case.parameters)


def compute(case: Case) -> Findings:
    saved, frame = pd.DataFrame(case.needed(SEGMENTATION).segments), case.frames["positions"]
    places = pd.Index(saved["segment"]).get_indexer(pd.Index(frame["segment"]))
    if not (live := is_live(frame)).any():
        text = _("Every loan of the file is written off, so there is none to put in a segment.")
        raise Refusal(problem("no_loans", text, field="written_off"))
    loans = np.bincount(places[live], minlength=len(saved))
    table = saved[["segment", "rule", "conditions", "pd"]].assign(
        loans=loans, share=loans / loans.sum(), share_when_grown=saved.loans / saved.loans.sum()
    )
    stability = float(stability_terms(saved["loans"], loans).sum())
    pds = saved["pd"].to_numpy()[places]
    summary: Row = {
        "loans": int(live.sum()),
        "mean_pd": float(pds[live].mean()),
        "stability_index": stability,
    }
    workings = frame[["row", "id", "segment"]].assign(pd=pds)
    currency = case.parameters.get(CURRENCY)
    notes: list[Problem] = []
    if "exposure" in frame:
        currency, exposure, notes = in_one_currency(frame, case.parameters)
        table["exposure"] = np.bincount(places, exposure, len(saved))
        workings["exposure"] = exposure
        summary["exposure"] = None if np.isnan(exposure).any() else float(exposure.sum())
    if not live.all():
        text = _("Written-off loans with no balance have a segment, but are not counted.")
        rows = frame["row"].to_numpy()[~live]
        about: Row = {"field": "written_off", "rows": rows, "severity": Severity.INFO}
        notes.append(problem("written_off_not_counted", text, **about))
    if stability > SHIFTED:
        text = _("The book has shifted between segments since the tree was grown. Grow it again.")
        notes.append(problem("population_shifted", text, field="segmentation"))
    return Findings(
        currency=currency,
        parameters=dict(case.parameters),
        summary=summary,
        tables={"segments": rows_of(table)},
        warnings=tuple(notes),
        workings=workings,
    )


def charts(result: Result) -> list[Chart]:
    rows = result.tables.get("segments", [])[: layout.MOST_BARS]
    labels = {"share_when_grown": gettext("When grown"), "share": gettext("Current month")}
    chart = Chart(
        kind="bars",
        title=gettext("Share of loans"),
        x=[row["segment"] for row in rows],
        series={label: [row[key] for row in rows] for key, label in labels.items()},
        y_label=gettext("Share of loans"),
    )
    return [chart] if rows else []


ASSIGN_SEGMENTS = Analysis(
    name="assign-segments",
    title=_("Apply a segmentation"),
    description=_("Each loan's segment and PD, from a saved segmentation."),
    inputs=(Positions(table=LOANS),),
    parameters=(SEGMENTATION, *FILE_PARAMETERS),
    check=check,
    compute=compute,
    figures=(
        *(breakdown.LOANS, breakdown.BALANCE),
        Figure("mean_pd", _("Mean PD"), formats.percent, _("Each loan counts the same.")),
        Figure(
            "stability_index",
            _("Population stability index"),
            formats.significant,
            breakdown.STABILITY_HELP,
        ),
    ),
    headline=("loans", "mean_pd", "stability_index"),
    lead="mean_pd",
    tables=(
        TableLayout(
            "segments",
            _("Segments and their rules"),
            (
                *(layout.SEGMENT, layout.RULE, layout.PD, breakdown.LOANS),
                Figure("share", _("Share of loans"), formats.percent),
                Figure("share_when_grown", _("When grown"), formats.percent),
                breakdown.BALANCE,
            ),
            totals=True,
        ),
    ),
    charts=charts,
    result_keys=ResultKeys(tables={"segments": RULE_KEYS}),
    workings={key: layout.WORKINGS[key] for key in ("row", "id", "segment", "pd", "exposure")},
)
