"""The forms that start a run and ask for its report."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.declaration import Analysis
from riskportal.common.languages import LANGUAGES
from riskportal.web.forms.base import Form
from riskportal.web.forms.fields import parameter_field
from riskportal.workflows.schedules import LAST_DAY


class ReportForm(Form):
    send = forms.BooleanField(
        label=_("Mail the report to the internal recipients"), required=False, initial=True
    )
    language = forms.ChoiceField(label=_("Language of the report"), choices=LANGUAGES)


class RunForm(ReportForm):
    """The parameters of one or more analyses. One that several of them have is asked once."""

    monthly_on = forms.IntegerField(
        label=_("Repeat each month on day"),
        help_text=_("From 1 to 28. That report covers the month that ended, and is mailed."),
        required=False,
        min_value=1,
        max_value=LAST_DAY,
    )
    similar_schedule = forms.ChoiceField(
        label=_("The monthly report that it already has"),
        choices=[("", ""), ("replace", _("Replace it with this one")), ("keep", _("Keep both"))],
        required=False,
    )

    def __init__(self, analyses: Sequence[Analysis], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.analyses = analyses
        self.declared = {each.name: each for one in analyses for each in one.parameters}
        self.fields.update({name: parameter_field(each) for name, each in self.declared.items()})

    def parameters_of(self, analysis: Analysis) -> dict[str, Any]:
        return {each.name: self.cleaned_data[each.name] for each in analysis.parameters}

    @property
    def groups(self) -> list[dict[str, Any]]:
        names = [[each.name for each in analysis.parameters] for analysis in self.analyses]
        shared = [name for name in self.declared if sum(name in own for own in names) > 1]
        groups = [self._group(_("The book"), "", shared)] if shared else []
        for analysis, own in zip(self.analyses, names, strict=True):
            unshared = [name for name in own if name not in shared]
            groups.append(self._group(analysis.title, analysis.description, unshared))
        return groups

    def _group(self, title: Any, description: Any, names: list[str]) -> dict[str, Any]:
        fields, folded = [], defaultdict(list)
        for name in names:
            each = self.declared[name]
            if each.group or each.advanced:
                folded[str(each.group)].append(self[name])
            else:
                fields.append(self[name])
        folds = [
            {
                "title": heading or _("More options"),
                "fields": folded[heading],
                "is_open": any(map(self.needs_a_look, folded[heading])),
            }
            for heading in sorted(folded, key=lambda heading: not heading)
        ]
        return {"title": title, "description": description, "fields": fields, "folds": folds}
