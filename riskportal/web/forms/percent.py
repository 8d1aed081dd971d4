"""Deprecated names of what is now in `fields`."""

from riskportal.web.forms.fields import TypedField as PercentField
from riskportal.web.forms.fields import parameter_field as field_of

__all__ = ["PercentField", "field_of"]
