import pytest

from riskportal.cli.demo.examples import synthetic_book
from tests.analysing import analyse, warnings


@pytest.mark.parametrize("method", ["analytic", "simulation"])
def test_every_breakdown_of_es_adds_up(method):
    book = synthetic_book().iloc[::10].reset_index(drop=True)
    book["obligor"] = (book.index // 3).astype(str).where(book.index % 7 > 0)
    book["segment"] = book["segment"].where(book.index % 11 > 0)
    result = analyse("loss", book.to_csv(index=False), method=method)
    es = result.summary["es"]
    assert result.workings["es_contribution"].sum() == pytest.approx(es, rel=1e-9)
    for name in "class", "pd_band", "segment", "sector", "obligor":
        rows = result.tables[f"by_{name}"]
        assert sum(row["es_contribution"] for row in rows) == pytest.approx(es, rel=1e-9)
        assert sum(row["loans"] for row in rows) == len(book)
    by_sector = result.workings.groupby("sector")["es_contribution"].sum().to_dict()
    shown = {row["sector"]: row["es_contribution"] for row in result.tables["by_sector"]}
    assert shown == pytest.approx(by_sector)


def test_the_loan_that_makes_the_tail_carries_it():
    # The worst 1% of years: B's default in 0.5%, and A's alone in the other 0.5%.
    book = "id,exposure,pd,lgd\nA,10,0.1,1\nB,1000,0.005,1\nC,7,1,1\n"
    result = analyse("loss", book, asset_correlation=0, confidence=0.99)
    assert result.workings["es_contribution"].tolist() == pytest.approx([5.5, 500, 7])
    assert [row["obligor"] for row in result.tables["by_obligor"]] == ["B", "C", "A"]


def test_concentration_is_of_obligors_not_loans():
    book = "obligor,exposure,pd,lgd\nX,30,0.01,1\nY,30,0.01,1\nX,20,0.01,1\n,20,0.01,1\n"
    result = analyse("loss", book, asset_class="corporate")
    assert result.summary["herfindahl_index"] == pytest.approx(0.25 + 0.09 + 0.04)
    largest = [(row["obligor"], row["exposure"]) for row in result.tables["largest_obligors"]]
    assert largest == [("X", 50), ("Y", 30), ("5", 20)]
    assert "granularity_rough" in warnings(result)


def test_the_granularity_adjustment_groups_loans_and_leaves_out_defaults():
    rows = "".join(f"{number // 2},500,0.01,0.45\n" for number in range(200))
    book = f"obligor,exposure,pd,lgd\n{rows}D,9000,1,0.45\n"
    result = analyse("loss", book, asset_class="corporate")
    assert result.summary["granularity_adjustment"] == pytest.approx(1250.08086)
    assert result.summary["granularity_adjustment_simplified"] == pytest.approx(1212.63518)
    assert "granularity_rough" not in warnings(result)
