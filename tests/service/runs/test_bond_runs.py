"""A bond book from its upload to its valuation and its allowance, on stored market data."""

import pytest

from riskportal.analyses import ANALYSES
from riskportal.market.services import load_table
from riskportal.runs import inputs
from riskportal.runs.services import prepare_run
from tests.service.importing import Preview

BOOK = """Emisor;Valor nominal;Cupón;Vencimiento;Precio;TIR;Prelación
Uno;1000;6%;31/03/2030;100;6%;Senior no garantizada
Dos;1000;6%;31/03/2030;{price};7%;Subordinada
"""


def test_the_preview_asks_about_a_price_then_conventions_then_a_disagreement(bank):
    preview = Preview(bank, BOOK.format(price="0,98"))
    assert [each.field.name for each in preview.form.questions] == ["unit_price"]

    preview = Preview(bank, BOOK.format(price="100"))
    names = ["constant_day_count", "constant_coupon_frequency"]
    assert [each.field.name for each in preview.form.offers] == names
    assert [preview.page.text.count(f'name="{each}"') for each in names] == [1, 1]
    preview.press("answer", constant_day_count="30/360", constant_coupon_frequency="2")
    assert (preview.form.offers, preview.asks) == ([], ["price_yield_mismatch"])
    snapshot = preview.agree().held.snapshot

    given = {"actor": bank.analyst, "analysis": ANALYSES["bonds"], "snapshot": snapshot}
    run = prepare_run(**given, parameters={"value_from": "price"})
    result = run.analysis.run(inputs.case_of(run))
    assert (result.summary["market_value"], result.summary["yield"]) == pytest.approx((2000, 0.06))


def test_the_allowance_reads_the_rating_table_for_bonds_and_not_for_loans(bank):
    load_table(actor=bank.analyst, name="ratings", source=[{"rating": "BB", "pd": 0.01}])
    books = {
        "isin,exposure,coupon,maturity,rating,lgd\nA,1000,0,1,BB,0.5\n": True,
        "id,exposure,interest_rate,maturity,repayment,pd,lgd\nA,1000,0,1,bullet,0.01,0.5\n": False,
    }
    for book, reads_ratings in books.items():
        given = {
            "actor": bank.analyst,
            "analysis": ANALYSES["ecl"],
            "snapshot": bank.snapshot(book),
        }
        run = prepare_run(**given, parameters={"day_count": "30/360"})
        assert ("ratings" in run.frozen_inputs) == reads_ratings
        assert run.analysis.run(inputs.case_of(run)).summary["ecl"] == pytest.approx(5)
