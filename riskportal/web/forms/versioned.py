"""What the forms of versioned tables and settings share."""

from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Conflict, Problem, problem
from riskportal.parameters.merging import CLASH
from riskportal.web.forms.editing import EditingForm


class VersionedForm(EditingForm):
    def object_once(self, key: str, seen: Any, *objections: Problem) -> None:
        """Refuse the form, unless it was refused before for the same `seen` and sent again."""
        if self.base is None or self.base.get(key) == seen:
            return
        self.base[key] = seen
        cure = _("Nothing is saved yet. Save again to keep what you have here.")
        raise Conflict(*objections, problem(CLASH, cure))
