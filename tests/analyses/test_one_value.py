"""One figure has one value, wherever a result is shown. It holds for the whole registry."""

import datetime
import html
import re
from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from django.template.loader import render_to_string
from django.utils import translation

from riskportal.analyses import ANALYSES
from riskportal.cli import terminal
from riskportal.common import formats
from riskportal.month_end.plan import KEY_FIGURES
from riskportal.reports.document import Document
from riskportal.reports.presenting import ResultView
from riskportal.reports.regulatory import forms_of
from tests.analyses.samples import results_of
from tests.analysing import analyse

# The floor binds: standardised, these weigh 100%, and 72.5% of that is far over their IRB weight.
SAFE = "exposure,pd,lgd\n600000,0.0005,0.25\n400000,0.0005,0.25\n"
RETAIL = "exposure,pd,lgd\n1000,0.02,0.5\n"
AT_TEN = {"approach": "standardised", "asset_class": "other_retail", "minimum_ratio": 0.1}
NOT_ADDITIVE = re.compile(r"(^|_)(var|es|std|error|chance)(_|$)")  # risk pools across segments
ROLL_FORWARDS = "allowance_movement", "gross_movement"  # their columns name no figure
PAIRS = (
    r"<dt>(.*?)</dt>\s*<dd[^>]*>(.*?)</dd>",
    r'<span class="quiet">(.*?)(?: \([A-Z]{3}\))?\s*</span>\s*<span class="value[^>]*>(.*?)</span>',
    r"<td[^>]*>(.*?)</td>\s*<td[^>]*>(.*?)</td>",
)


@cache
def floored(model):
    return analyse(model, SAFE, asset_class="corporate", minimum_ratio=0.1, cet1=90_000)


def results(model):
    has_floor = all(map(ANALYSES[model].takes, ("cet1", "minimum_ratio")))
    return [*results_of(model), *([floored(model)] if has_floor else [])]


def surfaces(result):
    """The result on the PDF's cover, in the mail, on its page and on a dashboard's card."""
    view, issued = ResultView(result), datetime.datetime(2025, 3, 5, tzinfo=datetime.UTC)
    context = {"view": view, "document": Document(sections=[view], issued_at=issued)}
    names = "reports/summary.html", "mail/report.html", "portal/parts/headline.html"
    card = render_to_string("analyses/pairs.html", {"pairs": view.headline})
    return [*(render_to_string(name, context) for name in names), card]


def pairs_in(page):
    found = (pair for pattern in PAIRS for pair in re.findall(pattern, page, re.S))
    return [tuple(html.unescape(text.strip()) for text in pair) for pair in found]


@pytest.mark.parametrize("language", ["en", "es"])
@pytest.mark.parametrize("model", ANALYSES)
def test_one_label_never_has_two_values(model, language):
    for result in results(model):
        with translation.override(language):
            view, values = ResultView(result), defaultdict(set)
            pairs = [(each.label, each.value) for each in view.figures]
            for page in surfaces(result):
                assert {each.value for each in view.headline} <= {v for _, v in pairs_in(page)}
                pairs += pairs_in(page)
            for table in view.tables:
                for (line, _cells), row in zip(table.shown, table.rows, strict=True):
                    if line.level == "totals" and table.key not in ROLL_FORWARDS:
                        pairs += zip(table.headings[1:], row[1:], strict=True)
        for label, value in pairs:
            values[label] |= {value} - {"", formats.UNKNOWN}
        assert {label: each for label, each in values.items() if len(each) > 1} == {}


@pytest.mark.parametrize("model", ANALYSES)
def test_a_tables_amounts_add_up_to_its_totals(model):
    for result in results(model):
        for table in ResultView(result).tables:
            *details, last = table.lines
            for at, column in enumerate(table.columns if last.level == "totals" else ()):
                adds = column.is_money and not NOT_ADDITIVE.search(column.key)
                if adds and isinstance(total := last.values[at], float):
                    added = sum(line.values[at] or 0 for line in details)
                    assert added == pytest.approx(total), (table.key, column.key)


@pytest.mark.parametrize("model", ["capital", "stress"])
def test_capital_is_shown_after_the_floor_and_at_the_institutions_minimum(model):
    result = floored(model)
    view = ResultView(result)
    assert (view.shown["total_rwa"], view.shown["required_capital"]) == ("725,000.00", "72,500.00")
    assert "72,500.00" in terminal.as_text(view)
    assert result.summary["capital"] == pytest.approx(0.08 * result.summary["rwa"])
    assert formats.amount(result.summary["capital"]) not in " ".join(surfaces(result))


def test_the_headline_the_list_and_ov1_agree_when_the_floor_binds():
    result = floored("capital")
    assert all("72,500.00" in page for page in surfaces(result))
    assert ResultView(result).lead.value == "72,500.00"
    assert forms_of(result)[0].rows[-1][1:] == ["725,000", "72,500"]


def test_the_month_end_adds_total_rwa_when_it_is_more_than_that_of_the_loans():
    read = KEY_FIGURES["total_rwa"][1].read
    assert read(floored("capital").summary) == pytest.approx(725_000)
    assert read(analyse("capital", RETAIL, **AT_TEN).summary) is None


def test_a_thousand_of_retail_at_ten_percent_needs_75():
    result = analyse("capital", RETAIL, **AT_TEN)
    view = ResultView(result)
    assert "needs <strong>75.00</strong> of capital" in surfaces(result)[0]
    assert [row[-1] for row in view.by_key["by_class"].rows] == ["75.00", "75.00"]
    assert (result.summary["capital"], result.summary["capital_at_minimum"]) == (60, 75)


def without(result, *keys):
    def bare(row):
        return {key: value for key, value in row.items() if key not in keys}

    tables = {name: list(map(bare, rows)) for name, rows in result.tables.items()}
    return replace(result, summary=bare(result.summary), tables=tables)


def test_results_of_the_first_release_are_shown_by_the_same_rule():
    capital = ResultView(without(floored("capital"), "capital_at_minimum"))
    assert capital.shown == ResultView(floored("capital")).shown
    stress = without(floored("stress"), "capital_at_minimum", "total_rwa", "required_capital")
    assert ResultView(stress).shown["required_capital"] == "72,500.00"


def test_a_sum_that_ends_in_half_a_cent_rounds_one_way():
    """At 75%, a book that ends in 2, 6, 10... cents has an RWA that ends in half a cent."""
    random = np.random.default_rng(1)
    for _book in range(12):
        cents = random.integers(10_000, 9_000_000, 60)
        cents[0] += (2 - cents.sum()) % 4
        rows = [f"{c / 100},{('qrre', 'other_retail')[at % 2]}" for at, c in enumerate(cents)]
        book = "\n".join(["exposure,asset_class", *rows])
        view = ResultView(analyse("capital", book, approach="standardised"))
        table = view.by_key["comparison"]
        chosen = [row["chosen"] for row in view.result.tables["comparison"]].index(True)
        in_table = table.rows[chosen][table.headings.index("RWA of the loans")]
        assert view.shown["rwa"] == view.shown["total_rwa"] == in_table


def test_two_analyses_round_the_same_half_cent_alike():
    capital, movement = results_of("capital")[0], results_of("movement")[0]
    under = replace(capital, summary=capital.summary | {"rwa": 4_355_635.635 - 2e-9})
    over = replace(movement, summary=movement.summary | {"closing_rwa": 4_355_635.635 + 2e-9})
    assert ResultView(under).shown["rwa"] == ResultView(over).shown["closing_rwa"]
