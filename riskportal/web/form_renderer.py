"""Django's renderer of widgets, with a quicker template for lists of choices."""

from typing import Any

from django.forms import Select
from django.forms.renderers import DjangoTemplates
from django.template.loader import get_template


class FormRenderer(DjangoTemplates):
    def get_template(self, template_name: str) -> Any:
        # Django's own includes two templates for each option, and a file's preview has a thousand.
        if template_name == Select.template_name:
            return get_template("portal/parts/select.html")
        return super().get_template(template_name)
