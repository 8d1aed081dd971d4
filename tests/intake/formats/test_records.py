import hashlib
import json

import pytest

from tests.intake.reading import read, refused

ROWS = [{"id": 1, "exposure": 1.234, "pd": 0.5}, {"exposure": "20", "id": "02", "pd": None}]


@pytest.mark.parametrize("source", [ROWS, json.dumps(ROWS)])
def test_rows_count_from_one(source):
    table = read(source)
    assert table.frame.fillna(-1).values.tolist() == [[1, "1", 1.234, 0.5], [2, "02", 20, -1]]
    assert [(each.code, each.rows) for each in table.warnings] == [("blank_needed", (2,))]


def test_the_hash_is_of_the_canonical_json():
    expected = hashlib.sha256(b'[{"exposure":5,"id":"A"}]').hexdigest()
    assert read([{"id": "A", "exposure": 5}]).source_hash == expected


def test_a_rate_is_a_fraction_unless_the_option_says_otherwise():
    rows = [{"exposure": 1, "pd": 7}]
    assert refused(rows)["out_of_range"].rows == (1,)
    assert read(rows, unit={"pd": "percent"}).frame.pd[0] == 0.07


@pytest.mark.parametrize("value", [True, [1], {"a": 1}, float("nan"), float("inf"), 10**400, None])
def test_other_values_are_bad_rows(value):
    table = read([{"exposure": 1}, {"exposure": value}, {}], skip_bad_rows=True)
    assert list(table.rejected.row) == [2, 3]


@pytest.mark.parametrize(
    "source",
    [
        [1],
        [{"exposure": "\ud800"}],
        [{"exposure": 1, 2: 3}],
        '{"exposure": 1}',
        '[{"exposure": 1',
        '[{"exposure": 1, "exposure": 2}]',
        pytest.param("[" * 100_000, id="deep"),
    ],
)
def test_what_is_not_an_array_of_objects(source):
    assert "invalid_json" in refused(source)
