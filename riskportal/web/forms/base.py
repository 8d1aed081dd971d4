"""The base of the portal's forms: their style, their errors and their questions."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any, cast

from django import forms
from django.core.exceptions import ValidationError
from django_stubs_ext import StrOrPromise

from riskportal.common.problems import Problem, Refusal


class ProblemError(ValidationError):
    """A form's error that keeps its problem, so that a page can link to the cure."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.message, code=problem.code)
        self.problem = problem


class StyledField(forms.BoundField):
    """A field on a page, with the portal's CSS classes and the state of its confirmation."""

    doubt: Problem | None = None

    @property
    def typed(self) -> str:
        return str(self.data or "").strip()

    @property
    def confirmation_name(self) -> str:
        return f"{self.html_name}-confirmed"

    @property
    def is_confirmed(self) -> bool:
        """Whether its box was ticked for this very text, so that another text is asked about."""
        return self.form.data.get(self.confirmation_name) == self.typed

    @property
    def revealed(self) -> dict[str, Any] | None:
        """The list and its choices that show it. One that has a value or an error always shows."""
        form = self.form
        if not isinstance(form, Form) or self.name not in form.shown_with:
            return None
        if self.value() not in (None, "") or form.needs_a_look(self):
            return None
        name, values = form.shown_with[self.name]
        is_hidden = form[name].value() not in values
        return {"by": form[name].auto_id, "values": json.dumps(values), "is_hidden": is_hidden}

    def build_widget_attrs(self, attrs: Any, widget: forms.Widget | None = None) -> Any:
        attrs = super().build_widget_attrs(attrs, widget)
        ticks = dict.fromkeys(
            ("checkbox", "checkboxselectmultiple", "radioselect"), "form-check-input"
        )
        styles = {**ticks, "select": "form-select"}
        style = styles.get(self.widget_type, "form-control")
        return {**attrs, "class": f"{style} is-invalid" if self.errors else style}


class Form(forms.Form):
    bound_field_class = StyledField
    asks_to_confirm = True

    @cached_property
    def shown_with(self) -> dict[str, tuple[str, list[str]]]:
        """For a field that applies only to some choices of a list: that list, and those choices."""
        return {}

    def full_clean(self) -> None:
        super().full_clean()
        for field in cast(Iterator[StyledField], iter(self)) if self.is_bound else ():
            if hasattr(field.field, "doubt") and self.cleaned_data.get(field.name) is not None:
                field.doubt = field.field.doubt(field.typed, field.initial)
            if field.doubt and self.asks_to_confirm and not field.is_confirmed:
                self.add_error(field.name, ProblemError(field.doubt))

    def needs_a_look(self, field: forms.BoundField) -> bool:
        """Whether a field has an error, is being asked about, or is named by another's error."""
        errors = (each for own in self.errors.as_data().values() for each in own)
        terms = (t for each in errors if isinstance(each, ProblemError) for t in each.problem.terms)
        is_named = any(term[:2] == ("parameter", field.name) for term in terms)
        return bool(field.errors or getattr(field, "doubt", None) or is_named)

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        """Show what a service refuses on the form, beside its field if the form has it."""
        try:
            yield
        except Refusal as refusal:
            for each in refusal.problems:
                self._add_beside(each.field, ProblemError(each))
        except ValidationError as error:
            by_field = error.message_dict if hasattr(error, "error_dict") else {"": error.messages}
            for field, messages in by_field.items():
                self._add_beside(field, " ".join(messages))

    def _add_beside(self, field: str | None, error: str | ValidationError) -> None:
        self.add_error(field if field in self.fields else None, error)


def optional_choice(
    label: StrOrPromise, blank: StrOrPromise, choices: Mapping[str, Any], **options: Any
) -> forms.ChoiceField:
    return forms.ChoiceField(
        label=label, required=False, choices=[("", blank), *choices.items()], **options
    )
