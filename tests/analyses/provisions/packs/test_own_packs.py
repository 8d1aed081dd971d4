"""A lender's own pack and its own names, and what is said of bad input."""

import copy
import json
import re

import pytest

from engines.provisioning import reading
from riskportal.analyses.provisions.packs import library
from riskportal.analyses.provisions.packs.kind import RULE_PACKS
from riskportal.common.problems import Refusal
from riskportal.intake import ReadOptions
from riskportal.reports.explaining import explained
from tests.analyses.provisions.packs.providing import column, notes, provide, refused, table_of
from tests.data import ROOT

# The example of the manual.
POLICY = json.loads(
    re.search(r"```json(.+?)```", (ROOT / "docs/integrator/rule-packs.md").read_text(), re.S)[1]
)
LOAN = {"product": "micro", "exposure": 1000, "days_past_due": 0}


def with_add_on():
    """The policy, with a rate from a kept column and another from a parameter."""
    pack = copy.deepcopy(POLICY)
    pack["inputs"].append({"name": "extra", "kind": "rate", "label": "Add-on", "column": "Recargo"})
    pack["parameters"] = [{"name": "buffer", "kind": "rate", "label": "Buffer"}]
    pack["steps"][-1]["formula"] += " + base * (extra + buffer)"
    pack["breakdowns"] = ["category"]
    return RULE_PACKS.of_pack("policy", pack)


def test_the_manuals_example():
    loans = [
        {"obligor": "A", "product": "housing", "exposure": 1000, "days_past_due": 0},
        {"obligor": "A", "product": "Business", "exposure": 100, "days_past_due": 31},
        {"product": "business", "exposure": 100, "days_past_due": 30},
    ]
    result = provide(RULE_PACKS.of_pack("policy", POLICY), loans)
    assert column(result, "required") == pytest.approx([100, 25, 1])
    assert [(row["category"], row["loans"]) for row in result.tables["categories"]] == [
        ("A", 1),
        ("B", 2),
        ("C", 0),
    ]


def test_an_own_pack_reads_kept_columns_and_its_own_parameters():
    loans = [LOAN | {"product": "business", "Recargo": each} for each in ("0.5%", "0.02")]
    keep = {"options": ReadOptions(keep=["Recargo"])}
    result = provide(with_add_on(), loans, **keep, pack_parameters="buffer=0.1")
    assert column(result, "required") == pytest.approx([115, 130])
    assert [(r["value"], r["loans"]) for r in result.tables["breakdowns"]] == [("A", 2)]

    (missing,) = refused(with_add_on(), loans, **keep)
    assert (missing.code, missing.field) == ("missing_parameter", "pack_parameters")
    assert (
        refused(with_add_on(), loans, **keep, pack_parameters="bufer=0.1")[0].code
        == "unknown_parameter"
    )
    (unkept,) = refused(with_add_on(), loans, pack_parameters="buffer=0")
    assert (unkept.code, unkept.field) == ("missing_column", "Recargo")
    for cell, code in (None, "missing_value"), ("5", "invalid_number"):
        (bad,) = refused(
            with_add_on(),
            [loans[0], loans[1] | {"Recargo": cell}],
            **keep,
            pack_parameters="buffer=0",
        )
        assert (bad.code, bad.rows) == (code, (3,))


def test_an_unknown_or_blank_loan_type_names_its_rows_until_the_lender_maps_it():
    loans = [LOAN, LOAN | {"product": "Crédito Agro"}, LOAN | {"product": "MICROEMPRESA"}]
    (unknown,) = refused("pe", loans)
    assert (unknown.code, unknown.rows) == ("unknown_loan_type", (3,))
    assert "Crédito Agro" in unknown.message
    named = RULE_PACKS.of_rows("pe", [{"name": "credito agro", "code": "Pequeña empresa"}])
    assert column(provide(named, loans), "loan_type") == ["micro", "small", "micro"]
    (blank,) = refused("pe", [LOAN, LOAN | {"product": None}])
    assert (blank.code, blank.rows) == ("missing_value", (3,))
    (odd,) = refused("pe", [LOAN | {"system_category": each} for each in (4, 7)])
    assert (odd.code, odd.rows) == ("unknown_value", (3,))


@pytest.mark.parametrize(
    "rows",
    [
        [{"name": "a", "code": "tiny"}],
        [{"name": "a", "code": "micro"}, {"name": "A", "code": "small"}],
    ],
)
def test_names_for_nothing_or_for_two_things_are_refused(rows):
    with pytest.raises(Refusal) as refusal:
        RULE_PACKS.of_rows("pe", rows)
    assert [each.code for each in refusal.value.problems] == ["invalid_row"]


def test_a_column_that_only_looks_like_a_rules_does_not_stop_a_file():
    odd = {"Garantía preferida": "Sí", "Ingresos diferidos": -40, "Garantías autoliquidables": 9}
    frame = table_of([LOAN | odd]).frame
    assert {"preferred_cover", "deferred_income"}.isdisjoint(frame)
    assert frame["self_liquidating_cover"].tolist() == [9]
    with pytest.raises(Refusal):
        table_of([LOAN | {"preferred_cover": -1}])


def test_nothing_is_assumed_or_ignored_in_silence():
    loans = [LOAN | {"preferred_cover": 5}, LOAN]
    result = provide("pe", loans, worst_category=True, as_of="2024-09-30")
    assert notes(result, "blank_assumed") == {"preferred_cover": (3,)}
    assert {"system_category", "rescheduled"} <= set(notes(result, "rule_skipped"))
    for code in "rules_unconfirmed", "rules_later", "parameter_unused", "columns_absent":
        assert notes(result, code), code


def test_a_debtors_loans_in_another_portfolio_count_but_are_not_provided_for():
    late = LOAN | {"id": "X", "obligor": "D0", "days_past_due": 70}
    result = provide("pe", [LOAN, LOAN], others=[late, LOAN | {"obligor": "Z", "product": "odd"}])
    assert (column(result, "category"), result.summary["required"]) == (["Dudoso", "Normal"], 610)
    unknown, _where = refused("pe", [LOAN], others=[late | {"product": "odd"}])
    assert (unknown.source.portfolio, unknown.rows) == ("Other", (2,))


def test_an_earlier_month_that_cannot_be_read_is_named():
    result = provide("pe", [LOAN], earlier=[[LOAN | {"product": "odd"}], [LOAN]])
    (note,) = (each for each in result.warnings if each.code == "history_unread")
    assert "30 April 2026" in note.message


def test_a_loan_explains_itself_with_its_articles():
    (loan,) = explained(provide("pe", [LOAN | {"days_past_due": 45, "preferred_cover": 600}]), "L0")
    steps = {s.label: (s.value, s.paragraph) for group in loan.groups[1:] for s in group.steps}
    assert steps["Category by days past due"] == ("Deficiente", "Cap. II, 2 a 4")
    assert steps["Part with preferred cover"] == ("600.00", "Cap. III, 2.1")
    assert steps["Rate with preferred cover"] == ("12.5%", "Cap. III, 2.1")
    assert steps["Provision required"] == ("175.00", "Cap. III, 3")


def test_a_flawed_pack_is_refused_in_words():
    pack = copy.deepcopy(POLICY)
    pack["tables"][0]["rows"][1][0] = "(31, 90]"
    with pytest.raises(Refusal, match=r"at tables\.bands: The bands leave a gap at: 31\."):
        RULE_PACKS.of_pack("policy", pack)
    for text, words in (
        (b'{"a": 1, "a": 2}', "written twice"),
        (b'{\n"a": }', "line 2"),
        (b"\xff\xff{", "UTF-8"),
    ):
        with pytest.raises(Refusal, match=words):
            library.document_of(text)


def test_every_flaw_that_the_engine_can_find_has_words():
    folder = ROOT / reading.__package__.replace(".", "/")
    raised = {
        c for path in folder.glob("*.py") for c in re.findall(r'flaw\(\s*"(\w+)"', path.read_text())
    }
    assert len(raised) > 30
    assert raised <= set(library.FLAWS)
