"""The serializers of a file or JSON rows, with the options that say how to read them."""

from typing import Any

from django.http import QueryDict
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from riskportal.api.base import Input, TextList
from riskportal.intake.limits import MAX_ROWS
from riskportal.intake.options import MOST_HEADER_ROW

JSON, MULTIPART = "application/json", "multipart/form-data"


class TextMap(serializers.JSONField):
    """An object of texts; in a multipart request, written as JSON."""

    def to_internal_value(self, data: Any) -> Any:
        value = super().to_internal_value(data)
        if not isinstance(value, dict) or not all(isinstance(each, str) for each in value.values()):
            raise serializers.ValidationError(_('Give an object of texts, as in {"pd": "PI"}.'))
        return value


_MOST_CODES = 20


@extend_schema_field({"type": "array", "items": {"type": "string"}, "maxItems": _MOST_CODES})
class Codes(TextList):
    """A list of codes, which may also be one text with commas between them."""

    def to_internal_value(self, data: Any) -> Any:
        is_plain = isinstance(data, str) and not data.lstrip().startswith(("[", '"'))
        given = str(data) if is_plain else super().to_internal_value(data)
        if isinstance(given, list):
            serializers.ListField(max_length=_MOST_CODES).run_validation(given)
        return given

    def get_value(self, dictionary: Any) -> Any:
        given = super().get_value(dictionary)
        is_parts = isinstance(dictionary, QueryDict) and isinstance(given, list)
        return ",".join(map(str, given)) if is_parts else given


class Switch(serializers.BooleanField):
    """A boolean that takes its default when a multipart request leaves it out, as in JSON."""

    default_empty_html = serializers.empty


class OptionsSerializer(Input):
    map = TextMap(required=False, help_text='Field to column, as in {"exposure": "Saldo"}.')
    unit = TextMap(required=False, help_text="Field to fraction, percent or bp.")
    constant = TextMap(required=False, help_text="Field to the value of every row.")
    decimal = serializers.ChoiceField([".", ","], required=False)
    date_order = serializers.ChoiceField(["dmy", "mdy"], required=False)
    sheet = serializers.CharField(required=False)
    skip_bad_rows = serializers.BooleanField(default=False)
    values = serializers.JSONField(required=False, help_text='Field to {cell text or "*": value}.')
    exclude = serializers.JSONField(
        required=False,
        help_text='Column to a list of cell texts. ["*"] leaves out a column of a wide file.',
    )
    keep = TextList(required=False, help_text="A list of further columns to keep.")
    current_if = Codes(required=False, help_text="Days that mean up to date: blank, negative.")
    exclude_blank = Codes(
        required=False, help_text="Leave out loans that lack: pd, lgd, asset_class, days_past_due."
    )
    header = serializers.IntegerField(
        required=False, min_value=0, max_value=MOST_HEADER_ROW, help_text="Its row; 0 for none."
    )
    ledger_rows = serializers.IntegerField(required=False, min_value=0, max_value=10**12)
    ledger_balance = serializers.JSONField(required=False, help_text="Currency to amount.")


class SourceSerializer(OptionsSerializer):
    file = serializers.FileField(required=False, allow_empty_file=True, max_length=255)
    rows = serializers.JSONField(required=False, help_text="Instead of a file: a list of objects.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if ("file" in attrs) == ("rows" in attrs) or not isinstance(attrs.get("rows", []), list):
            raise serializers.ValidationError(
                _("Send either a file, or rows as a list of objects.")
            )
        return attrs


def as_described(form: type[SourceSerializer]) -> dict[str, Any]:
    """The request shapes by media type, for the OpenAPI document. JSON cannot carry a file."""
    name = form.__name__.removesuffix("Serializer")
    rows = serializers.ListField(child=serializers.DictField(), max_length=MAX_ROWS)
    file = serializers.FileField()
    return {
        JSON: type(f"{name}Rows", (form,), {"file": None, "rows": rows}),
        MULTIPART: type(f"{name}File", (form,), {"file": file, "rows": None}),
    }
