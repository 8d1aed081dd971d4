"""The gross amount by credit grade and stage (IFRS 7.35M)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from engines.impairment.roll_forward import STAGES
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.book.grouping import BANDS, BLANK, Bands, Groups
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.ecl.disclosure.options import GRADE_COLUMN
from riskportal.analyses.ecl.loans import Method
from riskportal.analyses.ecl.measuring import Allowance
from riskportal.analyses.ecl.totals import totals_by

PD_LIMITS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.5)  # each belongs to the band that it starts
MOST_GRADES = 60


def grades_of(case: Case) -> tuple[Groups, np.ndarray] | None:
    """The grades and each loan's number among them, if a column has them."""
    rating = "rating" if "rating" in case.frames["positions"] else None
    if (column := case.parameters.get(GRADE_COLUMN) or rating) is None:
        return None
    most = MOST_GRADES if case.parameters.get(GRADE_COLUMN) else None
    grades = Groups([column], GRADE_COLUMN.name, most)
    return grades, grades.codes(case.inputs["positions"])


def quality_tables(case: Case, allowance: Allowance) -> dict[str, list[Row]]:
    tables = {"quality_by_pd": _by_pd(allowance), "quality_by_days": [], "quality_by_grade": []}
    if "days_past_due" in allowance.book.frame:
        bands = Bands.up_to(BANDS.default, case.parameters[DEFAULT_DAYS])
        names = [{"band": row["band"]} for row in bands.rows] + [{"band": BLANK}]
        codes = bands.codes(allowance.book.numbers("days_past_due"))
        tables["quality_by_days"] = _by_stage(allowance, codes, names)
    if found := grades_of(case):
        grades, codes = found
        names = [{"grade": grades.names[at]} for at in grades.in_order]
        rows = _by_stage(allowance, np.argsort(grades.in_order)[codes], names)
        # By name, AAA would follow AA, and Normal would follow Dudoso.
        tables["quality_by_grade"] = sorted(rows, key=lambda row: round(row["coverage"] or 0, 9))
    return tables


def _by_pd(allowance: Allowance) -> list[Row]:
    pds, spans = allowance.loans.chances.one_year, pairwise((0, *PD_LIMITS, 1))
    names: list[Row] = [{"band": "pd", "pd_from": low, "pd_to": high} for low, high in spans]
    codes = np.searchsorted(PD_LIMITS, np.nan_to_num(pds), side="right")
    codes[allowance.method >= Method.MATRIX] = len(names)
    codes[allowance.stage == 3] = len(names) + 1
    names += [{"band": band, "pd_from": None, "pd_to": None} for band in ("no_pd", "default")]
    return _by_stage(allowance, codes, names)


def _by_stage(allowance: Allowance, codes: np.ndarray, names: Sequence[Row]) -> list[Row]:
    cell = codes * len(STAGES) + allowance.stage - 1
    gross = np.bincount(cell, allowance.gross, len(names) * len(STAGES)).reshape(-1, len(STAGES))
    rows = zip(names, gross.tolist(), totals_by(allowance, codes, len(names)), strict=True)
    return [
        name | {f"stage_{stage}": own[stage - 1] for stage in STAGES} | totals
        for name, own, totals in rows
        if totals["gross"] or totals["ecl"]
    ]
