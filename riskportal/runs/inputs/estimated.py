"""Saved tables that were estimated on a file that has been withdrawn since."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.parameter_set import RECOVERIES_RUN
from riskportal.common import formats, lookups
from riskportal.common.problems import problem
from riskportal.common.wording import ByPlace, listed
from riskportal.parameters.models import SavedDefinition
from riskportal.portfolios.models import Withdrawal
from riskportal.runs.models import Run

# The analyses whose results become tables, and where a table's basis says that it has one.
_RECORDED_AS = {"estimate": "estimate", "lifetime_pd": "estimate", "recoveries": RECOVERIES_RUN}


def withdrawn_dates(institution: Institution, table: Definition) -> list[str]:
    """The cut-off dates of the withdrawn files behind the estimates that this version holds."""
    ends = {
        m: table.basis[key].get("last_date")
        for m, key in _RECORDED_AS.items()
        if key in table.basis
    }
    if not (ends and table.version):
        return []
    key = "withdrawn", institution.pk, table.kind.name, table.name, table.version
    return [*lookups.once(key, lambda: _withdrawn_dates(institution, table, ends))]


def _withdrawn_dates(
    institution: Institution, table: Definition, ends: dict[str, str | None]
) -> list[str]:
    named = SavedDefinition.objects.filter(
        institution=institution, kind=table.kind.name, name=table.name, version__lte=table.version
    )
    cited = dict(named.exclude(run_id=None).order_by("version").values_list("run_id", "version"))
    found = Run.objects.filter(pk__in=cited).values_list("pk", "model", "as_of")
    latest = {model: (pk, day) for pk, model, day in sorted(found, key=lambda run: cited[run[0]])}
    # A later version may have taken its estimate from a result's file, which cites no run.
    runs = [pk for model, (pk, day) in latest.items() if ends.get(model) == day.isoformat()]
    days = Withdrawal.objects.filter(snapshot__read_by__in=runs).values_list(
        "snapshot__as_of", flat=True
    )
    return sorted({each.isoformat() for each in days})


def with_warning(table: Definition, dates: Sequence[str]) -> Definition:
    if not dates:
        return table
    text = _("%(kind)s: “%(name)s” was estimated on files that were withdrawn since: %(dates)s.")
    cure = _("Estimate it again, and save it under the same name.")
    note = problem(
        "estimate_withdrawn",
        text,
        field=table.kind.name,
        page="parameters",
        cure=ByPlace(cure, cure, paper=""),
        kind=table.kind.title,
        name=table.name,
        dates=listed(partial(formats.date, each) for each in dates),
    )
    return replace(table, warnings=(*table.warnings, note))
