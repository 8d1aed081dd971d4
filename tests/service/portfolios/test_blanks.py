"""Blank and negative cells, on the preview and through the API."""

import pytest

from riskportal.portfolios.models import Snapshot
from tests.service.bank import fresh, upload
from tests.service.importing import Preview

DAYS = "id,saldo,dpd\nA,100,\nB,20,-3\nC,5,45\n"
NO_PD = "id,saldo,pd,lgd\nA,100,0.01,0.5\nB,20,,0.5\n"


def test_the_preview_asks_what_days_mean_once(bank):
    preview = Preview(bank, DAYS)
    assert [each.field.name for each in preview.form.offers] == ["current_if"]
    assert 'href="#id_current_if"' in preview.page.text
    preview.press("answer", current_if=["blank", "negative"]).press("load")
    again = Preview(bank, DAYS)
    assert again.form.offers == []
    assert list(again.agree().held.snapshot.load().frame.days_past_due) == [0, 0, 45]
    assert (
        "Blank days, Negative days"
        in again.browser.get(f"/portfolios/{bank.portfolio.pk}/files/").text
    )
    Preview(bank, DAYS).press("map", current_if=[]).agree("skip")
    assert "current_if" not in fresh(bank.portfolio).mapping


def test_a_blank_pd_is_flagged_and_its_loan_can_be_left_out(bank):
    preview = Preview(bank, NO_PD)
    assert "Row 3" in preview.form.offers[0].evidence
    assert "Ready to load" not in preview.page.text
    assert "parameter set" in preview.page.text
    assert "Ready to load" in preview.press("answer", exclude_blank=["pd"]).page.text
    snapshot = preview.press("load").held.snapshot
    assert snapshot.reconciliation[0]["balance_excluded"] == 20
    assert bank.run(snapshot=snapshot, asset_class="qrre").job.errors == []
    assert Preview(bank, NO_PD).held.outcome.rows_rejected == 1


def test_a_file_may_be_loaded_with_its_blanks(bank):
    for snapshot in (bank.snapshot(NO_PD), Preview(bank, NO_PD).agree().held.snapshot):
        assert snapshot.rows_used == 2
        assert [each.rows for each in snapshot.warnings if each.code == "blank_needed"] == [(3,)]


@pytest.mark.parametrize("stated", ["blank,negative", '["blank", "negative"]'])
def test_the_api_takes_current_if(api, bank, stated):
    body = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": upload(DAYS)}
    answer = api.post("/api/v1/snapshots/", body | {"current_if": stated}, format="multipart")
    assert answer.json()["options"] == {"current_if": ["blank", "negative"]}
    assert list(Snapshot.objects.get().load().frame.days_past_due) == [0, 0, 45]


def test_a_rule_for_one_value_leaves_the_others_their_unit(bank):
    content = "id,saldo,pd\nA,1,s/c\nB,1,0.5\n"
    preview = Preview(bank, content)
    preview.press("map", unit_pd="percent", **{preview.named("value_pd", "s/c"): "20"})
    assert list(preview.press("load").held.snapshot.load().frame.pd) == [0.2, 0.005]
    assert Preview(bank, content).form.asked == ["unit_pd"]


def test_an_option_links_to_its_control(bank):
    page = Preview(bank, "saldo,Plazo\n1,3\n").page.text
    for name in ("map_id", "map_maturity"):
        assert f'<a href="#id_{name}">“Columns”</a>' in page
        # The link opens one fold, so its control must not be in the inner one.
        assert page.index(f'id="id_{name}"') < page.index("More fields")
    assert "Upload a loan file" not in page
