"""Capital's messages, help and workings in the words of each reader."""

import re

import pytest
from django.utils import translation

from engines.basel import Adjustment, Protection, Rule
from riskportal.analyses.capital import CAPITAL, explain
from riskportal.analyses.capital.rule_names import RULE_NAMES
from riskportal.common import formats
from riskportal.common.wording import Place, read_in
from tests.analysing import analyse, refusal, warnings

CODE = re.compile(r"[a-z]_[a-z]|\w=\w|\b(cet1|ccf|ltv|hvcre|foreign|provisions)\b")
DOUBTFUL = """\
asset_class,exposure,pd,lgd,rating,undrawn,sales_local,counterparty_type,LTV,slot,booked_provisions
corporate,100,0.01,0.45,A,50,900,sme,0.5,,1
bank,100,0.01,0.45,,,,,,good,1
sovereign,100,0.01,0.45,,0,,,,,1
residential_mortgage,100,1,0.45,,0,,,,,1
residential_mortgage,100,0.01,0.45,,0,,,,,1
other_retail,100,0.01,0.45,,0,,,,,1
"""


def said(note, place):
    with read_in(place):
        return note.message


@pytest.mark.parametrize("approach", ["standardised", "advanced"])
@pytest.mark.parametrize("place", [Place.PORTAL, Place.PAPER])
def test_people_read_no_code_in_a_warning_or_on_a_loans_page(approach, place):
    result = analyse("capital", DOUBTFUL, approach=approach, cet1=500, local_sovereign_weight=0)
    assert {"euro_rate_missing", "commitment_assumed", "field_unused"} < set(warnings(result))
    with translation.override("es"), read_in(place):
        texts = [each.message for each in result.warnings]
        for loan in result.workings.to_dict("records"):
            texts += [s.note for group in explain(loan, result.parameters) for s in group.steps]
    assert [text for text in texts if CODE.search(text)] == []


def test_a_cure_is_a_key_for_programs_a_label_in_the_portal_and_absent_on_paper():
    result = analyse("capital", DOUBTFUL, approach="standardised", cet1=500)
    note = warnings(result)["operational_rwa_missing"]
    fact = "The capital ratios leave out operational risk, so they are too high."
    assert said(note, Place.API) == f"{fact} Give operational_rwa."
    assert said(note, Place.PORTAL) == f"{fact} Give “RWA for operational risk”."
    assert said(note, Place.PAPER) == fact


def test_a_refusal_offers_the_standardised_approach_in_each_readers_words():
    offer = refusal("capital", "exposure\n100\n", asset_class="qrre", approach="foundation")[-1]
    assert said(offer, Place.API).endswith("choose approach=standardised.")
    assert said(offer, Place.PORTAL).endswith("choose “Approach: Standardised”.")


@pytest.mark.parametrize(("style", "written"), [("1,234.56", "4.5 por"), ("1.234,56", "4,5 por")])
def test_help_follows_the_number_format_and_not_the_language(style, written):
    (minimum,) = (each for each in CAPITAL.parameters if each.name == "minimum_cet1_ratio")
    with translation.override("es"), formats.number_format(style):
        assert written in str(minimum.help)


def test_the_workings_put_rules_and_paragraphs_into_words():
    assert set(RULE_NAMES) == {
        "formula",
        *(each.name.lower() for each in (*Rule, *Adjustment, *Protection)),
    }
    result = analyse("capital", "exposure,pd,lgd\n100,0,0.1\n", asset_class="qrre")
    (loan,) = result.workings.to_dict("records")
    shown = {
        name: CAPITAL.workings[name].format(loan[name])
        for name in ("rules", "paragraphs", "sa_basis", "treatment")
    }
    assert shown == {
        "rules": "PD floor; LGD floor",
        "paragraphs": "IRB formula: CRE31.14-16; PD floor: CRE32.58; LGD floor: CRE32.58",
        "sa_basis": "Regulatory retail",
        "treatment": "Advanced IRB",
    }
