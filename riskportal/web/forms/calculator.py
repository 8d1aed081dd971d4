"""The calculator's inputs."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.capital.explorer import PARAMETERS
from riskportal.common.problems import Problem
from riskportal.reports.exploring import MEASURES
from riskportal.web.forms.base import Form
from riskportal.web.forms.fields import parameter_field


class CalculatorForm(Form):
    asks_to_confirm = False  # it saves nothing, and its answer repeats each value as it was read

    def __init__(self, query: Any) -> None:
        super().__init__({})
        self.fields = {each.name: parameter_field(each) for each in PARAMETERS}
        self.fields["measure"] = forms.ChoiceField(
            label=_("Sensitivity curves of"), choices=list(MEASURES.items()), initial="k"
        )
        # A field left blank takes its default, and shows it.
        self.data = {
            name: query.get(name) or each.prepare_value(each.initial)
            for name, each in self.fields.items()
        }

    @property
    def doubts(self) -> list[Problem]:
        """Notes on numbers that may not be what was meant, such as 1.250 or a rate of 0.45."""
        return [each for field in self if (each := getattr(field, "doubt", None))]
