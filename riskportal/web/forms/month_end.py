import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from django import forms
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses import ANALYSES
from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.book.options import ASSET_CLASS
from riskportal.analyses.core.month_end import BookKind
from riskportal.analyses.core.parameters import ExchangeRates, Parameter
from riskportal.common.languages import LANGUAGES
from riskportal.common.problems import Problem
from riskportal.limits.measuring import levels_in_force, limits_of
from riskportal.month_end import plan
from riskportal.month_end.carrying import Start
from riskportal.month_end.comments import CarriedComment
from riskportal.month_end.joining import bond_portfolios
from riskportal.month_end.models import LONGEST_REASON, MonthEnd
from riskportal.portfolios.models import Snapshot
from riskportal.web.forms.editing import EditingForm, comparable
from riskportal.web.forms.fields import parameter_field
from riskportal.web.forms.inputs import Ticks, offer_choices
from riskportal.workflows.closing.needs import AMOUNTS
from riskportal.workflows.closing.schedules import USUAL_DAY, figures_for
from riskportal.workflows.models import MonthEndSchedule
from riskportal.workflows.schedules import LAST_DAY


class OpenedField(NamedTuple):
    field: forms.BoundField
    origin: Problem | None


class Fold(NamedTuple):
    title: str
    fields: list[OpenedField]
    is_open: bool


def _subject_of(key: str) -> str:
    """The heading of a further option: its own if analyses share it, or else its analysis."""
    asked = plan.ASKED[key]
    if isinstance(asked.parameter, ExchangeRates):
        return gettext("Exchange rates")
    if asked.key and asked.parameter.group:
        return str(asked.parameter.group)
    askers = [model for model, asks in plan.ASKS.items() if key in asks]
    # Among several, it is that of the analysis which it is named after or which reports figures.
    own = max(askers, key=lambda m: (key.startswith(m), bool(plan.PARTS[m].key_figures)))
    return str(ANALYSES[own].title)


class MonthEndForm(EditingForm):
    language = forms.ChoiceField(label=_("Language of the report"), choices=LANGUAGES)
    send = forms.BooleanField(
        label=_("Mail the draft to the internal recipients"), required=False, initial=True
    )
    reason = forms.CharField(
        label=_("Reason for the correction"),
        help_text=_(
            "This date has an approved report, which stays. This will be its next version."
        ),
        max_length=LONGEST_REASON,
        required=False,
    )

    def __init__(self, actor: Actor, snapshot: Snapshot, data: Any) -> None:
        start = Start(snapshot.portfolio, snapshot.as_of)
        self._sources = [snapshot.portfolio, *([start.last] if start.last else [])]
        super().__init__(data, initial=start.suggested())
        book = BookKind.BONDS if snapshot.is_bond_book else BookKind.LOANS
        asked = (each for each in plan.parameters_for(book) if each not in plan.LIMITS)
        self.declared = {each.name: each for each in asked}
        self.limits = levels_in_force(limits_of(snapshot.portfolio), snapshot.as_of)
        self.fields |= {name: parameter_field(each) for name, each in self.declared.items()}
        if own := snapshot.portfolio.asset_class:
            blank = _("The portfolio's: %(name)s") % {"name": ASSET_CLASS.show(own)}
            self.fields[ASSET_CLASS.name] = parameter_field(
                plan.CHOICES[ASSET_CLASS.name], blank=blank
            )
        offer_choices(self, self.declared, actor, [snapshot])
        self._offer_bonds(actor)
        self._origins = start.origins
        self.renewed: list[str] = []  # the labels of those that changed while it was open

    def _offer_bonds(self, actor: Actor) -> None:
        """List the bond portfolios that can join the report. With none, do not ask."""
        choice = plan.BOND_PORTFOLIO
        if choice.name in self.declared:
            listed = [(str(each.pk), each.name) for each in bond_portfolios(actor)]
            self.fields[choice.name] = forms.ChoiceField(
                label=choice.label,
                help_text=choice.help,
                choices=[("", _("None: the loans alone")), *listed],
                required=False,
                widget=forms.Select if listed else forms.HiddenInput,
            )
            if self.initial.get(choice.name) not in dict(listed):
                self.initial[choice.name] = None

    def _opened(self, names: Iterable[str]) -> list[OpenedField]:
        """The fields, each with where its value came from, while it still has that value."""
        changed = self.changed_data if self.is_bound else ()
        return [
            OpenedField(self[name], None if name in changed else self._origins.get(name))
            for name in names
        ]

    @property
    def parts(self) -> dict[str, list[OpenedField]]:
        # Saved tables come first.
        choices = sorted(plan.CHOICES.values(), key=lambda each: each not in plan.TABLES)
        parts: dict[str, Sequence[Parameter[Any]]] = {
            "book": [each for each in choices if not each.advanced],
            "further": [each for each in choices if each.advanced],
        }
        names = {key: [each.name for each in part] for key, part in parts.items()}
        bonds = self.fields.get(plan.BOND_PORTFOLIO.name)
        has_bonds = bool(bonds and not bonds.widget.is_hidden)
        names["report"] = ["language", *[plan.BOND_PORTFOLIO.name] * has_bonds]
        return {key: self._opened(filter(self.fields.get, own)) for key, own in names.items()}

    @property
    def folds(self) -> list[Fold]:
        """The further options by subject. A fold opens if it has a choice or an error."""
        found: dict[str, list[OpenedField]] = {}
        order = list(plan.CHOICES)
        for each in sorted(self.parts["further"], key=lambda each: order.index(each.field.name)):
            subject = _subject_of(each.field.name)
            each.field.label = str(each.field.label).removeprefix(f"{subject}: ")
            found.setdefault(subject, []).append(each)
        return [
            Fold(title, own, any(origin or self.needs_a_look(field) for field, origin in own))
            for title, own in found.items()
        ]

    @property
    def is_unfolded(self) -> bool:
        return any(each.is_open for each in self.folds)

    def request(self) -> dict[str, Any]:
        """What to run. A value left untouched is as the form would open with it now."""
        opening = {name: self[name].initial for name in (*self.declared, "language")}
        given = self.merged(opening, *self._sources)
        self.renewed = [
            str(self[name].label)
            for name in opening
            if comparable(given[name] or None) != comparable(self.cleaned_data[name] or None)
        ]
        return {"parameters": {name: given.pop(name) for name in self.declared}, **given}


class CommentsForm(EditingForm):
    """A comment for each section. A carried one whose figures have changed has a box to tick."""

    def __init__(
        self, sections: list[str], carried: Mapping[str, CarriedComment], *args: Any, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self._sections, self._carried = [plan.SUMMARY, *sections], carried
        for key in self._sections:
            is_summary = key == plan.SUMMARY
            self.fields[key] = forms.CharField(
                label=plan.COMMENTS[key],
                help_text=_("It goes on page one.") if is_summary else "",
                widget=forms.Textarea({"rows": 4 if is_summary else 2}),
                required=False,
            )
            if key in carried and carried[key].needs_review:
                self.fields[f"confirm_{key}"] = forms.BooleanField(
                    label=_("It still holds for these figures"), required=False
                )

    @property
    def sections(self) -> list[dict[str, Any]]:
        return [
            {
                "field": self[key],
                "carried": self._carried.get(key),
                "box": self[f"confirm_{key}"] if f"confirm_{key}" in self.fields else None,
            }
            for key in self._sections
        ]

    @property
    def is_unfolded(self) -> bool:
        return bool(self.errors or self._carried.keys() - {plan.SUMMARY})

    @property
    def unsaved(self) -> list[forms.BoundField]:
        """The fields in which something was typed that a refusal left unsaved."""
        fields = (self[key] for key in self._sections if self.errors)
        return [f for f in fields if comparable(f.data) not in (None, comparable(f.initial))]

    def request(self, month_end: MonthEnd) -> dict[str, Any]:
        """What to save, merged by section with the comments that the month-end has now."""
        stored = {key: month_end.comments.get(key, "") for key in self._sections}
        given = self.merged(stored, month_end) if month_end.is_open else self.cleaned_data
        return {
            "comments": {key: given[key] for key in stored},
            "based_on": stored,
            "confirmed": [key for key in stored if given.get(f"confirm_{key}")],
        }


class ScheduleForm(EditingForm):
    day = forms.IntegerField(
        label=_("Day of the month"),
        help_text=_(
            "It closes the month that ended. If the file is late, it starts on its arrival."
        ),
        initial=USUAL_DAY,
        min_value=1,
        max_value=LAST_DAY,
    )
    waits_for_figures = forms.BooleanField(
        label=_("Wait for the month's own funds and amounts"),
        help_text=_(
            "For those that the last month-end had: they never carry over. "
            "If it does not wait, the report goes without them and says so."
        ),
        initial=True,
        required=False,
    )


class ScheduledFiguresForm(EditingForm):
    """The figures of one month. An amount that the last month-end had can be waived."""

    def __init__(self, schedule: MonthEndSchedule, month: datetime.date, data: Any) -> None:
        self.month, self._declared = month, figures_for(schedule.portfolio)
        super().__init__(data, initial=self._values(schedule))
        self.fields |= {each.name: parameter_field(each) for each in self._declared}
        last, given = Start(schedule.portfolio, month).last, schedule.figures_of(month)
        had = {k for k, value in last.parameters.items() if value is not None} if last else set()
        self.fields["without"] = Ticks(
            label=_("This month has none, so do not wait for:"),
            choices=[(each.name, each.label) for each in AMOUNTS if each.name in had - {*given}],
            required=False,
        )
        self._usual = {*had, *given, EXCHANGE_RATES.name}

    def _values(self, schedule: MonthEndSchedule) -> dict[str, Any]:
        given = schedule.figures_of(self.month)
        return {each.name: given.get(each.name) for each in self._declared}

    @property
    def parts(self) -> dict[str, list[forms.BoundField]]:
        found: dict[str, list[forms.BoundField]] = {"usual": [], "further": []}
        for each in self._declared:
            is_shown = each.name in self._usual or not each.advanced or self[each.name].data
            found["usual" if is_shown else "further"].append(self[each.name])
        return found

    def changes(self, schedule: MonthEndSchedule) -> dict[str, Any]:
        """What to give the locked schedule. None waives a figure, or clears one that it has."""
        stored = self._values(schedule)
        merged, waived = self.merged(stored, schedule), self.cleaned_data["without"] or ()
        return {
            name: merged[name] for name in stored if merged[name] != stored[name] or name in waived
        }
