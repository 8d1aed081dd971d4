"""Parameters that name a segmentation, columns or an earlier run are chosen from lists."""

from collections.abc import Mapping, Sequence
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from riskportal import storage
from riskportal.accounts.actors import Actor
from riskportal.analyses.earlier import EarlierRun
from riskportal.analyses.parameters import Parameter
from riskportal.analyses.pointers import Columns
from riskportal.analyses.segments.columns import offered
from riskportal.analyses.segments.segmentation import SegmentationName
from riskportal.intake import POSITIONS
from riskportal.parameters.models import SavedSegmentation
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run
from riskportal.web.forms.base import optional_choice
from riskportal.web.forms.runs import RunForm

MOST_RUNS = 100


class Ticks(forms.MultipleChoiceField):
    widget = forms.CheckboxSelectMultiple
    is_wide = True

    def clean(self, value: Any) -> list[str] | None:
        return super().clean(value) or None


def offer_choices(form: RunForm, actor: Actor, snapshots: Sequence[Snapshot]) -> None:
    has_ticks = any(each.takes_series for each in form.analyses)
    columns = _columns(snapshots) if has_ticks else {}
    for name, each in form.declared.items():
        if isinstance(each, SegmentationName):
            names = actor.own(SavedSegmentation).values_list("name", flat=True)
            form.fields[name] = _select(each, _("None"), {saved: saved for saved in names})
        elif isinstance(each, EarlierRun):
            form.fields[name] = _select(each, _("None: use the uploaded table"), _runs(actor, each))
        elif isinstance(each, Columns) and has_ticks:
            ticked = each.parse(form.initial[name]) if form.initial.get(name) else []
            choices = columns | {header: header for header in ticked if header not in columns}
            form.initial[name] = ticked
            form.fields[name] = Ticks(
                label=each.label, help_text=each.help, choices=list(choices.items()), required=False
            )


def inherited_snapshots(actor: Actor, given: Mapping[str, Any]) -> list[Snapshot]:
    """A run on a portfolio's history is reported as that portfolio's."""
    try:
        run = actor.own(Run).filter(pk=given["history_run"]).first()
    except (KeyError, ValidationError):
        return []
    return run.snapshots if run else []


def _select(parameter: Parameter, blank: str, choices: dict[str, str]) -> forms.Field:
    return optional_choice(parameter.label, blank, choices, help_text=parameter.help)


def _columns(snapshots: Sequence[Snapshot]) -> dict[str, Any]:
    labels, names = {each.name: each.label for each in POSITIONS.fields}, []
    for each in snapshots:
        with storage.open_parquet(each.positions_path, each.positions_hash) as file:
            names += offered(file.schema_arrow.names)
    return {name: labels.get(name, name) for name in sorted(names, key=labels.__contains__)}


def _runs(actor: Actor, parameter: EarlierRun) -> dict[str, str]:
    finished = actor.own(Run).filter(model=parameter.model, stored_result__isnull=False)
    runs = finished.select_related("snapshot__portfolio").defer("stored_result", "stored_tables")
    listed = {}
    for run in runs.order_by("-created_at")[:MOST_RUNS]:
        words = [run.portfolio_names, run.as_of, run.parameters.get("segmentation"), run.reference]
        listed[str(run.pk)] = " · ".join(str(word) for word in words if word)
    return listed
