"""A file or JSON rows, with the options that say how to read them."""

from typing import Any

from django.utils.translation import gettext as _
from rest_framework import serializers

from riskportal.api.base import Input


class TextMap(serializers.JSONField):
    """An object of texts; in a multipart request, written as JSON."""

    def to_internal_value(self, data: Any) -> Any:
        value = super().to_internal_value(data)
        if not isinstance(value, dict) or not all(isinstance(each, str) for each in value.values()):
            raise serializers.ValidationError(_('Give an object of texts, as in {"pd": "PI"}.'))
        return value


class SourceSerializer(Input):
    file = serializers.FileField(required=False, allow_empty_file=True, max_length=255)
    rows = serializers.JSONField(required=False, help_text="Instead of a file: a list of objects.")
    map = TextMap(required=False, help_text='Field to column, as in {"exposure": "Saldo"}.')
    unit = TextMap(required=False, help_text="Field to fraction, percent or bp.")
    constant = TextMap(required=False, help_text="Field to the value of every row.")
    decimal = serializers.ChoiceField([".", ","], required=False)
    date_order = serializers.ChoiceField(["dmy", "mdy"], required=False)
    sheet = serializers.CharField(required=False)
    skip_bad_rows = serializers.BooleanField(default=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if ("file" in attrs) == ("rows" in attrs) or not isinstance(attrs.get("rows", []), list):
            raise serializers.ValidationError(
                _("Send either a file, or rows as a list of objects.")
            )
        return attrs
