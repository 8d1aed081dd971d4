"""The calculator's inputs. Rates are typed in percent, as people say them."""

from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.capital.explorer import PARAMETERS
from riskportal.analyses.core.parameters import Bounded, Number
from riskportal.common import formats
from riskportal.reports.exploring import MEASURES
from riskportal.web.forms.base import Form
from riskportal.web.forms.runs import as_typed, parameter_field


def _shifted(value: float, places: int) -> float:
    return float(Decimal(repr(value)).scaleb(places))


class Percent(forms.CharField):
    def __init__(self, parameter: Bounded) -> None:
        has_word = isinstance(parameter.default, str)
        hint = {"placeholder": parameter.show(parameter.default)} if has_word else {}
        super().__init__(
            label=f"{parameter.label} (%)",
            help_text=parameter.help,
            required=False,
            initial="" if has_word else as_typed(_shifted(parameter.default, 2)),
            widget=forms.TextInput({"inputmode": "decimal", **hint}),
        )
        limits = _shifted(parameter.minimum, 2), _shifted(parameter.maximum, 2)
        self.percent = Number("", "", "", minimum=limits[0], maximum=limits[1])

    def clean(self, value: Any) -> float | None:
        text = super().clean(value).removesuffix("%")
        try:
            return _shifted(self.percent.parse(text), -2) if text else None
        except ValueError:
            message = _("Write %(allowed)s.") % {"allowed": self.percent.allowed()}
            raise forms.ValidationError(message) from None


class CalculatorForm(Form):
    def __init__(self, query: Any) -> None:
        super().__init__({})
        for each in PARAMETERS:
            is_rate = isinstance(each, Bounded) and each.format is formats.short_percent
            self.fields[each.name] = Percent(each) if is_rate else parameter_field(each)  # type: ignore[arg-type]
        self.fields["measure"] = forms.ChoiceField(
            label=_("Sensitivity curves of"), choices=list(MEASURES.items()), initial="k"
        )
        # A field left blank takes its default, and shows it.
        self.data = {name: query.get(name) or each.initial for name, each in self.fields.items()}
