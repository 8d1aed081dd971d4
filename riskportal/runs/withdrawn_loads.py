"""Finds the runs that used a withdrawn load of market data, and words their notice."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from uuid import UUID

import pandas as pd
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.context import person
from riskportal.accounts.models import Institution
from riskportal.analyses.book.currencies import EXCHANGE_RATES as RATES, PREVIOUS_RATES
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.infra import storage
from riskportal.market.models import Change, Reliance
from riskportal.market.tables import EXCHANGE_RATES, TABLES, Table
from riskportal.market.withdrawing import values_withdrawn
from riskportal.runs.models import Run


def reliances_on(withdrawal: Change) -> Iterator[Reliance]:
    """The runs, made while the load stood, whose inputs hold a value that no longer does."""
    load, table = withdrawal.withdraws, TABLES[withdrawal.table]
    assert load is not None
    runs = Run.objects.filter(
        institution=load.institution, created_at__range=(load.created_at, withdrawal.created_at)
    )
    if not runs.exists() or (gone := values_withdrawn(load)).empty:
        return
    for pk, parameters, frozen in runs.values_list("pk", "parameters", "frozen_inputs"):
        given = [parameters.get(each.name) or {} for each in (RATES, PREVIOUS_RATES)]
        uses_rate = table is EXCHANGE_RATES and any(_has_rate(each, gone) for each in given)
        if uses_rate or _has_rows(table, frozen.get(table.name), gone):
            yield Reliance(institution=load.institution, withdrawal=withdrawal, run_id=pk)


def _has_rate(rates: dict[str, float], gone: pd.DataFrame) -> bool:
    direct = gone["currency"].map(rates) == gone["rate"]
    return bool((direct | (gone["base"].map(rates) == 1 / gone["rate"])).any())


def _has_rows(table: Table, file: dict[str, str] | None, gone: pd.DataFrame) -> bool:
    """Whether a frozen copy has one of these rows. Issuers are left out: their names may change."""
    if not (file and file.get("path")):
        return False
    try:
        copy = storage.fetch_frame(file["path"], file["sha256"])
    except (FileNotFoundError, storage.DamagedFile):
        return False  # erased, or a matter for `verify`
    names = [each.name for each in table.columns if each.kind != "issuer" and each.name in copy]
    both = pd.concat([gone[names].drop_duplicates(), copy[names].drop_duplicates()])
    return bool(names) and bool(both.duplicated().any())


def as_problem(withdrawal: Change, cure: StrOrPromise = "") -> Problem:
    text = _(
        "A load of “%(table)s” (%(source)s) was withdrawn on %(when)s by %(who)s: “%(reason)s”."
    )
    return problem(
        "load_withdrawn",
        text,
        cure=cure,
        table=TABLES[withdrawal.table].title,
        source=withdrawal.source or str(withdrawal.withdraws_id)[:8],
        when=partial(formats.date, timezone.localdate(withdrawal.created_at)),
        who=person(withdrawal.created_by) if withdrawal.created_by else _("the operator"),
        reason=withdrawal.reason,
    )


class WithdrawnLoads:
    """The withdrawals of loads under an institution's runs, read once for a whole list."""

    def __init__(self, institution: Institution) -> None:
        self._institution = institution

    @cached_property
    def _by_run(self) -> dict[str, list[Change]]:
        found = defaultdict(list)
        own = Reliance.objects.filter(institution=self._institution).select_related("withdrawal")
        for each in own.order_by("created_at"):
            found[str(each.run_id)].append(each.withdrawal)
        return dict(found)

    def under(self, run_ids: Iterable[UUID | str]) -> list[Change]:
        return list(dict.fromkeys(each for pk in run_ids for each in self._by_run.get(str(pk), ())))
