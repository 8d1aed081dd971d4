"""Tables and settings that are saved again, by a second person, or behind a later date."""

import datetime
import json

import pytest

from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.parameters.definitions import saved_as
from riskportal.parameters.merging import Merge
from riskportal.parameters.models import SavedDefinition, Setting
from riskportal.parameters.reading import in_force
from riskportal.parameters.services import save_setting
from riskportal.workflows.readiness import Readiness
from tests.service.bank import CUT_OFF, codes, fresh, work_off
from tests.service.capital import own_funds, second_snapshot
from tests.service.forms.pages import form_in, marked, open_form
from tests.service.lender import HEAD, PDS, define

TABLE = [{"category": "A", "days_from": 0, "rate": 0.01}]
Y2024, Y2025 = datetime.date(2024, 1, 1), datetime.date(2025, 1, 1)


def latest(bank, name="Own"):
    return saved_as(bank.institution, PARAMETER_SETS, name).definition


def warned(response):
    return [each["code"] for each in response.json()["warnings"]]


def two_forms(bank, page):
    return (open_form(bank.browser(role), page) for role in ("analyst", "administrator"))


def funds(bank):
    held = in_force(bank.institution, CUT_OFF)
    return {" + ".join(each.portfolio_names): each.values["cet1"] for each in held}


class TestOwnFunds:
    @pytest.fixture
    def both(self, bank):
        return bank.snapshot(), second_snapshot(bank)

    def test_each_portfolio_has_its_own_on_one_date(self, bank, both):
        micro, homes = both
        own_funds(bank, [micro], cet1=300)
        for page in "/settings/own-funds/", f"/settings/own-funds/?portfolio={homes.portfolio_id}":
            form = open_form(bank.browser(), page)
            assert form.values["portfolios"] == [str(homes.portfolio_id)]
        form.filled(cet1="700").send()
        assert [bank.run(snapshot=each).parameters["cet1"] for each in both] == [300, 700]
        assert [each["unused"] for each in bank.run(snapshot=homes).settings] == [None]
        own_funds(bank, [micro], cet1=301)
        assert funds(bank) == {"Micro": 301, "Homes": 700}

    def test_shared_ones_replace_each_portfolios_and_the_form_asks_first(self, bank, api, both):
        for each in both:
            own_funds(bank, [each], cet1=300)
        ids = [str(each.portfolio_id) for each in both]
        form = open_form(bank.browser(), "/settings/own-funds/")
        asked = form.filled(cet1="900", portfolios=ids).send()
        assert ("replaces the own funds of Homes" in asked.text, len(funds(bank))) == (True, 2)
        form_in(asked).send()
        assert funds(bank) == {"Homes + Micro": 900}
        given = {"kind": "own_funds", "date": CUT_OFF, "currency": "PEN", "values": {"cet1": 5}}
        [warning] = api.post("/api/v1/settings/", given | {"portfolios": ids[:1]}).json()[
            "warnings"
        ]
        assert "leaves Homes with no own funds" in warning["message"]

    def test_correcting_the_portfolio_moves_them(self, bank, both):
        wrong = own_funds(bank, both[:1], cet1=300)
        form = open_form(bank.browser(), f"/settings/{wrong.pk}/correct/")
        form.filled(portfolios=[str(both[1].portfolio_id)]).send()
        assert funds(bank) == {"Homes": 300}

    def test_the_command_starts_from_the_portfolios_own(self, bank, riskportal, both):
        words = ("settings", "Banco Uno", "own_funds", CUT_OFF)
        riskportal(*words, "--portfolio=Micro", "--set=cet1=300", "--set=operational_rwa=50")
        riskportal(*words, "--portfolio=Homes", "--set=cet1=700")
        printed = riskportal(*words, "--portfolio=Homes", "--json")
        assert json.loads(printed)["values"] == {"cet1": 700}
        with pytest.raises(SystemExit):
            riskportal(*words, "--withdraw")
        assert "leaves Homes with no" in riskportal(*words, "--portfolio=Homes", "--withdraw")
        assert funds(bank) == {"Micro": 300}


class TestDates:
    def test_a_version_behind_a_later_one_says_so_everywhere(self, bank, api, riskportal):
        first = define(bank, "provision_table", "SBS", TABLE, Y2025, confirmed=False)
        form = open_form(bank.browser(), f"/provision-tables/{first.pk}/edit/")
        words = "does not govern from 1 January 2025 on, since version 1 (not confirmed)"
        assert words in form.filled(confirmed="on", date="2024-01-01").send().text
        printed = riskportal("tables", "Banco Uno", "provision_table", "SBS", f"--date={Y2024}")
        assert words in " ".join(printed.split())
        given = {"name": "SBS", "rows": TABLE, "values": {"confirmed": True}}
        for date, expected in [
            ("2023-01-01", ["later_version_governs"]),
            ("2025-06-01", ["earlier_version_governs"]),
            ("2025-07-01", []),
        ]:
            assert warned(api.post("/api/v1/provision-tables/", given | {"date": date})) == expected

    def test_so_do_national_choices(self, api):
        given = {"kind": "national", "values": {"minimum_ratio": 0.1}}
        answers = [api.post("/api/v1/settings/", given | {"date": day}) for day in (Y2025, Y2024)]
        assert list(map(warned, answers)) == [[], ["later_version_governs"]]

    def test_withdrawing_asks_first_and_says_what_will_govern(self, bank):
        define(bank, "provision_table", "SBS", TABLE, Y2024, confirmed=False)
        table = define(bank, "provision_table", "SBS", TABLE, Y2025)
        setting = save_setting(actor=bank.analyst, kind="national", date=Y2025, values={})
        for page, address, words in [
            (f"/provision-tables/{table.pk}/", None, "version 1 (not confirmed) governs instead"),
            ("/settings/", f"/settings/{setting.pk}/", "values govern instead"),
        ]:
            asked = open_form(bank.browser(), page, f"{address or page}withdraw/").send()
            model = Setting if address else SavedDefinition
            assert (words in asked.text, model.objects.filter(withdrawn=True).count()) == (True, 0)
            marked(asked, "data-confirmation").send()
            assert model.objects.filter(withdrawn=True).count() == 1


class TestTwoPeople:
    def test_a_table_merges_by_row_and_value_and_a_clash_keeps_what_was_typed(self, bank):
        saved = define(bank, "parameter_set", "Own", PDS, lgd=0.5)
        ana, luis = two_forms(bank, f"/parameter-sets/{saved.pk}/edit/")

        def with_pds(form, *pds, **typed):
            return form.filled(**{"row-pd": [*pds, "", "", ""]}, **typed).send()

        with_pds(ana, "3", "20", "60", note="Study")
        with_pds(luis, "2", "25", "60", lgd="40")
        merged = latest(bank)
        assert [row["pd"] for row in merged.rows] == [0.03, 0.25, 0.6]
        assert (merged.note, merged.values["lgd"]) == ("Study", 0.4)
        asked = with_pds(luis, "4", "20", "70")
        assert ("saved “3%” meanwhile, and you have “4%”" in asked.text, latest(bank).version) == (
            True,
            3,
        )
        form_in(asked).send()
        assert [row["pd"] for row in latest(bank).rows] == [0.04, 0.25, 0.7]

    def test_going_back_to_an_old_version_is_not_merged_away(self, bank):
        old = define(bank, "parameter_set", "Own", PDS, lgd=0.5)
        define(bank, "parameter_set", "Own", PDS, lgd=1)
        page = bank.browser().get(f"/parameter-sets/{old.pk}/edit/")
        assert "What later versions changed is not in it" in page.text
        form_in(page).send()
        assert (latest(bank).version, latest(bank).values["lgd"]) == (3, 0.5)

    def test_settings_merge_by_value(self, bank):
        saved = save_setting(actor=bank.analyst, kind="national", date=Y2025, values={})
        ana, luis = two_forms(bank, f"/settings/{saved.pk}/correct/")
        ana.filled(minimum_ratio="10").send()
        luis.filled(default_days="60").send()
        assert Setting.objects.first().values == {"minimum_ratio": 0.1, "default_days": 60}
        assert "changed it" in luis.filled(minimum_ratio="11").send().text

    def test_a_program_says_which_version_it_read(self, bank, api):
        table = define(bank, "parameter_set", "Own", PDS, lgd=0.5)
        setting = save_setting(actor=bank.analyst, kind="national", date=Y2025, values={})
        for url, given, mine, theirs in [
            (
                "/api/v1/parameter-sets/",
                {"name": "Own", "rows": PDS, "based_on": table.pk},
                {"lgd": 0.4},
                {"lgd": 0.5, "asset_correlation": 0.1},
            ),
            (
                "/api/v1/settings/",
                {"kind": "national", "date": Y2025, "based_on": setting.pk},
                {"minimum_ratio": 0.4},
                {"default_days": 60},
            ),
        ]:
            api.post(url, given | {"values": theirs})
            merged = api.post(url, given | {"values": mine}).json()["values"]
            assert merged.items() >= (theirs | mine).items()
            clash = api.post(url, given | {"values": dict.fromkeys(mine, 0.3)})
            assert codes(clash) == (409, ["changed_meanwhile"])

    def test_one_that_does_not_is_told_what_it_replaced(self, bank):
        define(bank, "parameter_set", "Own", PDS, lgd=0.5)
        save_setting(actor=bank.analyst, kind="national", date=Y2025, values={"default_days": 60})
        for url, given in [
            ("/api/v1/parameter-sets/", {"name": "Own", "rows": PDS}),
            ("/api/v1/settings/", {"kind": "national", "date": Y2025, "values": {}}),
        ]:
            answer = bank.api("approver").post(url, given)
            assert warned(answer) == ["replaces_others", "values_dropped"]


def product(value, pd=0.1):
    return {"column": "product", "value": value, "pd": pd}


A, B, C, D = map(product, "ABCD")


@pytest.mark.parametrize(
    ("mine", "theirs", "merged", "clashes"),
    [
        ([A, B, C], [D, A, B], [D, A, B, C], 0),
        ([A], [A, B, C], [A, C], 0),
        ([B, A], [A, B, C], [B, C, A], 0),
        ([A, B, C], [A, B, C], [A, B, C], 0),
        ([A], [A, product("B", 0.2)], [A], 1),
        ([A, product("B", 0.2)], [A], [A, product("B", 0.2)], 1),
        ([A, C], [A, D], [A, C], 1),
        ([A, B, C], [A, B, product("C;D")], [A, B, C], 1),
    ],
)
def test_rows_that_were_added_removed_or_moved(mine, theirs, merged, clashes):
    merge = Merge("luis@example.com")
    three = (PARAMETER_SETS.of_rows("Own", rows) for rows in ([A, B], mine, theirs))
    found = merge.definition(*three).rows
    assert (found, len(merge.clashes)) == (PARAMETER_SETS.of_rows("Own", merged).rows, clashes)


class TestEstimatingAgain:
    def estimate(self, bank, defaults):
        """So many of four loans default within the year."""
        loans = [f"L{n},100,{100 if n < defaults else 0},Consumo\n" for n in range(4)]
        bank.snapshot(HEAD + "".join(loans).replace(",100,C", ",0,C"), datetime.date(2024, 3, 31))
        run = bank.run("estimate", bank.snapshot(HEAD + "".join(loans)), by_band=False)
        work_off()
        return fresh(run)

    @pytest.mark.parametrize("door", ["portal", "api", "command"])
    def test_what_was_typed_stays(self, bank, api, riskportal, tmp_path, door):
        url, typed = "/api/v1/parameter-sets/", [product("Agro", 0.09) | {"lgd": 0.7}]
        values = {"lgd": 0.5, "asset_correlation": 0.12}
        given = {"name": "PD Micro", "rows": typed, "values": values, "note": "Study of 2024"}
        api.post(url, given | {"run": self.estimate(bank, 1).pk})
        run = self.estimate(bank, 2)
        if door == "portal":
            open_form(bank.browser(), f"/estimates/{run.pk}/save/").send()
        elif door == "api":
            api.post(url, {"name": "PD Micro", "run": run.pk})
        else:
            (path := tmp_path / "new.json").write_text(json.dumps(run.result.to_json()))
            riskportal("tables", "Banco Uno", "parameter_set", "PD Micro", f"--file={path}")
        saved = latest(bank, "PD Micro")
        rows = [(row["value"], row["pd"], row["lgd"]) for row in saved.rows]
        assert (saved.version, rows) == (2, [(None, 0.5, None), ("Agro", 0.09, 0.7)])
        assert (saved.note, saved.values.items() >= values.items()) == ("Study of 2024", True)

    def test_a_typed_pd_that_the_estimate_replaces_is_named(self, bank, api):
        define(bank, "parameter_set", "Own", [{"pd": 0.03, "lgd": 0.6}])
        given = {"name": "Own", "run": self.estimate(bank, 1).pk}
        assert warned(api.post("/api/v1/parameter-sets/", given)) == ["typed_pds_replaced"]
        assert [(row["pd"], row["lgd"]) for row in latest(bank).rows] == [(0.25, 0.6)]

    def test_with_no_lgd_the_step_is_not_done_and_says_why(self, bank):
        form = open_form(bank.browser(), f"/estimates/{self.estimate(bank, 1).pk}/save/")
        assert "leaves loans with no LGD" in form.send().text
        assert not Readiness(fresh(bank.portfolio)).has_parameters
        saved = SavedDefinition.objects.get()
        open_form(bank.browser(), f"/parameter-sets/{saved.pk}/edit/").filled(lgd="45").send()
        assert Readiness(fresh(bank.portfolio)).has_parameters
