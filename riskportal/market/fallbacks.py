"""Says what will stand in for a rate that is withdrawn, and where a built-in rate applies."""

import datetime
from collections.abc import Iterator
from functools import partial

import pandas as pd
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.analyses.market.recovery import PUBLISHED_RECOVERY, with_published_rate
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import joined, listed
from riskportal.market import frames, records
from riskportal.market.completing import named
from riskportal.market.models import Row
from riskportal.market.tables import (
    EXCHANGE_RATES,
    RATING_PDS,
    RECOVERY_RATES,
    RISK_FREE_RATES,
    Table,
    table_of,
)

# By table: the fields that name one series of rates, of which the latest date applies.
_SERIES = {
    RECOVERY_RATES.name: ["issuer", "seniority"],
    RATING_PDS.name: ["rating"],
    RISK_FREE_RATES.name: ["currency"],
    EXCHANGE_RATES.name: ["currency", "base"],
}


def built_in_now(institution: Institution) -> list[Problem]:
    """Name the seniorities that have no general recovery rate today."""
    general = RECOVERY_RATES.current(institution).filter(issuer=None)
    begun = general.exclude(date__gt=timezone.localdate()).values_list("seniority", flat=True)
    stated = set(begun)
    text = _(
        "There is no general recovery rate for %(names)s, so runs and alerts use the built-in "
        "rate shown: Moody's average for 1920-2007. Add a row to set your own."
    )
    missing = [with_published_rate(each) for each in PUBLISHED_RECOVERY if each not in stated]
    return [problem("built_in_recovery", text, names=joined(missing))] if missing else []


def after_withdrawing(row: Row) -> list[Problem]:
    table = table_of(row)
    own = table.model._default_manager.filter(pk=row.pk)
    ended = frames.fetch(own, (frames.ID, *table.columns))
    return after_ending(row.institution, table, ended, ended.iloc[:0])


def after_ending(
    institution: Institution, table: Table, ended: pd.DataFrame, added: pd.DataFrame
) -> list[Problem]:
    """What stands in for the `ended` rows that no `added` row replaces."""
    series = _SERIES.get(table.name)
    if series is None or ended.empty:
        return []
    current = frames.fetch(table.current(institution), (frames.ID, *table.columns))
    left = pd.concat([current[~current["id"].isin(ended["id"])], added])
    always = pd.Timestamp(datetime.date.min).as_unit("s")
    ended, left = (each.fillna({"date": always}) for each in (ended, left))
    # A series is judged on the first date that loses a row.
    first = ended.sort_values("date").drop_duplicates(series)[[*series, "date"]]
    before = left.merge(first, on=series, suffixes=("", "_lost"))
    before = before[before["date"] <= before["date_lost"]].sort_values("date")
    before = before.drop_duplicates(series, keep="last")
    bare = first.merge(before[series], "left", indicator=True).query("_merge == 'left_only'")
    older = before[before["date"] < before["date_lost"]]
    names = records.issuer_names(institution) if "issuer" in series else {}
    return [*_with_nothing(table, bare, names), *_with_older(table, older, always, names)]


def _with_nothing(table: Table, bare: pd.DataFrame, names: dict[str, str]) -> Iterator[Problem]:
    if bare.empty:
        return
    if table is RECOVERY_RATES:
        if general := [with_published_rate(e) for e in bare["seniority"][bare["issuer"].isna()]]:
            text = _(
                "With no general recovery rate for %(names)s, runs and alerts use the built-in "
                "rate shown: Moody's average for 1920-2007."
            )
            yield problem("built_in_recovery", text, names=joined(general))
        if own := sorted({names[each] for each in bare["issuer"].dropna()}):
            text = _("The general recovery rate applies to %(names)s in place of its own.")
            yield problem("general_recovery", text, names=named(own))
        return
    text = {
        RATING_PDS.name: _(
            "No PD stands in for the rating %(names)s: a holding that needs it cannot be valued."
        ),
        RISK_FREE_RATES.name: _(
            "No earlier curve stands in for %(names)s. Where there is none, bond yields are not "
            "used, CDS are not discounted, and Merton's model takes a rate of zero."
        ),
        EXCHANGE_RATES.name: _("No earlier exchange rate stands in for %(names)s."),
    }[table.name]
    series = ["/".join(each) for each in bare[_SERIES[table.name]].to_numpy()]
    yield problem("no_rate_left", text, names=named(series))


def _with_older(
    table: Table, older: pd.DataFrame, always: pd.Timestamp, names: dict[str, str]
) -> Iterator[Problem]:
    older = older.assign(date=older["date"].where(older["date"] > always)).head(records.SHOWN)
    shown = [e for e in table.columns if table is not RISK_FREE_RATES or not e.is_number]

    def words(record: records.Record) -> str:
        return " · ".join(records.in_words(table, each, record[each.name]) for each in shown)

    if len(older):
        text = _("An earlier row stands in: %(names)s.")
        rows = [partial(words, each) for each in records.records_of(table, older, names)]
        yield problem("earlier_rate", text, names=listed(rows))
