"""A folder as a portfolio's months, and one analysis's JSON as the next one's input."""

import gzip
import json

import pytest

from tests.analyses.forecast.test_forecast import month as steady_month
from tests.analyses.macro.test_macro import table as macro_table
from tests.cli.test_analyze import analyze
from tests.intake.expanding import zipped
from tests.loans import INCOMES, MONTHLY, grouped

__all__ = ["analyze"]


@pytest.fixture
def months(tmp_path):
    (folder := tmp_path / "months").mkdir()
    for day, content in MONTHLY.items():
        (folder / f"loans-{day[:7]}.csv").write_text(content)
    (folder / "~$loans-2025-03.xlsx").write_text("Excel's lock")
    return folder


def printed(analyze, *arguments):
    _status, out, _err = analyze(*arguments, "--json")
    return json.loads(out)


def test_packed_months_are_read_like_plain_ones(analyze, months):
    plain = printed(analyze, "history", months)["tables"]["history"]
    first, second, _third = sorted(months.glob("*.csv"))
    first.with_suffix(".csv.gz").write_bytes(gzip.compress(first.read_bytes()))
    second.with_suffix(".zip").write_bytes(zipped({"a.csv": second.read_bytes()}))
    first.unlink()
    second.unlink()
    packed = printed(analyze, "history", months)["tables"]["history"]
    assert (packed, [row["exposure"] for row in packed]) == (plain, [1000, 960, 1040])


def test_a_trees_json_segments_a_folder_of_months(analyze, months, tmp_path):
    (book := tmp_path / "book.csv").write_text(INCOMES.replace("segment", "income"))
    tree = printed(analyze, "segments", book, "--set=predictors=income")
    (saved := tmp_path / "tree.json").write_text(json.dumps(tree), "utf-16")  # as PowerShell does
    history = printed(analyze, "history", months, f"--with=segmentation={saved}")
    assert history["as_of"] == "2025-03-31"
    rows = [(row["segment"], row["exposure"]) for row in history["tables"]["history"]]
    assert rows == [("S2", 300), ("S2", 280), ("S2", 260), ("S3", 700), ("S3", 680), ("S3", 780)]


@pytest.mark.parametrize(
    ("name", "content", "code"),
    [
        ("loans-03-04-2025.csv", "id,exposure,defaulted\nA,1,0\n", "missing_as_of"),
        ("other-202503.csv", "id,exposure,defaulted\nA,1,0\n", "repeated_date"),
        ("loans-2025-04.csv", "id,exposure,defaulted,date\nA,1,0,2025-05-31\n", "other_cut_off"),
    ],
)
def test_a_file_whose_month_is_in_doubt_is_refused(analyze, months, name, content, code):
    (months / name).write_text(content)
    assert code in [each["code"] for each in printed(analyze, "history", months)["errors"]]


@pytest.mark.parametrize(
    "damage",
    [
        lambda tree: [],
        lambda tree: tree["tables"]["nodes"][0].update(children=[1, 1, 2]),
        lambda tree: tree["tables"]["nodes"][1].update(pd=7),
        lambda tree: tree["tables"]["predictors"][0].update(edges=[900, 100]),
        lambda tree: tree["tables"]["predictors"][0].update(edges="abc"),
        lambda tree: tree["tables"]["predictors"][0].update(name=7),
        lambda tree: [row.pop("conditions") for row in tree["tables"]["segments"]] and None,
    ],
)
def test_a_damaged_segmentation_is_refused(analyze, tmp_path, damage):
    book = tmp_path / "book.csv"
    book.write_text(grouped("income", {"100": (100, 20), "900": (100, 5), "1500": (100, 40)}))
    tree = printed(analyze, "segments", book, "--set=predictors=income")
    instead = damage(tree)
    (saved := tmp_path / "tree.json").write_text(json.dumps(tree if instead is None else instead))
    answer = printed(analyze, "assign-segments", book, f"--with=segmentation={saved}")
    assert answer["errors"][0]["code"] == "invalid_segmentation"


def test_the_decimal_option_also_reads_predictors(analyze, tmp_path):
    book = tmp_path / "book.csv"
    book.write_text(grouped("income", {"1.250": (100, 40), "2.500": (100, 5)}))
    tree = printed(analyze, "segments", book, "--set=predictors=income", "--decimal=,")
    assert tree["tables"]["segments"][0]["conditions"][0]["up_to"] == 1250


def test_a_fits_json_is_a_forecasts_scenarios_and_months_are_those_ahead(analyze, tmp_path):
    (series := tmp_path / "series.csv").write_text(macro_table())
    (fit := tmp_path / "fit.json").write_text(json.dumps(printed(analyze, "macro", series)))
    files = [tmp_path / f"loans-2024-0{number + 1}.csv" for number in range(3)]
    for number, file in enumerate(files):
        file.write_text(steady_month(number))
    given = "--set", "months=2", "--set", "rules=pe", "--with", f"scenario_set={fit}"
    result = printed(analyze, "forecast", *files, *given)
    assert [row["date"] for row in result["tables"]["forecast"]] == ["2024-04-30", "2024-05-31"]
    assert result["summary"]["periods"] == 2
    assert result["summary"]["highest_par30"] > result["summary"]["final_par30"]
