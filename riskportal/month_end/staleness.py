"""Which inputs of a draft have been corrected since, so that it would come out otherwise now."""

import datetime
from collections.abc import Iterator

from django.utils.translation import gettext as _

from riskportal.analyses import KINDS
from riskportal.analyses.core.series import month_number
from riskportal.analyses.tables.definition import NONE, split_label
from riskportal.common import formats
from riskportal.common.problems import Refusal
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.plan import MONTHS_OF_HISTORY
from riskportal.parameters.definitions import saved_as
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.reading import in_force
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs import stored_rates
from riskportal.runs.models import Run
from riskportal.runs.previous import previous_in
from riskportal.runs.series import snapshots_in

STATED_RATES = {"now": "exchange_rates", "last_month": "previous_exchange_rates"}


def changed_inputs(month_end: MonthEnd) -> list[str]:
    """In the active language. What an approved report used is history, and is not checked."""
    cited = Run.objects.filter(pk__in=month_end.run_ids).defer("stored_result", "stored_tables")
    by_id = {str(run.pk): run for run in cited.select_related("snapshot__portfolio", "institution")}
    found: list[str] = []
    computed: list[Run] = []
    for when, roles in month_end.cited.items():
        runs = [by_id[pk] for pk in roles.values()]
        if when != "now":
            found += _approval(month_end, when, runs[0])
        if when in month_end.approved_before:
            continue
        computed += runs
        for run in runs:
            if run.model in ("capital", "provisions", "stress"):
                found += _definitions(month_end, run)
            if run.model == "capital":
                found += [*_settings(month_end, run), *_classes(month_end, run)]
                found += _rates(month_end, when, run)
    return list(dict.fromkeys([*_files(month_end, computed), *found]))


def _dated(name: object, day: datetime.date) -> str:
    return f"{name} ({formats.date(day)})"


def _approval(month_end: MonthEnd, when: str, run: Run) -> Iterator[str]:
    approved = month_end.approved_on(run.as_of, month_end.snapshot.currency)
    if (approved and approved.version) != month_end.approved_before.get(when):
        yield _dated(_("Committee report"), run.as_of)


def _files(month_end: MonthEnd, runs: list[Run]) -> Iterator[str]:
    """The cut-off's own file has an objection to itself."""
    read = {each for run in runs for each in (*run.snapshots, *snapshots_in(run.frozen_inputs))}
    read |= set(filter(None, (previous_in(run.frozen_inputs) for run in runs)))
    dates = {(each.portfolio_id, each.as_of) for each in read}
    later = Snapshot.objects.filter(
        portfolio__in={each.portfolio_id for each in read}, created_at__gte=month_end.created_at
    )
    for each in later.select_related("portfolio").order_by("as_of"):
        is_own = each.portfolio_id == month_end.portfolio_id
        if (is_own and each.as_of == month_end.as_of) or each in read or each.newer:
            continue
        age = month_number(month_end.as_of) - month_number(each.as_of)
        if (each.portfolio_id, each.as_of) in dates or (is_own and 0 < age < MONTHS_OF_HISTORY):
            yield _dated(_("File") + f" {each.portfolio.name}", each.as_of)


def _definitions(month_end: MonthEnd, run: Run) -> Iterator[str]:
    """A version that was asked for by its number stays right."""
    for name in "parameter_set", "provision_table", "scenario_set":
        if name not in run.parameters or run.parts:
            continue
        used, asked = run.parameters[name] or NONE, month_end.parameters[name]
        if name == "parameter_set":
            asked = asked or month_end.portfolio.parameter_set
        now = asked or NONE
        try:
            if now != NONE:
                now = str(saved_as(month_end.institution, KINDS[name], now, run.as_of))
        except Refusal:
            now = ""  # withdrawn
        if now != used:
            yield f"{KINDS[name].title} {split_label(asked or used)[0]}"


def _settings(month_end: MonthEnd, run: Run) -> Iterator[str]:
    then = Setting.objects.filter(pk__in=[each["id"] for each in run.settings or []])
    for each in sorted(set(then) ^ set(in_force(run.institution, run.as_of)), key=str):
        if each.kind == Kind.NATIONAL or str(month_end.portfolio_id) in each.portfolios:
            yield _dated(each.get_kind_display(), each.date)


def _classes(month_end: MonthEnd, run: Run) -> Iterator[str]:
    used = {part["snapshot"]: part["asset_class"] for part in run.parts or []}
    for each in run.snapshots:
        is_stated = (
            each.portfolio_id == month_end.portfolio_id and month_end.parameters["asset_class"]
        )
        then = used.get(str(each.pk), run.parameters["asset_class"]) or ""
        if not is_stated and then != each.portfolio.asset_class:
            yield _("Asset class") + f" ({each.portfolio.name})"


def _rates(month_end: MonthEnd, when: str, run: Run) -> Iterator[str]:
    stated = month_end.parameters.get(STATED_RATES.get(when, "")) or {}
    used, stored = (
        run.parameters["exchange_rates"] or {},
        stored_rates(run.snapshots, run.parameters),
    )
    if any(used.get(code) != rate for code, rate in stored.items() if code not in stated):
        yield _dated(_("Exchange rates"), run.as_of)
