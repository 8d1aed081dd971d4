"""A committee report rests on one set of inputs, says what is wrong with them, and names nobody."""

import datetime
import io
import re
from dataclasses import replace

import pytest
from django.core import mail
from python_calamine import CalamineWorkbook

from riskportal.analyses import ANALYSES
from riskportal.analyses.tables.definition import for_another_date
from riskportal.analyses.tables.scenario_set import SCENARIO_SET
from riskportal.common.problems import Problem, Refusal
from riskportal.jobs import ledger
from riskportal.market.services import load_table
from riskportal.month_end.approval import objections, save_comments
from riskportal.month_end.contents import Contents
from riskportal.month_end.services import advance_all, prepare_month_end, start_month_end
from riskportal.parameters.services import save_setting
from riskportal.portfolios.services import save_portfolio
from riskportal.runs.inputs import resolver_of
from riskportal.runs.models import Run
from tests.service.bank import fresh, work_off
from tests.service.capital import own_funds, second_snapshot
from tests.service.lender import BOOKS, HEAD, PDS, PLAN, approved, close, define, furnish
from tests.service.unprinted import skip_committee_pdfs
from tests.service.wording.code_names import text_of

FIRST, FEBRUARY, MARCH = BOOKS
BAD_ROWS = "X,Rosa4,0,Consumo\nDNI-4455,5,0,Consumo\nDNI-4455,6,0,Consumo\n"


@pytest.fixture
def snapshots(bank):
    return furnish(bank)


@pytest.fixture
def no_pdf(monkeypatch):
    skip_committee_pdfs(monkeypatch)


def contents(month_end):
    return Contents(month_end, month_end.edition)


def figures(month_end):
    return {each.key: each.now for each in contents(month_end).figures}


def against(bank, month_end):
    found = objections(bank.actors["approver"], type(month_end).objects.get(pk=month_end.pk))
    return {each.code: each.message for each in found}


def workbook_text():
    *_, sent = (each for each in mail.outbox if each.to == ["risk@bank.example"])
    book = CalamineWorkbook.from_filelike(io.BytesIO(sent.attachments[1].content))
    rows = (row for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python())
    return "\n".join(" | ".join(map(str, row)) for row in rows)


@pytest.mark.usefixtures("no_pdf")
class TestSharedOwnFunds:
    @pytest.fixture
    def both(self, bank, snapshots):
        micro = bank.snapshot("id,saldo,días de mora,pd,lgd\nA,10000,0,0.001,0.1\n", FIRST)
        content = "id,exposure,pd,lgd\nh1,2000,0.01,0.45\nh2,9x0,0.01,0.45\n"
        both = [micro, second_snapshot(bank, content, FIRST, skip_bad_rows=True)]
        own_funds(bank, both, cet1=700)
        return both

    def test_the_ratio_has_the_reports_asset_class_and_its_own_warnings(self, bank, both):
        month_end = close(bank, both[0], asset_class="corporate")
        # 10,000 at 100%, and a mortgage of 2,000 with no LTV at 75%.
        assert (figures(month_end)["rwa"], figures(month_end)["total_ratio"]) == (1e4, 700 / 11500)
        assert fresh(bank.portfolio).asset_class == "other_retail"
        text = workbook_text()
        assert "Capital ratio, 31 March 2024: Excluded rows. Homes: Column “exposure”" in text
        assert "Rows excluded from their files: 1." in text
        assert "The scenarios have no capital ratio" in text
        assert ("so they are too high" in text, "were not used" in text) == (True, False)

        assert against(bank, month_end) == {}
        own_funds(bank, both, cet1=100)
        assert "Own funds and other RWA (31 March 2024)" in str(against(bank, month_end))

    def test_with_own_models_it_has_the_reports_parameter_set_or_is_left_out(self, bank, both):
        month_end = close(bank, both[0], approach="advanced")
        assert "total_ratio" not in figures(month_end)
        assert "parameter set" in next(n.message for n in month_end.notes if n.code == "no_ratio")
        assert "There is no capital ratio: " in workbook_text()

        save_portfolio(actor=bank.analyst, portfolio=both[1].portfolio, parameter_set="Own")
        define(bank, "parameter_set", "Own", [{"pd": 0.02}], lgd=0.5)
        define(bank, "parameter_set", "Own", [{"pd": 0.3}], lgd=0.5)
        month_end = close(bank, both[0], parameter_set="Own@2")
        joint = Run.objects.get(pk=month_end.cited["now"]["funds"]).load_workings()
        own = joint.rwa[joint.portfolio == "Micro"].sum()
        assert own == pytest.approx(figures(month_end)["rwa"])
        assert against(bank, month_end) == {}


@pytest.mark.usefixtures("no_pdf")
class TestApproval:
    def test_each_input_that_changes_after_the_draft_is_an_objection(self, bank, snapshots):
        month_end = close(bank, snapshots[2], **PLAN)
        # None of these bears on March.
        bank.snapshot(HEAD + "A,1,0,Consumo\n", datetime.date(2025, 4, 30))
        define(bank, "provision_table", "SBS", date=datetime.date(2025, 4, 1))
        own_funds(bank, [second_snapshot(bank, as_of=MARCH)], cet1=1)
        assert against(bank, month_end) == {}

        bank.snapshot(HEAD + "A,2,0,Consumo\n", FEBRUARY)
        bank.snapshot(HEAD + "A,3,0,Consumo\n", datetime.date(2025, 1, 31))
        define(bank, "parameter_set", "Own", PDS, lgd=1)
        define(bank, "provision_table", "SBS")
        define(bank, "scenario_set", "Shocks")
        save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, asset_class="corporate")
        save_setting(actor=bank.analyst, kind="national", date=MARCH, values={"default_days": 60})
        said = against(bank, month_end)["inputs_changed"]
        for words in (
            *("File Micro (31 January 2025)", "File Micro (28 February 2025)", "Parameter set Own"),
            *("Provision table SBS", "Scenario set Shocks", "Asset class (Micro)"),
            *("National choices (31 March 2025)", "Run the month-end again."),
        ):
            assert words in said
        with pytest.raises(Refusal, match="changed since the draft"):
            approved(bank, month_end)

    def test_so_is_a_stored_exchange_rate(self, bank, snapshots):
        rate = {"currency": "USD", "base": "PEN", "date": FIRST.isoformat(), "rate": 3.5}
        load_table(actor=bank.analyst, name="exchange_rates", source=[rate])
        month_end = close(bank, bank.snapshot("saldo,días de mora,moneda\n1,0,USD\n", FIRST))
        assert against(bank, month_end) == {}
        load_table(actor=bank.analyst, name="exchange_rates", source=[rate | {"rate": 3.6}])
        assert "Exchange rates (31 March 2024)" in against(bank, month_end)["inputs_changed"]

    def test_so_is_the_rate_of_an_older_month_that_the_movement_starts_from(self, bank, snapshots):
        april = datetime.date(2024, 4, 30)
        rate = {"currency": "USD", "base": "PEN", "date": april.isoformat(), "rate": 3.5}
        load_table(actor=bank.analyst, name="exchange_rates", source=[rate])
        bank.snapshot("id,saldo,días de mora,moneda\nA,1,0,USD\n", april)
        month_end = close(bank, snapshots[1])
        assert against(bank, month_end) == {}
        load_table(actor=bank.analyst, name="exchange_rates", source=[rate | {"rate": 3.6}])
        assert "Exchange rates (30 April 2024)" in against(bank, month_end)["inputs_changed"]

    def test_a_correction_that_the_draft_did_read_is_none(self, bank, snapshots):
        new, runs = prepare_month_end(actor=bank.analyst, snapshot=snapshots[2], parameters={})
        start_month_end(actor=bank.analyst, month_end=new, runs=runs)
        bank.snapshot(HEAD + "A,2,0,Consumo\n", FEBRUARY)
        work_off()
        assert against(bank, new) == {}

    def test_a_table_that_is_taken_by_default_is_watched_too(self, bank, snapshots):
        run, declared = bank.run("stress", snapshots[2], scenario_set="Shocks"), SCENARIO_SET
        unasked = replace(declared, default="Shocks")
        assert list(resolver_of(declared).changes(unasked, run, {})) == []
        define(bank, "scenario_set", "Shocks")
        assert list(resolver_of(declared).changes(unasked, run, {})) == ["Scenario set Shocks"]

    def test_so_is_a_later_version_of_the_approved_report_that_it_cites(self, bank, snapshots):
        approved(bank, close(bank, snapshots[1]))
        corrected = bank.snapshot(HEAD + "A,1000,0,Consumo\n", FEBRUARY)
        month_end = close(bank, snapshots[2])
        assert against(bank, month_end) == {}
        assert "corrected after its report was approved" in contents(month_end).trend_caveats[0]
        approved(bank, close(bank, corrected, reason="Ledger"))
        assert "Committee report (28 February 2025)" in against(bank, month_end)["inputs_changed"]

    def test_earlier_dates_bring_their_warnings_and_their_unconfirmed_table(self, bank, snapshots):
        define(bank, "provision_table", "SBS", confirmed=False)
        define(bank, "provision_table", "SBS", date=datetime.date(2025, 3, 1))
        bank.snapshot("id,saldo,días de mora,producto,provisions\nA,1000,40,Consumo,50\n", FEBRUARY)
        month_end = close(bank, snapshots[2], **PLAN)
        text = workbook_text()
        assert "28 February 2025; 31 March 2024: The provision table has not been confirmed" in text
        assert "28 February 2025: Provisions booked are the file's specific" in text
        assert text.count("no loan took a rate for collateral") == 1
        assert "31 March 2024 and 28 February 2025" in against(bank, month_end)["table_unconfirmed"]


def test_the_page_folds_a_warning_of_other_dates_under_the_first_and_hides_none(
    bank, no_pdf, snapshots
):
    for day, late in (
        (FEBRUARY, "B,5,99,Consumo\nC,5,99,Consumo\nD,5,99,Consumo\n"),
        (MARCH, "B,5,99,Consumo\nC,5,99,Consumo\n"),
    ):
        snapshot = bank.snapshot(HEAD + "A,1000,0,Consumo\n" + late, day)
    month_end = close(bank, snapshot, **PLAN)
    every, groups = contents(month_end).document.warnings, contents(month_end).gathered_warnings
    [late] = (each for each in groups if each[0][1].code == "defaulted_by_days")
    assert [note.row_count for _where, note in late] == [2, 3]
    for language, title, folded in [
        ("en", "Warnings", "The same of other dates or rows"),
        ("es", "Advertencias", "Lo mismo en otras fechas o filas"),
    ]:
        page = bank.browser().get(
            f"/month-ends/{month_end.pk}/", headers={"Accept-Language": language}
        )
        listed = page.text.partition(f"<strong>{title}: {len(groups)}</strong>")[2]
        listed = re.split(r"</ul>\s*</details>(?!\s*</li>)", listed)[0]
        assert (listed.count("<li>"), f"{folded}: 1" in listed) == (len(every), True)


def test_what_belongs_to_one_date_is_not_carried_to_another():
    declared = {each.name: each for one in ANALYSES.values() for each in one.parameters}
    standing = {
        "euro_rate": 4,
        "retail_limit": 9,
        "loss_unit": 5,
        "reference": "x",
        "regime": "basel2",
    }
    dated = ("as_of", "booked", "cet1", "exchange_rates", "previous", "previous_parameter_set")
    given = standing | dict.fromkeys(dated, "1") | {"scenario_set": "Shocks@3"}
    assert for_another_date(declared.values(), given) == standing | {"scenario_set": "Shocks"}


def test_the_approved_pdf_is_the_draft_that_was_read_and_quotes_no_cell(
    bank, snapshots, blank_pdfs
):
    head = HEAD.replace("\n", ",moneda\n")
    loans = "A,1000,40,Consumo,USD\nB,1000,0,Consumo,PEN\n"
    bank.snapshot(head + loans + BAD_ROWS.replace("\n", ",PEN\n"), FEBRUARY, skip_bad_rows=True)
    march = bank.snapshot(head + loans, MARCH)
    rates = {"exchange_rates": "USD=4", "previous_exchange_rates": "USD=3"}
    month_end = close(bank, march, scenario_set="Shocks", **rates)
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, name="All", description="Audited")
    approved(bank, month_end)

    sent = mail.outbox[-1]
    board, annex = (
        " ".join(text_of(sent.attachments[at].content.decode()).split()) for at in (0, -1)
    )
    assert ("Micro" in sent.subject, sent.attachments[0].filename[:6]) == (True, "micro-")
    for text in board, annex:
        assert "Micro · 31 March 2025" in text
        assert "Rows excluded from the files of earlier dates: 3." in text
        assert "Every month is at this cut-off's exchange rates" in text
    assert not [w for w in ("Audited", "DNI", "Rosa") if w in board]
    for text in annex, workbook_text():
        assert text.count("Column “id” repeats identifiers, such as “•••”") == 1
        assert ("In the scenario “" in text, "scenario “•••”" in text) == (True, False)
        assert not [w for w in ("Audited", "of the file were excluded", "DNI", "Rosa") if w in text]


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("Rows with “A1” and “B2” in column “id”.", "Rows with “•••” and “•••” in column “id”."),
        ("As “JUAN “EL CHINO” PAZ”, not “Own”.", "As “•••”, not “Own”."),
        ("As “JUAN “EL CH…”. Row 2.", "As “•••”. Row 2."),
        ("La columna «id» repite «A1».", "La columna «id» repite «•••»."),
    ],
)
def test_cells_are_masked_and_names_of_columns_and_tables_are_not(said, shown):
    stored = {"code": "any", "messages": {"en": said}, "field": None, "rows": [], "row_count": 0}
    assert Problem.from_stored(stored).masked(but={"Own"}).message == shown


def test_a_month_end_does_not_group_by_loan_or_borrower(bank, snapshots):
    content = (
        "id,obligor,saldo,días de mora,producto,Nombre,Asesor\nA,o,1,0,Consumo,Ana Paz,Eva Gil\n"
    )
    snapshot = bank.snapshot(content, MARCH, keep=["Nombre", "Asesor"])
    define(bank, "parameter_set", "Named", [{"column": "obligor", "value": "o", "pd": 0.1}], lgd=1)

    def prepare(**parameters):
        return prepare_month_end(actor=bank.analyst, snapshot=snapshot, parameters=parameters)

    for given in {"by": "id"}, {"by": "obligor"}, {"by": "Nombre"}, {"parameter_set": "Named"}:
        with pytest.raises(Refusal, match="identifies loans or borrowers"):
            prepare(**given)
    prepare(by="Asesor")


@pytest.mark.usefixtures("no_pdf")
def test_a_new_version_has_the_comments_of_the_last_that_did_not_fail(bank, snapshots):
    first = close(bank, snapshots[0])
    new, runs = prepare_month_end(actor=bank.analyst, snapshot=snapshots[0], parameters={})
    start_month_end(actor=bank.analyst, month_end=new, runs=runs)
    ledger.cancel(runs["loss"].job)
    work_off()
    advance_all()
    save_comments(actor=bank.analyst, month_end=first, comments={"summary": "Later"})
    third = close(bank, snapshots[0])
    assert (third.version, third.comments) == (3, {"summary": "Later"})
    with pytest.raises(Refusal, match="at most 300 characters"):
        close(bank, snapshots[0], reason="x" * 301)
