"""Expected values are worked out by hand from the small books below."""

import pytest

from tests.analysing import analyse

BOOK = """id,cliente,grupo económico,sector,currency,exposure
1,A,Andes,Agro,PEN,300
2,A,,agro,USD,25
3,B,ANDES,Comercio,PEN,250
4,C,,Comercio,PEN,200
5,,,,PEN,150
"""
IN_SOLES = {"currency": "PEN", "exchange_rates": {"USD": 4}}


def amounts(result, dimension):
    return [(row["name"], row["exposure"]) for row in result.tables[f"by_{dimension}"]]


def test_each_dimension_adds_up_its_names_in_the_reporting_currency():
    result = analyse("concentration", BOOK, **IN_SOLES, cet1=1500, tier2=500)
    assert amounts(result, "client") == [("A", 400), ("B", 250), ("C", 200), ("#5", 150)]
    assert amounts(result, "economic_group") == [("ANDES", 650), ("C", 200), ("#5", 150)]
    assert amounts(result, "sector") == [("Comercio", 450), ("Agro", 400)]
    assert amounts(result, "currency") == [("PEN", 900), ("USD", 100)]
    summary = result.summary
    assert (summary["largest_share"], summary["largest_funds_share"]) == (0.4, 0.2)
    assert summary["herfindahl_index"] == pytest.approx(0.4**2 + 0.25**2 + 0.2**2 + 0.15**2)
    rows = {each.code: each.rows for each in result.warnings}
    assert (rows["client_blank"], rows["sector_blank"]) == ((6,), (6,))


def test_the_ten_largest_do_not_depend_on_how_many_are_listed():
    book = "cliente,exposure\n" + "".join(f"C{n},{n}\n" for n in range(1, 21))
    result = analyse("concentration", book, largest=2)
    assert amounts(result, "client") == [("C20", 20), ("C19", 19)]
    assert (result.summary["ten_exposure"], result.summary["ten_funds_share"]) == (155, None)


def test_market_data_joins_an_issuers_spellings_and_gives_its_group_and_sector():
    book = "cliente,issuer,exposure\n,Andina,100\n,AND,50\n20100,,30\n,Boreal,70\n"
    issuers = "issuer,aliases,group,sector\nAndina,AND|20100,Sur,Energía\nBoreal,,Sur,Banca\n"
    result = analyse("concentration", book, further={"issuers": issuers})
    assert amounts(result, "issuer") == [("Andina", 150), ("Boreal", 70)]
    assert amounts(result, "client") == [("Andina", 180), ("Boreal", 70)]
    assert amounts(result, "economic_group") == [("Sur", 250)]


@pytest.mark.parametrize(
    ("book", "code"),
    [
        ("exposure\n1\n3\n", "no_clients"),
        ("cliente,grupo económico,exposure\nA,X,1\nA,Y,3\n", "several_groups"),
    ],
)
def test_what_could_hide_a_concentration_is_said(book, code):
    assert code in [each.code for each in analyse("concentration", book).warnings]
