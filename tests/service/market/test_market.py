import datetime

import pandas as pd
import pytest
from django.db import IntegrityError, transaction
from django.utils import timezone

from riskportal.accounts.models import AuditEvent
from riskportal.analyses.market.recovery import PUBLISHED_RECOVERY
from riskportal.common.problems import Refusal
from riskportal.intake import ReadOptions
from riskportal.jobs.models import Job
from riskportal.market import reading
from riskportal.market.models import Change, Issuer, Profile, Quote, RecoveryRate
from riskportal.market.reading import latest_quote_date, read_reference
from riskportal.market.services import (
    MARKET_CHANGED,
    correct_row,
    save_issuer,
    seed_recovery_rates,
    withdraw_row,
)
from riskportal.market.tables import TABLES
from tests.service.bank import Bank, upload
from tests.service.market_data import ROWS, counts, load, quote, read, stock_market

MARCH_6 = datetime.date(2020, 3, 6)


def traces():
    events = Job.objects.filter(kind=MARKET_CHANGED)
    return events.count(), AuditEvent.objects.count(), Change.objects.count()


def refused(write, *args, **kwargs):
    before = traces(), Issuer.objects.count(), Quote.objects.count()
    with pytest.raises(Refusal) as refusal:
        write(*args, **kwargs)
    assert (traces(), Issuer.objects.count(), Quote.objects.count()) == before
    return [(each.code, each.rows) for each in refusal.value.problems]


def day(offset):
    return str(timezone.localdate() + datetime.timedelta(days=offset))


@pytest.mark.parametrize("name", TABLES)
def test_a_row_comes_back_as_it_went_in_and_a_second_load_does_nothing(bank, name):
    row = stock_market(bank)[TABLES[name].route]
    before = traces()
    assert counts(load(bank, name, [ROWS[name]])) == (0, 0, 1)
    assert not correct_row(actor=bank.analyst, row=row, changes={}).changed
    assert traces() == before
    frame = read(bank, name).astype({"date": "str"})
    assert ROWS[name] in frame[list(ROWS[name])].to_dict("records")


def test_an_empty_frame_has_the_columns_and_types_of_a_full_one(bank):
    stock_market(bank)
    other = Bank("Banco Dos")
    for name in TABLES:
        full, empty = read(bank, name), read(other, name, issuers=["Peru"])
        assert set(full) >= {"row", "date", *ROWS[name]}, name
        assert set(map(str, full.dtypes)) <= {"int64", "float64", "str", "datetime64[s]"}, name
        pd.testing.assert_series_equal(empty.dtypes, full.dtypes, obj=name)


def test_a_load_counts_its_rows_and_keeps_what_it_corrected(bank):
    load(bank, "quotes", [quote(), quote(tenor=1)])
    before = traces()
    file = "issuer,date,tenor,spread_bp\nperu,2020-03-06,5,71\n"
    file += "PERÚ,2020-03-06,1,70\nPeru,2020-03-09,5,90\n"
    change = load(bank, "quotes", upload(file))
    assert counts(change) == (1, 1, 1)
    assert [(each.code, each.rows) for each in change.warnings] == [("rows_corrected", (2,))]
    assert (str(change.first_date), str(change.last_date)) == ("2020-03-06", "2020-03-09")
    assert traces() == tuple(each + 1 for each in before)
    assert read(bank, "quotes")["spread_bp"].tolist() == [70, 71, 90]
    old = Quote.objects.get(superseded=change)
    assert (old.spread_bp, old.superseded.created_by) == (70, bank.analyst.email)
    logged = AuditEvent.objects.first().after
    assert (logged["corrected"], logged["source_hash"]) == (1, change.source_hash)


def test_a_correction_is_audited_and_cannot_be_made_twice(bank):
    row = load(bank, "quotes", [quote()]).row
    correct_row(actor=bank.analyst, row=row, changes={"spread_bp": 75, "tenor": 3})
    assert AuditEvent.objects.first().changes == [("tenor", 5, 3), ("spread_bp", 70, 75)]
    assert read(bank, "quotes")["tenor"].tolist() == [3]
    assert refused(correct_row, actor=bank.analyst, row=row, changes={}) == [("superseded", ())]
    assert refused(withdraw_row, actor=bank.analyst, row=row) == [("superseded", ())]


def test_a_correction_never_overwrites_another_row(bank):
    row = load(bank, "quotes", [quote()]).row
    load(bank, "quotes", [quote(tenor=1)])
    found = refused(correct_row, actor=bank.analyst, row=row, changes={"tenor": 1})
    assert found == [("key_taken", ())]


def test_a_withdrawn_quote_is_no_longer_read(bank):
    load(bank, "quotes", [quote()])
    withdraw_row(actor=bank.analyst, row=load(bank, "quotes", [quote(date="2020-03-09")]).row)
    assert latest_quote_date(bank.institution) == MARCH_6
    assert (len(read(bank, "quotes")), Quote.objects.count()) == (1, 2)


def test_the_database_keeps_rows_unchanged_and_keys_single(bank):
    rate = load(bank, "recovery_rates", [{"seniority": "subordinated", "recovery": 0.2}]).row
    gone = load(bank, "quotes", [quote()]).row
    withdraw_row(actor=bank.analyst, row=gone)
    twin = {"institution": bank.institution, "added": rate.added, "seniority": rate.seniority}
    for attempt in [
        lambda: RecoveryRate.objects.filter(pk=rate.pk).update(recovery=0.9),
        lambda: RecoveryRate.objects.create(**twin, recovery=0.9),
        lambda: Quote.objects.update(superseded=None),
        rate.delete,
    ]:
        with pytest.raises(IntegrityError), transaction.atomic():
            attempt()


def test_one_bad_row_stops_the_whole_load(bank):
    rows = [quote(date=day(1)), quote(issuer="Chile", date=day(2))]
    assert refused(load, bank, "quotes", rows) == [("future_date", (2,))]
    firm = {"issuer": "Acme", "equity": 3, "debt": 10}
    assert refused(load, bank, "firms", [firm]) == [("missing_date", (1,))]


def test_two_spellings_cannot_give_one_quote_two_values(bank):
    save_issuer(actor=bank.analyst, name="Peru", aliases=["PE"])
    rows = [quote(issuer="New"), quote(), quote(issuer="PE", spread_bp=71)]
    assert refused(load, bank, "quotes", rows) == [("conflicting_rows", (2, 3))]
    change = load(bank, "quotes", [quote(), quote(issuer="PE")])
    assert (counts(change), [e.code for e in change.warnings]) == ((1, 0, 1), ["repeated_rows"])


def test_only_quotes_and_firm_values_create_issuers(bank):
    (warning,) = load(bank, "quotes", [quote()]).warnings
    assert (warning.code, "Peru" in warning.message) == ("issuers_created", True)
    for name, row in [
        ("recovery_rates", {"issuer": "Chile", "seniority": "subordinated", "recovery": 0.2}),
        ("correlations", {"issuer": "Peru", "other": "Chile", "correlation": 0.2}),
        ("issuers", {"issuer": "Acme", "proxy": "Chile"}),
    ]:
        assert refused(load, bank, name, [row]) == [("unknown_issuer", (1,))]


def test_a_vendors_whole_header_is_matched_before_its_ticker(bank):
    header = "COLOM CDS USD SR 5Y D14 Corp"
    save_issuer(actor=bank.analyst, name="Colombia", aliases=[header])
    save_issuer(actor=bank.analyst, name="COLOM")
    save_issuer(actor=bank.analyst, name="Mexico", aliases=["MEX"])
    file = f"Date;{header};MEX CDS USD SR 5Y D14 Corp\n2020-03-06;122;130\n"
    load(bank, "quotes", upload(file), ReadOptions(unit={"spread_bp": "bp"}))
    assert read(bank, "quotes")["issuer"].tolist() == ["Colombia", "Mexico"]


def test_a_pair_has_one_correlation_whichever_comes_first(bank):
    load(bank, "issuers", [{"issuer": "B"}, {"issuer": "A"}])
    load(bank, "correlations", [{"issuer": "A", "other": "B", "correlation": 0.2}])
    change = load(bank, "correlations", [{"issuer": "B", "other": "A", "correlation": -0.3}])
    assert counts(change) == (0, 1, 0)
    found = read(bank, "correlations")[["issuer", "other", "correlation"]]
    assert found.to_numpy().tolist() == [["A", "B", -0.3]]


def test_a_former_name_stays_as_an_alias(bank):
    issuer = load(bank, "quotes", [quote()]).row.issuer
    before = traces()
    issuer = save_issuer(actor=bank.analyst, issuer=issuer, name="República", aliases=["PE"])
    assert (issuer.aliases, traces()) == (["PE", "Peru"], tuple(each + 1 for each in before))
    assert read(bank, "quotes", issuers=["PERÚ"])["issuer"].tolist() == ["República"]
    for taken in [{"name": "republica"}, {"name": "Other", "aliases": ["pe"]}]:
        assert refused(save_issuer, actor=bank.analyst, **taken) == [("name_taken", ())]
    found = refused(save_issuer, actor=bank.analyst, issuer=issuer, proxy="PE")
    assert found == [("same_issuer", (1,))]
    assert save_issuer(actor=bank.analyst, issuer=issuer, aliases=["Peru"]).aliases == ["Peru"]


def test_a_first_profile_has_always_applied_and_a_later_one_starts_today(bank):
    issuer = save_issuer(actor=bank.analyst, name="Acme")
    save_issuer(actor=bank.analyst, issuer=issuer, rating="BBB", country="PE")
    save_issuer(actor=bank.analyst, issuer=issuer, rating="BB")
    assert ("rating", "BBB", "BB") in AuditEvent.objects.first().changes
    frame = read(bank, "issuers").astype({"date": "str"}).fillna({"date": ""})
    found = frame[["date", "rating", "country"]].to_numpy().tolist()
    assert found == [["", "BBB", "PE"], [day(0), "BB", "PE"]]


def test_a_history_of_profiles_loads_twice_without_change(bank):
    file = "issuer,date,rating,proxy\nAcme,,A,Peru\nAcme,2020-01-31,B,Peru\nPeru,,,\n"
    assert counts(load(bank, "issuers", upload(file))) == (3, 0, 0)
    assert counts(load(bank, "issuers", upload(file))) == (0, 0, 3)
    assert Profile.objects.count() == 2


def test_a_blank_cell_clears_a_value_with_a_warning(bank):
    load(bank, "issuers", [{"issuer": "Acme", "rating": "A", "sector": "Mining"}])
    change = load(bank, "issuers", [{"issuer": "Acme", "rating": None}])
    assert (change.row.rating, change.row.sector) == ("", "Mining")
    assert [each.code for each in change.warnings] == ["values_cleared"]


def test_a_new_alias_alone_is_a_change(bank):
    load(bank, "issuers", [{"issuer": "Acme"}])
    assert counts(load(bank, "issuers", [{"issuer": "Acme", "aliases": "AC|ACM"}])) == (0, 1, 0)
    assert AuditEvent.objects.first().after["aliases_added"] == {"Acme": ["AC", "ACM"]}


def test_reading_follows_aliases_and_proxies_and_stops_at_a_date(bank):
    load(bank, "quotes", [quote(issuer="Chile"), quote(date="2020-03-09"), quote()])
    save_issuer(actor=bank.analyst, name="Acme", aliases=["AC"], proxy="Peru")
    load(bank, "issuers", [{"issuer": "Peru", "aliases": "PE", "rating": "A", "date": day(0)}])
    found = read_reference(bank.institution, TABLES, issuers=["ac", "Nobody"], until=MARCH_6)
    assert found["quotes"][["row", "issuer"]].to_numpy().tolist() == [[1, "Peru"]]
    issuers = found["issuers"][["issuer", "aliases", "rating"]].fillna("")
    assert issuers.to_numpy().tolist() == [["Acme", "AC", ""], ["Peru", "PE", ""]]
    assert read(bank, "quotes", issuers=[]).empty


def test_the_order_of_loading_does_not_show(bank):
    other, rows = Bank("Banco Dos"), [quote(issuer=n, tenor=t) for n in "CAB" for t in (10, 2)]
    load(bank, "quotes", rows)
    load(other, "quotes", rows[::-1])
    pd.testing.assert_frame_equal(read(bank, "quotes"), read(other, "quotes"))


def test_a_write_between_two_tables_is_read_whole(bank, monkeypatch):
    real, pending = reading._frame, [quote()]

    def interrupted(*arguments):
        frame = real(*arguments)
        if pending:
            load(bank, "quotes", [pending.pop()])
        return frame

    monkeypatch.setattr(reading, "_frame", interrupted)
    found = read_reference(bank.institution, ["issuers", "quotes"])
    assert found["issuers"]["issuer"].tolist() == found["quotes"]["issuer"].tolist() == ["Peru"]


def test_the_published_rates_are_credited_and_never_replace_ones_own(bank):
    seed_recovery_rates(actor=bank.operator)
    load(bank, "recovery_rates", [{"seniority": "subordinada", "recovery": 0.1}])
    seed_recovery_rates(actor=bank.operator)
    rates = read(bank, "recovery_rates", issuers=[]).set_index("seniority")["recovery"]
    assert rates.to_dict() == PUBLISHED_RECOVERY | {"subordinated": 0.1}
    assert RecoveryRate.objects.get(seniority="senior_secured").added.source.startswith("Moody's")
