from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django_stubs_ext import StrOrPromise

from riskportal.common.problems import Refusal


class StyledField(forms.BoundField):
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

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        """What a service refuses appears on the form, beside its field if the form has it."""
        try:
            yield
        except Refusal as refusal:
            for each in refusal.problems:
                self._show(each.field, each.message)
        except ValidationError as error:
            by_field = error.message_dict if hasattr(error, "error_dict") else {"": error.messages}
            for field, messages in by_field.items():
                self._show(field, " ".join(messages))

    def _show(self, field: str | None, message: str) -> None:
        self.add_error(field if field in self.fields else None, message)


def optional_choice(
    label: StrOrPromise, blank: StrOrPromise, choices: Mapping[str, Any], **options: Any
) -> forms.ChoiceField:
    return forms.ChoiceField(
        label=label, required=False, choices=[("", blank), *choices.items()], **options
    )
