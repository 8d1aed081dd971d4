"""A run's workings as files: in words for people, and under the columns' codes for programs."""

from dataclasses import replace

import pandas as pd
from django.utils.translation import gettext as _

from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.layout import Workings
from riskportal.common import formats
from riskportal.common.tables import Figure, Labels, Words, text_table
from riskportal.common.wording import Place, read_in
from riskportal.common.workbooks import Sheet, write_workbook
from riskportal.intake import KEPT, POSITIONS, VALUE_NAMES
from riskportal.intake.cleaning.base import Flag
from riskportal.intake.formats.exports import csv_for_people, table_for_people, write_xlsx
from riskportal.reports.document import Document
from riskportal.reports.presenting import ResultView, with_blanks_named
from riskportal.reports.workbook import assumptions_sheet, figures_table, section_sheets

FLAGS = {each.name for each in POSITIONS.fields if isinstance(each.cleaning, Flag)}


def columns_of(analysis: Analysis, workings: pd.DataFrame) -> list[Figure]:
    """The heading and format of each column of the workings, as the analysis declares them."""
    declared, columns = _declared(analysis), []
    for name, values in workings.items():
        key = str(name)
        stem, _colon, suffix = (key, "", "") if key in declared else key.partition(":")
        entry = key.removeprefix(KEPT) if key.startswith(KEPT) else declared.get(stem, stem)
        if not isinstance(entry, Figure):
            entry = Figure(key, entry, _usual_format(key, values))
        if suffix and not key.startswith(KEPT):
            entry = replace(entry, label=f"{entry.label}: {suffix}")
        if entry.is_text and _has_blank_mark(key, values):
            entry = replace(entry, format=with_blanks_named(entry.format))
        columns.append(replace(entry, key=key))
    return columns


def _declared(analysis: Analysis) -> Workings:
    return {"portfolio": _("Portfolio"), **analysis.workings}


def _has_blank_mark(key: str, values: pd.Series) -> bool:
    """Whether the analysis marked blanks in this column. A user's own text is left as it is."""
    if key in ("id", "obligor") or key.startswith(KEPT) or pd.api.types.is_numeric_dtype(values):
        return False
    return any(BLANK in str(each) for each in values.unique())


def _usual_format(key: str, values: pd.Series) -> formats.Format:
    """The format of a column that is declared with only a label."""
    if key in VALUE_NAMES:
        return Labels(VALUE_NAMES[key])
    if pd.api.types.is_bool_dtype(values) or (key in FLAGS and values.dropna().isin([0, 1]).all()):
        return Words(formats.yes_or_no)
    is_large = pd.api.types.is_float_dtype(values) and (values.abs() >= 1000).any()
    return formats.amount if is_large and not key.startswith(KEPT) else formats.text


def workings_csv(analysis: Analysis, workings: pd.DataFrame) -> bytes:
    return csv_for_people(workings, columns_of(analysis, workings))


@read_in(Place.PAPER)
def workings_workbook(document: Document, workings: pd.DataFrame) -> bytes:
    """For people: the summary, the loans, what their longer headings mean, and the assumptions."""
    (view,) = document.sections
    loans = table_for_people(workings, columns_of(view.analysis.of(view.result), workings))
    basis = assumptions_sheet(document, [(each.label, each.value) for each in view.parameters])
    sections = section_sheets(view, basis.heading[1])
    # An analysis that discloses its sections here needs the tables that they tie to.
    summary = [figures_table(view), *(view.main.tables if sections else ())]
    sheets = [
        Sheet(_("Summary"), summary, [str(view.analysis.title), basis.heading[1]]),
        *sections,
        Sheet(_("Loans"), [loans]),
    ]
    if meanings := [(each.label, str(each.help)) for each in loans.columns if each.help]:
        sheets.append(Sheet(_("Columns"), [text_table("", meanings)], [_("Columns")]))
    return write_workbook([*sheets, basis])


@read_in(Place.PAPER)
def raw_workbook(view: ResultView, workings: pd.DataFrame) -> bytes:
    """For programs: four sheets of plain data, with the workings as they are stored."""
    result = view.result
    basis = [
        (_("Cut-off date"), formats.date(result.as_of)),
        (_("Currency"), formats.text(result.currency)),
        *((each.label, each.value) for each in view.parameters),
        *(
            (f"{each.get('portfolio', name)} (SHA-256)", each["hash"])
            for name, whole in result.inputs.items()
            for each in whole.get("portfolios", [whole])
        ),
        *((_("Warning"), each.message) for each in (*result.exclusions, *view.warnings)),
        *((_("Note"), each.message) for each in view.routine_notes),
    ]
    figures = [(each.label, result.summary[each.key]) for each in view.figures]
    declared = _declared(view.analysis.of(result))
    entries = (
        (name, declared.get(name, declared.get(name.partition(":")[0], "")))
        for name in workings.columns
    )
    meanings = [
        (name, str(each.help or each.label) if isinstance(each, Figure) else str(each))
        for name, each in entries
    ]
    return write_xlsx(
        {
            _("Summary"): pd.DataFrame(figures, columns=[_("Figure"), _("Value")]),
            _("Loans"): workings,
            _("Columns"): pd.DataFrame(meanings, columns=[_("Column"), _("Meaning")]),
            _("Assumptions"): pd.DataFrame(basis, columns=[_("Item"), _("Value")]),
        }
    )
