"""Make a return's file from loans that are written as dictionaries, with no database."""

import io

import pytest
from python_calamine import CalamineWorkbook

from riskportal.analyses.return_layouts.filling import fill
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS
from riskportal.analyses.return_layouts.layout import Layout
from riskportal.analyses.return_layouts.loans import Loans
from riskportal.analyses.return_layouts.supplied import supplied
from riskportal.analyses.return_layouts.writers import written
from riskportal.common.problems import Refusal
from tests.analyses.provisions.packs.providing import provide, table_of


def loans_of(rules, loans, *, ledger=None, options=None, **parameters):
    result = provide(rules, loans, options=options, **parameters)
    return Loans(result, result.workings, table_of(loans, options), ledger or {})


def layout_of(rows, **values):
    values = {"file_name": "r.txt", "file_type": "delimited", "line_end": "lf", **values}
    return Layout(RETURN_LAYOUTS.of_rows("mine", rows, values))


def shipped_layout(name):
    return Layout(RETURN_LAYOUTS.built_in(name))


def file_of(layout, loans, export=None, answers=None):
    """The file's bytes. `export` is the export file, as text or bytes."""
    data = export.encode() if isinstance(export, str) else export
    return written(layout, supplied(layout, fill(layout, loans, answers).content, data)[0])


def faults(make, *args, **values):
    """The rows of each problem that is refused, by its code."""
    with pytest.raises(Refusal) as refusal:
        make(*args, **values)
    return {each.code: each.rows for each in refusal.value.problems}


def sheet_of(data):
    return CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_index(0).to_python()
