"""What must hold of every analysis in the registry, on its sample in `samples.py`."""

import datetime
import json
import re
from unittest import mock

import pandas as pd
import pytest
from django.template.loader import render_to_string
from django.utils import translation

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.parameters import Amount
from riskportal.analyses.core.result import Result
from riskportal.cli import terminal
from riskportal.common.json_schema import pascal
from riskportal.common.problems import Refusal
from riskportal.common.wording import Place, read_in
from riskportal.reports.document import Document
from riskportal.reports.pdf import render_pdf
from riskportal.reports.presenting import ResultView
from tests.analyses.samples import result_of, results_of, sample_of
from tests.json_schemas import departures
from tests.pdfs import pages_of

pytestmark = pytest.mark.parametrize("model", ANALYSES)
ROUNDING = 1e-9
NOT_A_VALUE = re.compile(r"\b(nan|NaN|inf)\b|%\(\w+\)[sd]|\{\{|\{%")

# Where sums in another order move a figure by more than ROUNDING, and why.
TOLERANCES = {"correlation": 1e-6}  # a likelihood is flat at its peak, so the search stops nearby
# Page parts that read the same in both languages, and why.
WORDLESS = {"analyses/provisions/basis.html": "it is only the name that the user gave the table"}
# Amounts that are printed in a format of their own.
OTHER_AMOUNTS = {"loss_unit", "amount"}
# Tables in which one column holds amounts and pure numbers: each value doubles, or stays.
MIXED_TABLES = {"basel-test": {"statistics", "settling"}, "copula-stated": {"marginals"}}
# What is booked is rounded, and one row of a roll-forward takes the odd cents of a dozen others.
_BOOKED = "allowance_movement gross_movement journal opening_ecl charge written_off_amount"
IN_WHOLE_CENTS, ODD_CENTS = {("ecl", name) for name in _BOOKED.split()}, 12 * 0.015
# Tables that follow no law of scale: logarithms, likelihoods, and families with no scale.
UNSCALED_TABLES = {"copula": {"marginals", "marginal_ranking"}}
# Declared keys that no run of `samples.py` can have, and why.
ABSENT = {
    "capital": {"gaps.portfolios": "only a run of several portfolios has it"},
    "actuarial": {"reference_name": "only a stored reference portfolio has a name"},
}
# A layout that is shared is checked with the analysis that fills all of it.
LAYOUT_OF = {"copula-stated": "copula"}


def about(value, tolerance=ROUNDING):
    return pytest.approx(value, rel=tolerance, abs=ROUNDING) if isinstance(value, float) else value


def cells_of(result):
    """Every value of the summary and the tables, by (table, row, key). Lists are spread out."""

    def spread(place, value):
        if isinstance(value, dict | list | tuple):
            parts = value.items() if isinstance(value, dict) else enumerate(value)
            for key, part in parts:
                yield from spread((*place, key), part)
        else:
            yield place, value

    return dict(spread((), {"": [result.summary], **result.tables}))


def factors_of(analysis, table, key):
    """What doubling the book may multiply a value by. One that is never shown has no format."""
    own = [c for each in analysis.tables if each.key == table for c in each.columns]
    figure = next((each for each in (*own, *analysis.figures) if each.key == key), None)
    if figure is None or table in MIXED_TABLES.get(analysis.name, ()):
        return 1, 2
    return (2,) if figure.is_money or key in OTHER_AMOUNTS else (1,)


def page_parts(result):
    """The analysis's own words, and the portal's parts that show its figures, by template."""
    view = ResultView(result)
    context = {"view": view, "charts": view.charts, "tables": view.tables}
    shared = [f"portal/parts/{name}.html" for name in ("headline", "charts", "tables")]
    with read_in(Place.PORTAL):
        parts = {name: render_to_string(name, context) for name in view.templates.values()}
        for part in view.sections:
            parts[part.template] = render_to_string(part.template, context | {"part": part})
        return parts | {"figures": " ".join(render_to_string(name, context) for name in shared)}


def document_of(result):
    issued = datetime.datetime(2025, 3, 5, tzinfo=datetime.UTC)
    return Document(sections=[ResultView(result)], issued_at=issued, portfolio="Muestra")


def test_row_order_does_not_matter(model):
    shuffled = sample_of(model).changed(lambda table: table.sample(frac=1, random_state=1))
    tolerance, summary = TOLERANCES.get(model, ROUNDING), result_of(model).summary
    assert shuffled.run().summary == {key: about(each, tolerance) for key, each in summary.items()}


def test_the_same_inputs_and_its_own_parameters_reproduce_a_result(model):
    result = result_of(model)
    again = sample_of(model).given(**result.parameters).run()
    assert again.to_json() == result.to_json()
    pd.testing.assert_frame_equal(again.workings, result.workings, check_exact=True)


def test_amounts_double_with_the_book_and_nothing_else_moves(model):
    analysis, sample = ANALYSES[model], sample_of(model)
    amounts = {each.name for each in analysis.parameters if isinstance(each, Amount)}
    doubled = sample.given(**{k: 2 * v for k, v in sample.parameters.items() if k in amounts})
    once, twice = cells_of(result_of(model)), cells_of(doubled.times(2).run())
    assert once.keys() == twice.keys()
    wrong = {}
    for place, value in once.items():
        table, _row, key, *_within = place
        if table in UNSCALED_TABLES.get(model, ()):
            continue
        factors = factors_of(analysis, table, key)
        allowed = [value * each for each in factors] if isinstance(value, int | float) else [value]
        if (model, table or key) in IN_WHOLE_CENTS and isinstance(value, float):
            allowed = [pytest.approx(2 * value, abs=ODD_CENTS, rel=0)]
        else:
            allowed = [*map(about, allowed)]
        if twice[place] not in allowed:
            wrong[place] = value, twice[place]
    assert not wrong, wrong


def test_tables_with_no_rows_are_refused(model):
    with pytest.raises(Refusal) as refused:
        sample_of(model).changed(lambda table: table.head(0)).run()
    assert {each.code for each in refused.value.problems} & {"empty_file", "no_rows"}


def test_a_book_of_zeros_is_refused_or_has_no_nan(model):
    try:
        result = sample_of(model).times(0).run()
    except Refusal as refusal:
        said = " ".join(each.message for each in refusal.problems)
    else:
        json.dumps(result.to_json(), allow_nan=False)
        said = " ".join([terminal.as_text(ResultView(result)), *page_parts(result).values()])
    assert said
    assert not NOT_A_VALUE.search(said)


def test_a_stored_result_reads_back_whole_in_either_language(model):
    for result in results_of(model):
        restored = Result.from_stored(json.loads(json.dumps(result.to_stored(), allow_nan=False)))
        for language in "en", "es":
            with translation.override(language):
                assert restored.to_json() == result.to_json()
                assert page_parts(restored) == page_parts(result)


def test_pages_warnings_and_the_terminal_speak_both_languages(model):
    def said(result, language):
        with translation.override(language):
            warnings = {number: each.message for number, each in enumerate(result.warnings)}
            return page_parts(result) | warnings | {"text": terminal.as_text(ResultView(result))}

    for result in results_of(model):
        english, spanish = said(result, "en"), said(result, "es")
        assert {key for key, text in english.items() if text == spanish[key]} <= set(WORDLESS)
        assert NOT_A_VALUE.findall(" ".join([*english.values(), *spanish.values()])) == []


def test_the_terminal_has_no_code_name_but_those_that_are_typed(model):
    for result in results_of(model):
        with translation.override("es"), read_in(Place.TERMINAL, "--set"):
            text = " ".join(terminal.as_text(ResultView(result)).split())
        # One in quotation marks is a header of the user's own file, and --with takes an input's.
        found = re.findall(r"(?<!--set )(?<![=\w«])[a-z]+_[a-z_]+|\(positions\)", text)
        assert set(found) <= set(ANALYSES[model].all_inputs)


def test_every_column_of_the_workings_is_explained(model):
    for result in results_of(model):
        # A column such as "rwa:Adverse" is explained by what precedes the colon.
        assert {name.partition(":")[0] for name in result.workings} <= set(ANALYSES[model].workings)


def test_the_declaration_names_only_its_own_figures_tables_and_sections(model):
    analysis = ANALYSES[model]
    figures, tables = ([each.key for each in kind] for kind in (analysis.figures, analysis.tables))
    sections = [each.key for each in analysis.sections]
    for keys in figures, tables, sections:
        assert len(keys) == len(set(keys))
    assert {analysis.lead, *analysis.headline} <= set(figures)
    assert {key for each in analysis.sections for key in each.figures} <= set(figures)
    assert {key for each in analysis.sections for key in each.tables} <= set(tables)
    for result in results_of(model):
        assert {analysis.lead, *analysis.headline} <= set(result.summary)
        assert {chart.section for chart in analysis.charts(result)} <= {"", *sections}


def test_results_have_every_declared_figure_table_and_column(model):
    analysis = ANALYSES[model]
    declared, found = {each.key for each in analysis.figures}, set()
    for result in [*results_of(model), *results_of(LAYOUT_OF.get(model, model))]:
        found |= set(result.summary)
        for table in analysis.tables:
            rows = table.derive(result)[1] if table.derive else result.tables.get(table.key)
            declared |= {table.key, *(f"{table.key}.{c.key}" for c in table.columns if rows)}
            found |= {table.key} if rows is not None else set()
            found |= {f"{table.key}.{key}" for row in rows or () for key in row}
    cure = "If only some parameters give these, add a variant in tests/analyses/samples.py."
    assert declared - found == set(ABSENT.get(model, ())), cure


def test_results_follow_their_schema_and_have_no_undeclared_key(model):
    schema = f"{pascal(model)}Result"
    for result in results_of(model):
        # A table's first and last rows are those that may differ from the others.
        tables = {key: rows[:25] + rows[25:][-5:] for key, rows in result.tables.items()}
        public = json.loads(json.dumps(result.to_json() | {"tables": tables}))
        assert departures(public, schema) == {}, "Declare it in the analysis's `result_keys`."


@pytest.mark.needs_pango
def test_the_report_has_its_headline_and_every_chart(model):
    """Up to the typesetting, which takes most of the time."""
    with translation.override("es"), mock.patch("weasyprint.HTML") as typeset:
        typeset.return_value.write_pdf.return_value = b""
        render_pdf(document := document_of(result_of(model)))
        html, view = typeset.call_args.kwargs["string"], document.sections[0]
        assert [each.key for each in view.headline if each.value not in html] == []
        assert html.count("data:image/svg+xml") == len(view.charts)


@pytest.mark.slow
@pytest.mark.needs_pango
def test_the_pdf_has_its_title_and_headline(model):
    with translation.override("es"):  # whose words are the longer, and need more of the font
        document = document_of(result_of(model))
        text, view = " ".join(pages_of(render_pdf(document))), document.sections[0]
        wanted = [str(view.analysis.title), *(each.value for each in view.headline)]
    assert [each for each in wanted if " ".join(each.split()) not in text] == []
    assert not NOT_A_VALUE.search(text)
