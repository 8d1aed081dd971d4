"""What a portfolio remembers of its last file."""

import pytest

from riskportal.accounts.models import AuditEvent
from riskportal.portfolios.models import Snapshot
from tests.service.bank import codes, fresh, upload
from tests.service.importing import Preview


@pytest.fixture
def load(bank, api):
    def load(mapping, content, **options):
        saved = api.patch(f"/api/v1/portfolios/{bank.portfolio.pk}/", {"mapping": mapping})
        assert saved.json()["mapping"] == mapping
        body = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": upload(content)}
        return api.post("/api/v1/snapshots/", body | options, format="multipart")

    return load


def first(column):
    return Snapshot.objects.first().load().frame[column][0]


def test_it_applies_unless_options_say_otherwise(load):
    mapping, content = {"map": {"exposure": "a"}, "constant": {"lgd": "0.4"}}, "a,b,c\n1,2,0.7\n"
    assert load(mapping, content).json()["used_mapping"]
    assert (first("exposure"), first("lgd")) == (1, 0.4)
    load(mapping, content, map='{"exposure": "b", "lgd": "c"}')
    assert (first("exposure"), first("lgd")) == (2, 0.7)
    assert codes(load(mapping, content, use_mapping="false")) == (400, ["missing_column"])


def test_a_separator_answers_a_doubt_and_overrules_nothing(load):
    warnings = load({"decimal": ","}, "id;saldo\nA;1.250\n").json()["warnings"]
    assert (first("exposure"), warnings[-1]["code"]) == (1250, "answered_by_mapping")
    load({"decimal": ","}, "id;saldo\nA;1.250\nB;3.5\n")
    assert first("exposure") == 1.25


@pytest.mark.parametrize(("unit", "written"), [("percent", 0.02), ("fraction", 2)])
def test_a_unit_that_seems_to_have_changed_is_a_question(bank, load, unit, written):
    mapping, content = {"unit": {"pd": unit}}, f"saldo,pd\n1,{written}\n"
    assert codes(load(mapping, content)) == (400, ["unit_changed"])
    assert Preview(bank, content).form.asked == ["unit_pd"]
    load(mapping, content, unit='{"pd": "percent"}')
    assert first("pd") == written / 100


def test_a_column_that_is_gone_is_named_and_asked_for(bank, load):
    response = load({"map": {"exposure": "Deuda"}}, "id,b\nA,1\n")
    assert codes(response) == (400, ["unknown_column", "mapping_misfit"])
    preview = Preview(bank, "id,b\nA,1\n")
    assert preview.form.asked == ["map_exposure"]
    preview.press("answer", map_exposure="b").press("load")
    assert fresh(bank.portfolio).mapping["map"] == {"exposure": "b"}


def test_it_is_shown_audited_and_forgotten(bank, load):
    load({"map": {"exposure": "Deuda viva"}}, "Deuda viva\n1\n")
    browser, url = bank.browser(), f"/portfolios/{bank.portfolio.pk}/"
    assert "Deuda viva" in browser.get(url).text
    assert "Deuda viva" not in browser.post(f"{url}forget-mapping/", follow=True).text
    event = AuditEvent.objects.filter(action="portfolio.changed").first()
    assert event.changes == [("mapping", {"map": {"exposure": "Deuda viva"}}, {})]


def test_a_constant_yields_to_a_new_column_only_when_asked(bank, load):
    content = "saldo,lgd\n1,0.7\n"
    assert codes(load({"constant": {"lgd": "0.4"}}, content))[1][0] == "constant_and_column"
    preview = Preview(bank, content)
    assert preview.form.asked == ["map_lgd"]
    preview.press("answer", map_lgd="lgd").press("load")
    assert first("lgd") == 0.7


def test_a_typed_constant_does_not_settle_the_files_separator(bank):
    preview = Preview(bank, "id;saldo\nA;1.250\n").press("map", constant_lgd="12.5")
    assert preview.form.asked == ["decimal"]
