"""Questions, withdrawals and mergers through the portal's forms, the API and the command."""

import pytest

from riskportal.market.models import Change, FirmValue, Issuer, Quote
from riskportal.market.services import correct_row, save_issuer, seed_recovery_rates
from riskportal.market.tables import RECOVERY_RATES
from tests.service.bank import codes
from tests.service.forms.pages import form_in, marked, open_form
from tests.service.market_data import ROWS, answered, issuer, load, quote, quotes, spreads


@pytest.fixture
def typo(bank):
    quotes(bank, Perú={1: 120})
    return quotes(bank, Preu={1: 121, 2: 240})


def test_a_typed_row_asks_about_its_name_and_then_about_its_size(bank):
    quotes(bank, Perú={1: 120})
    typed = {"issuer": "Preu", "date": "2020-03-02", "tenor": "5", "spread_bp": "2400"}
    page = open_form(bank.browser(), "/market/curves/new/").filled(**typed).send()
    page = answered(page, same="Perú").send()
    assert ("against 120.00" in page.text, len(spreads(bank))) == (True, 1)
    page = answered(page, same="Perú").filled(spread_bp="1200").send()
    assert len(spreads(bank)) == 1  # the tick was for another value
    form_in(page).filled(spread_bp="240").send()
    assert spreads(bank) == {("Perú", 1): 120, ("Perú", 2): 240}


@pytest.mark.parametrize(("same", "names"), [("Perú", ["Perú"]), ("|", ["Perú", "Preu"])])
def test_the_form_of_a_new_issuer_asks_too(bank, same, names):
    save_issuer(actor=bank.analyst, name="Perú", country="PE")
    page = open_form(bank.browser(), "/market/issuers/new/").filled(name="Preu", rating="A").send()
    assert Issuer.objects.count() == 1
    saved = answered(page, same=same).send().context["issuer"]
    assert [each.name for each in Issuer.objects.all()] == names
    assert (saved.name, saved.profile.rating, issuer("Perú").profile.country) == (
        names[-1],
        "A",
        "PE",
    )


def test_a_stale_correction_merges_or_shows_the_other_value(bank):
    row = load(bank, "firms", [ROWS["firms"]]).row
    form = open_form(bank.browser(), f"/market/firm-values/{row.pk}/correct/")
    correct_row(actor=bank.analyst, row=row, changes={"equity_vol": 0.9, "debt": 130})
    form.filled(equity="90").send()
    now = FirmValue.objects.filter(superseded=None).values_list("equity", "equity_vol", "debt")
    assert now.get() == (90, 0.9, 130)
    page = form.filled(equity_vol="80").send()
    assert ("to: 90." in page.text, now.get()) == (True, (90, 0.9, 130))
    form_in(page).send()
    assert now.get() == (90, 0.8, 130)


def test_a_stale_issuer_form_keeps_the_other_persons_alias_and_rating(bank):
    peru = save_issuer(actor=bank.analyst, name="Perú", aliases=["PE"], rating="BBB")
    form = open_form(bank.browser(), f"/market/issuers/{peru.pk}/edit/")
    save_issuer(actor=bank.analyst, issuer=peru, aliases=["PE", "PERU CDS"], rating="BB")
    form.filled(country="PE").send()
    assert (peru.aliases, peru.profile.rating, peru.profile.country) == (
        ["PE", "PERU CDS"],
        "BB",
        "PE",
    )


def test_the_portal_withdraws_a_load_only_as_it_showed_it(bank, typo):
    page = bank.browser().get(f"/market/loads/{typo.pk}/withdraw/")
    assert "Issuers that go with it:</strong> Preu" in page.text
    quotes(bank, Preu={2: 240})
    page = form_in(page).filled(reason="Misspelt").send()
    assert ("Check it again" in page.text, len(spreads(bank))) == (True, 3)
    page = form_in(page).send()
    assert "Reason: Misspelt" in page.text
    assert spreads(bank) == {("Perú", 1): 120, ("Preu", 2): 240}


def test_the_cure_that_a_taken_name_offers_works(bank, typo):
    browser, url = bank.browser(), f"/market/issuers/{issuer('Preu').pk}/"
    page = open_form(browser, url + "edit/").filled(name="Perú").send()
    assert ("merge one into the other" in page.text, url + "merge/" in page.text) == (True, True)
    assert "It is “Perú”" in browser.get(url + "merge/").text
    first, second = (bank.browser().get(url + "merge/?into=peru") for _ in range(2))
    assert ("120.00 → <strong>121.00" in first.text, len(spreads(bank))) == (True, 3)
    for page in first, second:
        assert "“Preu” was merged into “Perú”" in marked(page, "data-confirmation").send().text
    assert spreads(bank) == {("Perú", 1): 121, ("Perú", 2): 240}
    assert browser.get(url, follow=True).context["issuer"].name == "Perú"


def test_the_api_merges_and_the_old_id_reads_as_the_survivor(bank, typo):
    api, old, new = bank.api(), issuer("Preu").pk, str(issuer("Perú").pk)
    url = f"/api/v1/issuers/{old}"
    (moved,) = api.get(f"{url}/merge-preview?into={new}").json()["tables"]
    assert (moved["table"], moved["rows"], moved["clashes"]) == ("quotes", 2, 1)
    assert codes(api.post(f"{url}/merge", {"into": str(old)})) == (400, ["same_issuer"])
    assert codes(api.post(f"{url}/merge", {"into": "Chile"})) == (400, ["unknown_issuer"])
    for into in new, "Perú":
        found = api.post(f"{url}/merge", {"into": into}).json()
        assert (found["id"], found["aliases"]) == (new, ["Preu"])
        assert [each["code"] for each in found["warnings"]] == ["merge_clash"]
    assert api.get(url).json()["id"] == new
    assert api.get(f"/api/v1/curves?issuer={old}").json()["count"] == 2
    assert codes(api.patch(url, {"name": "X"})) == (409, ["issuer_merged"])


def test_a_direct_post_stores_and_warns_and_its_load_can_be_withdrawn(bank):
    api = bank.api()
    quotes(bank, Perú={1: 120})
    rows = [quote(issuer="Preu"), quote(spread_bp=2400)]
    response = api.post("/api/v1/curves", {"rows": rows})
    found = {each["code"] for each in response.json()["warnings"]}
    assert (response.status_code, found) == (
        201,
        {"issuers_created", "similar_issuer", "large_change"},
    )
    pk = response.json()["id"]
    assert api.post("/api/v1/curves", {"rows": rows}).json()["id"] == pk
    assert api.get(f"/api/v1/curves?load={pk}").json()["count"] == 2
    url = f"/api/v1/market-loads/{pk}"
    seen = api.get(f"{url}/withdrawal-preview").json()
    assert (seen["removed"], seen["issuers"]) == (2, ["Preu"])
    assert api.post(f"{url}/withdraw", {}).status_code == 400
    for reason in "Wrong", "Again":
        found = api.post(f"{url}/withdraw", {"reason": reason}).json()
        assert found["withdrawal_reason"] == "Wrong"
    assert spreads(bank) == {("Perú", 1): 120}
    assert (
        api.delete(f"/api/v1/curves/{Quote.objects.get(superseded=None).pk}?reason=Old").status_code
        == 204
    )
    assert Change.objects.first().reason == "Old"


def test_a_built_in_recovery_rate_is_named_before_a_withdrawal_and_in_the_list(bank):
    seed_recovery_rates(actor=bank.analyst)
    browser, words = bank.browser(), "Subordinated (31.19%)"
    assert "built-in" not in browser.get("/market/recovery-rates/").text
    row = RECOVERY_RATES.current(bank.institution).get(seniority="subordinated")
    page = browser.get(f"/market/recovery-rates/{row.pk}/withdraw/")
    assert words in page.text
    form_in(page).filled(reason="Outdated").send()
    assert words in browser.get("/market/recovery-rates/").text
