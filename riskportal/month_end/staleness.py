"""Finds the inputs of a draft that have changed since, so that it would come out otherwise now."""

from collections.abc import Iterable, Iterator

from django.utils.translation import gettext as _

from riskportal.analyses.book.currencies import PREVIOUS_RATES
from riskportal.analyses.book.options import ASSET_CLASS
from riskportal.analyses.core.month_end import MONTHS_OF_HISTORY
from riskportal.analyses.core.series import month_number
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common import formats, lookups
from riskportal.month_end import plan
from riskportal.month_end.joint_capital import changed_sets
from riskportal.month_end.joint_provisions import changed_provisions
from riskportal.month_end.limits import changed_limits
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.portfolio_choices import following
from riskportal.month_end.runs import Opening, as_they_stood
from riskportal.runs import inputs
from riskportal.runs.defaults import changed_defaults
from riskportal.runs.inputs.resolver import changed_file
from riskportal.runs.models import Run


@lookups.remembering()  # its runs share their tables, settings, rates and files
def changed_inputs(month_end: MonthEnd) -> list[str]:
    """Name them in the active language. What an approved report used is history, and stays."""
    cited = Run.objects.filter(pk__in=month_end.own_run_ids).defer("stored_result", "stored_tables")
    by_id = {str(run.pk): run for run in cited.select_related("snapshot__portfolio", "institution")}
    found = list(_new_months(month_end, by_id.values()))
    # With no file of last month, the movements start from a report that is not otherwise cited.
    opening = None if "last_month" in month_end.cited else Opening(month_end).approved
    if opening and opening.approved_at and opening.approved_at > month_end.created_at:
        found.append(_("Committee report") + f" ({formats.date(opening.as_of)})")
    values = following(month_end.portfolio, month_end.parameters, month_end.created_at)
    if values.get(ASSET_CLASS.name) != month_end.parameters.get(ASSET_CLASS.name):
        values[ASSET_CLASS.name] = None  # so that the runs' is checked against the portfolio's
    for when, roles in month_end.cited.items():
        by_role = {role: by_id[pk] for role, pk in roles.items()}
        runs = [run for role, run in by_role.items() if not role.startswith(plan.BESIDE)]
        chosen = values
        if when != "now":
            chosen = as_they_stood(month_end, values, runs[0].as_of)
            approved = month_end.approved_on(runs[0].as_of, month_end.snapshot.currency)
            if (approved and approved.version) != month_end.approved_before.get(when):
                found.append(_("Committee report") + f" ({formats.date(runs[0].as_of)})")
        for run in () if when in month_end.approved_before else runs:
            asked = plan.parameters_of(run.model, chosen, when)
            if run.parts:  # it takes the set of the portfolio's own run, which is checked
                del asked[PARAMETER_SET.name]
            if PREVIOUS_RATES.name in asked and (
                opening or "last_month" in month_end.approved_before
            ):
                asked[PREVIOUS_RATES.name] = run.parameters[PREVIOUS_RATES.name]  # as reported
            found += inputs.changed_inputs(run, asked)
            found += changed_defaults(run, asked, month_end.portfolio)
        if when not in month_end.approved_before:
            found += changed_sets(month_end, by_role)
            found += changed_provisions(by_role, month_end)
    found += changed_limits(month_end)
    own = changed_file(month_end.snapshot)  # approval has a plainer objection to that
    found += _of_bonds(month_end.bonds) if month_end.bonds else []
    return [name for name in dict.fromkeys(found) if name != own]


def _of_bonds(bonds: MonthEnd) -> Iterator[str]:
    """Name what has changed under the bond portfolio's part of a joint report."""
    if bonds.snapshot.newer:
        yield changed_file(bonds.snapshot)
    if bonds.replaced_by:
        yield _("Month-end") + f" ({bonds.portfolio.name})"
    yield from changed_inputs(bonds)


def _new_months(month_end: MonthEnd, runs: Iterable[Run]) -> Iterator[str]:
    """Name the earlier months that were loaded since, which the history would now read."""
    later = month_end.portfolio.snapshots.standing().filter(created_at__gte=month_end.created_at)
    for each in later.order_by("as_of"):
        age = month_number(month_end.as_of) - month_number(each.as_of)
        is_read = any(each in inputs.snapshots_read(run) for run in runs)
        if 0 < age < MONTHS_OF_HISTORY and not (is_read or each.newer):
            yield changed_file(each)
