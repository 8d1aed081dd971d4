"""What a month-end takes from the last one, and what its approver is told has changed."""

import datetime
import io

import pytest
from django.utils import timezone

from riskportal.accounts.models import Institution
from riskportal.month_end import issuing
from riskportal.month_end.approval import objections, save_comments
from riskportal.month_end.contents import Contents
from riskportal.month_end.models import MonthEnd
from riskportal.parameters.definitions import withdraw_definition
from riskportal.parameters.models import SavedDefinition
from riskportal.portfolios.services import save_portfolio
from riskportal.runs.models import Run
from riskportal.workflows.schedules import create_schedule, start_those_due
from tests.analysing import by
from tests.service.bank import PASSWORD, codes, fresh, work_off
from tests.service.capital import own_funds, second_snapshot
from tests.service.forms.pages import form_in, open_form
from tests.service.lender import HEAD, PDS, PLAN, approved, close, define, furnish, run_only
from tests.service.unprinted import skip_committee_pdfs

# Two loans of 1,000 that are up to date: an expected loss of 2,000 x 2% x the LGD.
BOOK = HEAD + "A,1000,0,Consumo\nB,1000,0,Microempresa\n"
JUNE = datetime.date(2024, 6, 30)


@pytest.fixture(autouse=True)
def _no_files(monkeypatch):
    """Keep the report's lines on what changed, in place of its pages and sheets."""

    def lines(contents, document):
        return repr(contents.printed_changes).encode()

    skip_committee_pdfs(monkeypatch, lines)
    monkeypatch.setattr(issuing, "render_committee_workbook", lines)


@pytest.fixture(autouse=True)
def _only_the_analyses_that_these_tests_read(monkeypatch):
    run_only(monkeypatch, "arrears", "provisions", "capital", "loss", "stress")


@pytest.fixture
def march(bank):
    return furnish(bank)[0]


@pytest.fixture
def june(bank, march):
    return bank.snapshot(BOOK, JUNE)


def give(bank, **changes):
    bank.portfolio = save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, **changes)


def give_new_set(bank):
    define(bank, "parameter_set", "New", PDS, lgd=1)
    give(bank, parameter_set="New")


def run_form(bank, snapshot):
    return open_form(bank.browser(), f"/snapshots/{snapshot.pk}/month-end/")


def sent(form):
    answer = form.send(follow=False)
    assert answer.status_code == 302, answer.context["form"].errors
    work_off()
    return MonthEnd.objects.latest("created_at")


def shown(api, month_end):
    return api.get(f"/api/v1/month-ends/{month_end.pk}/").json()


def expected_loss(api, month_end):
    return by("key", shown(api, month_end)["figures"], "now")["expected_loss"]


def against(bank, month_end):
    found = objections(bank.actors["approver"], fresh(month_end))
    return {each.code: each.message for each in found}


def origins(bank, snapshot):
    form = bank.browser().get(f"/snapshots/{snapshot.pk}/month-end/").context["form"]
    opened = (each for part in form.parts.values() for each in part)
    return {field.name: origin.message for field, origin in opened if origin}


class TestThePortfoliosChoices:
    def test_its_new_ones_take_the_place_of_last_months(self, bank, api, march, june):
        first = sent(run_form(bank, march).filled(confidence="99"))
        assert expected_loss(api, first) == 20
        opened_before = run_form(bank, june)
        give_new_set(bank)
        give(bank, asset_class="corporate", language="es")
        said = against(bank, first)["inputs_changed"]
        assert ("Parameter set New" in said, "Asset class (Micro)" in said) == (True, True)

        values, marks = run_form(bank, june).values, origins(bank, june)
        names = ("parameter_set", "asset_class", "language", "confidence")
        assert [values[name] for name in names] == [["New"], ["corporate"], ["es"], ["99"]]
        assert marks["confidence"] == "Carried over from the month-end of 31 March 2024 (v1)."
        assert (
            "has changed: the month-end of 31 March 2024 (v1) had “Own”" in marks["parameter_set"]
        )
        by_program = close(bank, fresh(june))
        for month_end in by_program, sent(opened_before):
            assert (expected_loss(api, month_end), month_end.language) == (40, "es")
            assert month_end.parameters["asset_class"] == "corporate"

    def test_another_set_that_was_chosen_carries_over_and_is_pointed_out(
        self, bank, api, march, june
    ):
        define(bank, "parameter_set", "Harsh", PDS, lgd=1)
        close(bank, march, parameter_set="Harsh")
        assert "The portfolio's own is “Own”" in origins(bank, june)["parameter_set"]
        month_end = close(bank, june)
        assert (expected_loss(api, month_end), against(bank, month_end)) == (40, {})
        assert [each["code"] for each in shown(api, month_end)["warnings"]] == [
            "overrides_portfolio"
        ]

    def test_a_version_that_the_portfolio_names_is_not_moved_on(self, bank, api, march, june):
        give(bank, parameter_set="Own@1")
        sent(run_form(bank, march))
        define(bank, "parameter_set", "Own", PDS, lgd=1)
        assert expected_loss(api, sent(run_form(bank, june))) == 20

    def test_another_portfolios_new_set_outdates_the_joint_ratio(self, bank, march):
        homes = second_snapshot(bank, HEAD + "H,9,0,Vivienda\n", march.as_of, parameter_set="Own")
        own_funds(bank, [march, homes], cet1=700)
        month_end = close(bank, march, approach="advanced")
        assert ("funds" in month_end.cited["now"], against(bank, month_end)) == (True, {})
        define(bank, "parameter_set", "New", PDS, lgd=1)
        save_portfolio(actor=bank.analyst, portfolio=homes.portfolio, parameter_set="New")
        assert "Parameter set (Homes)" in against(bank, month_end)["inputs_changed"]

    @pytest.mark.usefixtures("blank_pdfs")
    def test_a_monthly_report_follows_them_unless_it_chose_otherwise(self, bank, march):
        define(bank, "parameter_set", "Mild", PDS, lgd=0.25)
        for name in "Own", "Mild":
            runs = [{"model": "loss", "parameters": {"parameter_set": name}}]
            made = create_schedule(actor=bank.analyst, portfolio=bank.portfolio, day=5, runs=runs)
            type(made).objects.update(next_on=datetime.date(2024, 4, 5))
        give_new_set(bank)
        start_those_due(Institution.objects.all(), timezone.now())
        work_off()
        assert sorted(run.result.summary["expected_loss"] for run in Run.objects.all()) == [10, 40]


class TestTables:
    def test_going_without_one_is_remembered_and_so_are_a_class_and_a_language(
        self, bank, march, june
    ):
        form = run_form(bank, march)
        assert form.values["scenario_set"] == ["Shocks"]
        sent(form.filled(scenario_set="", asset_class="corporate", language="es"))
        values = run_form(bank, june).values
        names = ("scenario_set", "provision_table", "asset_class", "language")
        assert [values[name] for name in names] == [[""], ["SBS"], ["corporate"], ["es"]]

    def test_a_withdrawn_one_is_not_carried_and_the_report_says_so(self, bank, march, june):
        close(bank, march, **PLAN)
        withdraw_definition(actor=bank.analyst, saved=SavedDefinition.objects.get(name="Shocks"))
        assert run_form(bank, june).values["scenario_set"] == [""]
        assert "has been withdrawn" in origins(bank, june)["scenario_set"]
        month_end = close(bank, june)
        assert month_end.parameters["scenario_set"] is None
        assert month_end.notes[0].code == "table_withdrawn"
        define(bank, "scenario_set", "Others")
        assert run_form(bank, june).values["scenario_set"] == ["Others"]

    def test_a_missing_column_names_the_table_that_needs_it(self, bank, march):
        rows = [{"scenario": "Drought", "column": "sector", "value": "Agro", "pd_factor": 2}]
        define(bank, "scenario_set", "Farms", rows)
        answer = run_form(bank, march).filled(scenario_set="Farms").send()
        assert "“Farms”: The positions have no column" in str(answer.context["form"].errors)


class TestACorrection:
    @pytest.fixture
    def first(self, bank, march):
        month_end = close(bank, march, **PLAN)
        comments = {"summary": "PAR30 is 0%, within the limit.", "capital": "RWA are 1,500."}
        save_comments(actor=bank.analyst, month_end=month_end, comments=comments)
        work_off()
        return approved(bank, fresh(month_end))

    @pytest.fixture
    def second(self, bank, march, first):
        """One loan turns out to be late, which moves PAR30 and leaves the standardised RWA."""
        corrected = bank.snapshot(BOOK.replace("B,1000,0", "B,1000,40"), march.as_of)
        return close(bank, corrected, reason="Ledger", max_par90=0.02)

    def test_a_comment_on_other_figures_is_marked_and_stops_approval(self, bank, api, second):
        carried = by("section", shown(api, second)["carried_comments"], "needs_review")
        assert carried["summary"] is True
        assert "Summary" in against(bank, second)["comments_not_reviewed"]
        # Saving the form as it opens reviews nothing, and neither does a further version.
        page = f"/month-ends/{second.pk}/"
        assert "Written for version 1" in open_form(bank.browser(), page).send().text
        third = close(bank, second.snapshot, reason="Again")
        assert "comments_not_reviewed" in against(bank, third)

        form = open_form(bank.browser("approver"), f"/month-ends/{third.pk}/")
        form.filled(**{name: "on" for name in form.controls if "confirm_" in name}).send()
        work_off()
        assert against(bank, third) == {}

    def test_a_comment_on_the_same_figures_is_marked_and_stops_nothing(
        self, bank, api, march, first
    ):
        again = close(bank, march, reason="A title")
        carried = shown(api, again)["carried_comments"]
        assert [tuple(each.values()) for each in carried] == [
            ("summary", 1, False),
            ("capital", 1, False),
        ]
        assert against(bank, again) == {}

    def test_the_approver_is_shown_what_differs_and_then_replaces_the_first(
        self, bank, api, first, second
    ):
        [comparison] = shown(api, second)["comparisons"]
        assert (comparison["since"], comparison["version"]) == ("replaced_version", 1)
        changes = {each["key"]: (each["before"], each["after"]) for each in comparison["changes"]}
        assert changes["max_par90"] == (None, 0.02)
        assert changes["now"] == (str(first.snapshot_id), str(second.snapshot_id))
        assert (changes["par30"], changes["par30_status"]) == ((0, 0.5), ("within", "breached"))
        assert not changes.keys() & {"rwa", "parameter_set", "max_par30"}
        page = bank.browser("approver").get(f"/month-ends/{second.pk}/").text
        assert 'data-change="par30_status"' in page
        printed = api.get(f"/api/v1/reports/{second.report.pk}/pdf").text
        assert ("Breached; before, Within." in printed, "Not reviewed" in printed) == (True, True)

        assert shown(api, first)["replaced_by"] is None
        url = f"/api/v1/month-ends/{second.pk}/comments"
        api.post(url, {"summary": "PAR30 is 50%.", "capital": "RWA are 1,500."})
        work_off()
        approved(bank, fresh(second))
        listed = api.get("/api/v1/month-ends/").json()["results"]
        assert [(each["status"], each["replaced_by"]) for each in listed] == [
            ("approved", None),
            ("approved", str(second.pk)),
        ]
        assert api.get(f"/api/v1/reports/{first.report.pk}/").json()["replaced"] is True
        for page in "/month-ends/", "/reports/":
            assert bank.browser().get(page).text.count("state-approved") == 1
        assert "has replaced this report" in bank.browser().get(f"/month-ends/{first.pk}/").text

    def test_the_command_shows_it_all_before_approving(self, bank, riskportal, second, monkeypatch):
        who = ("Banco Uno", bank.actors["approver"].email, "Micro", second.report.reference)
        printed = riskportal("approve", *who, "--show")
        for words in "PAR30: 50.00%; before, 0.00%.", "Written for version 1", "--confirm-comment":
            assert words in printed
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\n"))
        printed = riskportal("approve", *who, "--confirm-comment=capital")
        assert ("Approved, version 2" in printed, printed.count("was left out")) == (True, 1)

    def test_a_program_is_warned_and_the_comment_stays_out_of_the_report(self, bank, api, second):
        def printed():
            return Contents(fresh(second), fresh(second).report.edition).comments

        assert "summary" in printed()
        read = {"report": second.report.pk}
        bank.browser("approver").post(f"/month-ends/{second.pk}/approve/", read)
        assert fresh(second).status == "draft"
        answer = bank.api("approver").post(f"/api/v1/month-ends/{second.pk}/approve/", read).json()
        work_off()
        assert (answer["status"], "summary" in printed()) == ("approved", False)
        assert [each["code"] for each in answer["warnings"]] == ["comments_not_reviewed"]
        assert answer["comments"]["summary"] == "PAR30 is 0%, within the limit."
        assert "was left out" in api.get(f"/api/v1/reports/{fresh(second).report.pk}/pdf").text
        assert "was left out" in bank.browser().get(f"/month-ends/{second.pk}/").text


def test_the_approver_is_shown_what_differs_from_the_last_approved_month(bank, api, march, june):
    own_funds(bank, [march], cet1=500)
    own_funds(bank, [june], cet1=600)
    approved(bank, close(bank, march, **PLAN))
    define(bank, "parameter_set", "Own", [PDS[0] | {"pd": 0.03}, *PDS[1:]], lgd=1)
    month_end = close(bank, june, max_par30=0.2, scenario_set=None, confidence=0.99)
    [comparison] = shown(api, month_end)["comparisons"]
    changes = by("key", comparison["changes"])
    assert {key: (each["before"], each["after"]) for key, each in changes.items()}.items() >= {
        "parameter_set": ("Own@1", "Own@2"),
        "scenario_set": ("Shocks@1", None),
        "confidence": (0.999, 0.99),
        "max_par30": (0.1, 0.2),
        "cet1": (500, 600),
        "expected_loss": (20, 60),
    }.items()
    assert changes["parameter_set"]["detail"] == "LGD of the book: 50% → 100%. Rows that differ: 1."
    assert "provision_table" not in changes


class TestTwoPeoplesComments:
    @pytest.fixture
    def draft(self, bank, march):
        return close(bank, march)

    def test_other_sections_merge_and_the_same_one_is_asked_about(self, bank, draft):
        page = f"/month-ends/{draft.pk}/"
        ana, luis = (open_form(bank.browser(role), page) for role in ("analyst", "administrator"))
        ana.filled(summary="Ana's", arrears="Hers").send()
        luis.filled(capital="Luis's").send()
        assert fresh(draft).comments == {"summary": "Ana's", "arrears": "Hers", "capital": "Luis's"}
        asked = luis.filled(summary="His").send()
        assert (fresh(draft).comments["summary"], "changed it" in asked.text) == ("Ana's", True)
        form_in(asked).send()
        assert fresh(draft).comments == {"summary": "His", "arrears": "Hers", "capital": "Luis's"}

    def test_a_program_says_which_draft_it_read(self, api, draft):
        url, read = f"/api/v1/month-ends/{draft.pk}/comments", {"based_on": draft.report.pk}
        api.post(url, {"summary": "First", **read})
        merged = api.post(url, {"summary": "", "arrears": "Second", **read}).json()
        assert merged["comments"] == {"summary": "First", "arrears": "Second"}
        assert codes(api.post(url, {"summary": "Third", **read})) == (409, ["changed_meanwhile"])

    def test_one_that_comes_after_approval_keeps_its_text(self, bank, draft):
        form = open_form(bank.browser(), f"/month-ends/{draft.pk}/")
        approved(bank, draft)
        page = form.filled(arrears="An hour's <work>").send().text
        assert "readonly>An hour&#x27;s &lt;work&gt;</textarea>" in page
        assert ("cannot change" in page, fresh(draft).comments) == (True, {})
