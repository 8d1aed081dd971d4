import pytest

from riskportal.market.models import Quote
from riskportal.market.tables import TABLES
from tests.service.bank import codes, upload
from tests.service.market_data import ROWS, load, quote, stock_market

CURVES, ISSUERS = "/api/v1/curves/", "/api/v1/issuers/"


def listed(api, url, key, **filters):
    return [each[key] for each in api.get(url, filters).json()["results"]]


@pytest.mark.parametrize("name", TABLES)
def test_every_table_withdraws_adds_and_corrects(bank, api, name):
    table = TABLES[name]
    url, first = f"/api/v1/{table.route}/", stock_market(bank)[table.route]
    assert api.post(url, ROWS[name]).status_code == 200
    assert api.delete(f"{url}{first.pk}/").status_code == 204
    assert str(first.pk) not in listed(api, url, "id")
    added = api.post(url, ROWS[name])
    assert (added.status_code, added.json()["load"]["new"]) == (201, 1)
    value = next(each.name for each in table.values if each.is_number)
    corrected = api.patch(added["Location"], {value: 0.5}).json()
    assert corrected[value] == 0.5
    assert (corrected["superseded_at"], corrected["created_by"]) == (None, bank.analyst.email)
    old = api.get(added["Location"]).json()
    assert (old[value], old["superseded_by"]) == (ROWS[name][value], bank.analyst.email)
    assert {str(first.pk), old["id"], corrected["id"]} <= {*listed(api, url, "id", history="true")}
    assert codes(api.patch(added["Location"], {value: 0.4})) == (409, ["superseded"])


def test_a_file_is_read_with_its_options_and_accounted_for(api):
    def send():
        file = upload("Fecha;Spread\n06/03/2020;1,22\n09/03/2020;much\n")
        options = {
            "constant": '{"issuer": "Colombia", "tenor": "5Y"}',
            "unit": '{"spread_bp": "percent"}',
            "date_order": "dmy",
            "skip_bad_rows": "true",
        }
        return api.post(CURVES, {"file": file, **options}, format="multipart")

    first, second = send(), send()
    assert (first.status_code, first.json()["new"], first.json()["rejected"]) == (201, 1, 1)
    assert first.json()["exclusions"][0]["rows"] == [3]
    assert (second.status_code, second.json()["unchanged"]) == (200, 1)
    assert listed(api, CURVES, "spread_bp", date="2020-03-06") == [122]


@pytest.mark.parametrize(
    "body",
    [
        quote(curency="PEN"),
        quote(spread_bp=None),
        quote(spread_bp=[70]),
        quote(spread_bp=-1),
        quote(issuer="A|B"),
        quote(issuer="A" * 201),
        quote(issuer="A\0B"),
        quote(date="9999-12-31"),
        {"rows": []},
        {"rows": [quote()], "tenor": 5},
        [quote()],
    ],
)
def test_a_bad_request_stores_nothing(api, body):
    assert codes(api.post(CURVES, body))[0] == 400
    assert not Quote.objects.exists()


def test_a_correction_cannot_blank_a_quote(api):
    url = api.post(CURVES, quote())["Location"]
    assert codes(api.patch(url, {"spread_bp": None}))[0] == 400
    assert listed(api, CURVES, "spread_bp") == [70]


def test_a_repeated_request_does_not_undo_a_later_correction(api):
    key = {"Idempotency-Key": "monday"}
    first = api.post(CURVES, {"rows": [quote()]}, headers=key)
    api.post(CURVES, quote(spread_bp=80))
    assert api.post(CURVES, {"rows": [quote()]}, headers=key).json() == first.json()
    assert listed(api, CURVES, "spread_bp") == [80]


def test_quotes_are_filtered(bank, api):
    peru = api.post(ISSUERS, {"name": "Peru", "aliases": ["PE"]}).json()["id"]
    bond = quote(spread_bp=None, currency="PEN", date="2020-03-09", tenor=10) | {"yield": 0.05}
    load(bank, "quotes", [quote(), quote(issuer="Chile", tenor=1), bond])
    for filters, tenors in [
        ({"issuer": "pe"}, [10, 5]),
        ({"issuer": peru, "date_to": "2020-03-06"}, [5]),
        ({"issuer": "Nobody"}, []),
        ({"date_from": "2020-03-07"}, [10]),
        ({"instrument": "cds", "currency": "usd"}, [1, 5]),
        ({"tenor": "1"}, [1]),
    ]:
        assert listed(api, CURVES, "tenor", **filters) == tenors, filters


def test_an_issuer_shows_todays_profile_and_keeps_the_others(api):
    url = api.post(ISSUERS, {"name": "Acme", "rating": "A", "country": "PE"})["Location"]
    assert codes(api.post(ISSUERS, {"name": "ACME"})) == (400, ["name_taken"])
    api.patch(url, {"rating": "BB", "date": "2020-03-06"})
    issuer = api.patch(url, {"name": "Acme SA", "rating": "D", "date": "2099-01-01"}).json()
    assert (issuer["rating"], issuer["country"], issuer["aliases"]) == ("BB", "PE", ["Acme"])
    assert listed(api, url.rstrip("/") + "/history/", "rating") == ["D", "BB", "A"]
    assert api.post(ISSUERS, {"rows": [{"issuer": "Bravo"}]}).json()["new"] == 1
    assert listed(api, ISSUERS, "name", name="acme") == ["Acme SA"]
    assert listed(api, ISSUERS, "rating", search="RAV") == [None]


def test_a_column_of_a_wide_file_is_left_out_on_request(api):
    def send(**options):
        file = upload("Date,1Y,5Y,10Y,10Y_5Y\n2020-01-10,25,55,81,26\n")
        options |= {"constant": '{"issuer": "Peru"}', "unit": '{"spread_bp": "bp"}'}
        return api.post(CURVES, {"file": file, **options}, format="multipart")

    assert codes(send()) == (400, ["computed_column"])
    assert send(exclude='{"10Y_5Y": ["*"]}').json()["new"] == 3
