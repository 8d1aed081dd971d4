"""Parameters that name a saved table, columns or an earlier run are chosen from lists."""

from collections.abc import Mapping, Sequence
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.book.columns import offered
from riskportal.analyses.core.earlier_run import EarlierRun
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.pointers import ColumnName, Columns
from riskportal.analyses.tables.definition import NONE, DefinitionName
from riskportal.analyses.tables.segmentation import SegmentationName
from riskportal.infra import storage
from riskportal.intake import POSITIONS
from riskportal.parameters.definitions import names_of
from riskportal.parameters.models import SavedSegmentation
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run
from riskportal.web.forms.base import optional_choice

MOST_RUNS = 100


class Ticks(forms.MultipleChoiceField):
    widget = forms.CheckboxSelectMultiple
    is_wide = True

    def clean(self, value: Any) -> list[str] | None:
        return super().clean(value) or None


def offer_choices(
    form: forms.Form, declared: Mapping[str, Parameter], actor: Actor, snapshots: Sequence[Snapshot]
) -> None:
    columns = _columns(snapshots)
    for name, each in declared.items():
        stated = form.initial.get(name)
        own = (
            {stated: each.show(stated)}
            if stated and isinstance(each, DefinitionName | ColumnName)
            else {}
        )
        if isinstance(each, SegmentationName):
            names = actor.own(SavedSegmentation).values_list("name", flat=True)
            form.fields[name] = _select(each, _("None"), {saved: saved for saved in names})
        elif isinstance(each, DefinitionName):
            form.fields[name] = _definitions(each, actor, own)
        elif isinstance(each, EarlierRun):
            form.fields[name] = _select(each, _("None: use the uploaded table"), _runs(actor, each))
        elif isinstance(each, ColumnName):
            form.fields[name] = _select(each, _("None"), _of_groups(columns) | own)
        elif isinstance(each, Columns) and columns:
            ticked = each.parse(stated) if stated else []
            choices = _of_groups(columns) if name == "by" else columns
            choices = choices | {header: header for header in ticked if header not in choices}
            form.initial[name] = ticked
            form.fields[name] = Ticks(
                label=each.label, help_text=each.help, choices=list(choices.items()), required=False
            )


def _of_groups(columns: dict[str, Any]) -> dict[str, Any]:
    """Amounts and rates make no groups."""
    numeric = {each.name for each in POSITIONS.fields if each.cleaning.is_numeric}
    return {name: label for name, label in columns.items() if name not in numeric}


def _definitions(parameter: DefinitionName, actor: Actor, own: dict[str, str]) -> forms.Field:
    """A blank would take the portfolio's own set, so going without one is said in a word."""
    choices = {name: name for name in names_of(actor.institution, parameter.kind)} | own
    if parameter.name == "previous_parameter_set":
        return _select(parameter, _("The same"), choices | {NONE: _("None")})
    blank = NONE if parameter.name == "parameter_set" else ""
    listed = {blank: _("None")} | {name: text for name, text in choices.items() if name != NONE}
    about: dict[str, Any] = {"label": parameter.label, "help_text": parameter.help}
    return forms.ChoiceField(choices=list(listed.items()), required=False, **about)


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
