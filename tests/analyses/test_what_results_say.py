"""A result says where its inputs came from and what is wrong with them, on paper too."""

import datetime
from dataclasses import replace

import pytest
from django.template.loader import render_to_string
from django.utils import translation

from riskportal.analyses import ANALYSES
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.common.problems import Refusal, problem
from riskportal.reports.definitions import settings_of
from riskportal.reports.document import Document
from riskportal.reports.presenting import ResultView
from tests.analyses.samples import result_of, sample_of
from tests.analysing import analyse, warnings

OF_POSITIONS = [name for name, each in ANALYSES.items() if each.takes_snapshot or each.takes_series]
# These need a balance.
REFUSE_ZEROS = {"recoveries", "lifetime_pd", "transitions", "estimate", "backtest", "forecast"}
QUOTES = {"quotes": "date,issuer,tenor,spread_bp\n2025-06-30,Peru,5,100\n"}
BONDS = "issuer,exposure,pd,lgd\nAcme,100,0.02,0.5\n"


def printed(template, *results):
    views, issued = list(map(ResultView, results)), datetime.datetime.now(datetime.UTC)
    context = {
        "document": Document(sections=views, issued_at=issued),
        "sections": [(view, []) for view in views],
        "view": views[0],
    }
    return " ".join(render_to_string(template, context).split())


@pytest.mark.parametrize("model", OF_POSITIONS)
def test_a_book_of_zeros_is_refused_or_warned_of_on_the_first_page_and_in_the_mail(model):
    assert "zero_balances" not in warnings(result_of(model))
    try:
        result = sample_of(model).times(0).run()
    except Refusal:
        assert model in REFUSE_ZEROS
        return
    for template in "reports/summary.html", "mail/report.html", "mail/report.txt":
        assert "Every balance is zero" in printed(template, result)


@pytest.mark.parametrize("model", ["capital", "loss", "stress", "actuarial"])
@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("1,0,0.5\n2,0,0.5\n3,1,0.5\n", {"zero_pds"}),
        ("1,0.1,0\n2,0.2,0\n", {"zero_lgds"}),
        ("1,0,0.5\n2,0.2,0\n3,0.1,0.5\n", set()),
    ],
)
def test_a_pd_or_an_lgd_that_is_zero_throughout_is_warned_of(model, rows, said):
    result = analyse(model, "exposure,pd,lgd\n" + rows, asset_class="other_retail")
    assert {"zero_pds", "zero_lgds"} & set(warnings(result)) == said


@pytest.mark.parametrize(
    ("book", "rows", "said"),
    [
        ("exposure\n1\n", "pd,lgd\n0.04,0.5\n", "PD: from the set. LGD: from the set."),
        ("exposure,lgd\n1,0.4\n", "pd\n0.04\n", "PD: from the set. LGD: from the file."),
        (
            "exposure,pd,lgd,days_past_due\n1,0.1,0.4,0\n1,0.1,0.4,40\n",
            "days_from,days_to,lgd\n0,30,0.5\n",
            "PD: from the file. LGD: from the set and the file.",
        ),
    ],
)
def test_a_parameter_set_says_what_it_gave(book, rows, said):
    view = ResultView(analyse("capital", book, parameter_set=rows, asset_class="qrre"))
    assert view.warned["parameter_set"].message.endswith(said)
    assert "From the file" not in view.stated.values()


def test_a_set_with_its_own_lgds_is_not_said_to_take_them_from_the_file():
    definition = PARAMETER_SETS.of_rows("Own", [{"pd": 0.04, "lgd": 0.5}])
    with translation.override("es"):
        assert settings_of(definition)[0].value.startswith("Las filas del conjunto")


@pytest.mark.parametrize("model", ["issuer-risk", "loss"])
@pytest.mark.parametrize(
    ("book", "basis"),
    [
        (BONDS, "PD from the file or from ratings"),
        (BONDS + "Peru,100,,0.5\n", "Market-implied PD, in part"),
    ],
)
def test_a_bonds_own_pd_is_not_said_to_be_the_markets(model, book, basis):
    given = {"pd_source": "market", "asset_class": "corporate"} if model == "loss" else {}
    result = analyse(model, book, further=QUOTES, **given)
    assert basis in printed("reports/basis.html", result)
    assert warnings(result)["no_market_pd"].rows == (2,)
    assert ("market_implied" in warnings(result)) == ("Peru" in book)


def test_a_var_that_history_exceeded_is_not_called_a_limit_on_the_page_or_on_paper():
    calm = replace(result_of("copula"), warnings=())
    exceeded = replace(calm, warnings=(problem("var_exceeded", "The book lost more."),))
    for template in "reports/summary.html", "portal/parts/headline.html":
        assert "does not exceed" in printed(template, calm)
        assert "does not exceed" not in printed(template, exceeded)
        assert "The book lost more." in printed(template, exceeded)


@pytest.mark.parametrize("model", ["capital", "stress"])
def test_a_ratio_without_operational_risk_is_qualified_where_it_is_read(model):
    result = analyse(model, "exposure,pd,lgd\n100,0.02,0.5\n", asset_class="qrre", cet1=50)
    assert "so they are too high" in printed("reports/summary.html", result)


@pytest.mark.parametrize("model", ["loss", "actuarial", "comparison"])
def test_a_loss_before_guarantees_names_the_guaranteed_loans(model):
    head = "exposure,pd,lgd,guarantor_type,guaranteed_share,guaranteed_amount_2\n"
    plain = "100,0.02,0.5,,,\n100,0.02,0.5,sin aval,0,0\n"
    book = head + "100,0.02,0.5,sovereign,0.8,\n" + plain + "100,0.02,0.5,,,40\n"
    note = warnings(analyse(model, book, asset_class="corporate"))["guarantees_ignored"]
    assert (note.rows, "expected loss may be lower" in note.message) == ((2, 5), True)
    assert "guarantees_ignored" not in warnings(
        analyse(model, head + plain, asset_class="corporate")
    )


def test_a_report_of_many_sections_has_each_ones_reading():
    assert printed("reports/report.html", *[result_of("capital")] * 4).count("At a minimum") == 4


def test_loans_have_a_balance_and_bonds_an_exposure():
    with translation.override("es"):
        loans = ResultView(result_of("capital"))
        assert loans.headline[0].label == "Saldo de cartera"
        assert "Exposición</dt>" not in printed("reports/summary.html", loans.result)
        assert ResultView(result_of("issuer-risk")).balance.label == "Exposición"
