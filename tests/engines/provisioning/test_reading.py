import json
import random

import pytest

from engines.provisioning import PackError, read_pack
from engines.provisioning.document import written
from tests.engines.provisioning.small_packs import CITED, document, flaws, step, table


@pytest.mark.parametrize(
    ("key", "rows", "expected"),
    [
        ("whole", [["[0, 8]", 0], ["[10, inf)", 1]], ("gap", "tables.t", "(8, 10)")),
        ("number", [["[0, 8]", 0], ["[9, inf)", 1]], ("gap", "tables.t", "(8, 9)")),
        ("number", [["[0, 8)", 0], ["(8, inf)", 1]], ("gap", "tables.t", "8")),
        (
            "whole",
            [["[0, 8]", 0], ["[8, 9]", 1]],
            ("overlap", "tables.t.rows.2", "tables.t.rows.1"),
        ),
        ("whole", [["[9, 8]", 0]], ("bad_band", "tables.t.rows.1", "[9, 8]")),
        ("whole", [["[0, 8]", 25]], ("rate_out_of_range", "tables.t.rows.1", "25")),
        ("whole", [["[0, 8]", 0, 1]], ("wrong_width", "tables.t.rows.1", "2")),
        ("category", [["A", 0], ["C", 1]], ("no_row", "tables.t", "B")),
        ("category", [["D", 0]], ("unknown_code", "tables.t.rows.1", "D")),
    ],
)
def test_a_flawed_table_is_refused_at_its_row(key, rows, expected):
    assert flaws(document(tables=[table("t", [key], rows)])) == [expected]


def test_a_gap_is_found_for_one_code_although_another_has_none():
    rows = [["A", "[0, 5]", 0], ["A", "[7, 9]", 0], [["B", "C"], "[0, 9]", 0]]
    given = document(tables=[table("t", ["category", "whole"], rows)])
    assert flaws(given) == [("gap", "tables.t", "A, (5, 7)")]


@pytest.mark.parametrize(
    ("given", "code", "place"),
    [
        (document(format_version=2), "later_format", "format_version"),
        (document(stepz=[]), "unknown_key", "stepz"),
        (document(steps=[step("base", "0", "amount")]), "needs_result", "steps"),
        (document(step("x", "1")), "name_taken", "steps.x"),
        (document(step("z", "1", cite=None)), "missing_key", "steps.z.cite"),
        (document(step("z", "1", label={"en": "Only"})), "missing_key", "steps.z.label.es"),
        (
            document(step("z", "1", cite={"article": "1", "grade": "M"})),
            "not_one_of",
            "steps.z.cite.grade",
        ),
        (document(step("z", cases=[{"if": "f", "then": "1"}])), "last_case", "steps.z.cases.1"),
        (
            document(figures=[{"name": "z", "kind": "amount", "formula": "x", **CITED}]),
            "not_a_total",
            "figures.z.formula",
        ),
    ],
)
def test_a_flaw_says_where_it_is(given, code, place):
    assert [each[:2] for each in flaws(given)] == [(code, place)]


def test_every_flawed_step_is_named_and_not_those_that_use_it():
    given = document(step("one", "nothing"), step("two", "one + 1"), step("three", "c * 2"))
    assert [place for _code, place, _detail in flaws(given)] == [
        "steps.one.formula",
        "steps.three.formula",
    ]


def test_a_damaged_pack_is_read_or_refused_and_never_crashes():
    sound = document(
        step("one", cases=[{"if": "f", "then": "t(c, x)"}, {"then": "k"}]),
        step("two", history={"of": "f", "take": "count", "months": 3, "by": "debtor"}),
        step(
            "left",
            kind="amount",
            split={
                "of": "x",
                "covers": [{"name": "part", "label": "P", "amount": "y", "rate": "0"}],
            },
        ),
        tables=[table("t", ["category", "whole"], [["*", "1%", "2%"]], across=[0, "(0, inf)"])],
        constants=[
            {"name": "k", "kind": "rate", **CITED, "values": [{"from": "2020-01-01", "value": 0}]}
        ],
        checks=[{"code": "odd", "level": "warn", "if": "f", "text": "Odd", "about": "f"}],
        breakdowns=["c"],
    )
    assert json.loads(written(sound)) == sound
    rubbish, luck, refused = (
        [None, True, -1, 10**400, 1.5, "", "x", "[1, 2]", [], [[]], [None], {}, {"a": 1}],
        random.Random(1),
        0,
    )

    def places(part):
        for key in part if isinstance(part, dict) else range(len(part)):
            yield part, key
            if isinstance(part[key], dict | list):
                yield from places(part[key])

    for _round in range(1500):
        damaged = json.loads(json.dumps(sound))
        part, key = luck.choice(list(places(damaged)))
        part[key] = luck.choice(rubbish)
        try:
            read_pack(damaged)
        except PackError:
            refused += 1
    assert refused > 1000
