"""The serializers of a file or JSON rows, with the options that say how to read them."""

from typing import Any

from django.http import QueryDict
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from riskportal.api.base import Input, TextList
from riskportal.api.document.shapes import CELLS, MOST_CODES, OPTIONS
from riskportal.api.schema import JSON, MULTIPART, described, described_json
from riskportal.common.json_schema import TEXT, listed
from riskportal.intake.limits import MAX_ROWS
from riskportal.intake.options import MOST_HEADER_ROW


class TextMap(serializers.JSONField):
    """An object of texts; in a multipart request, written as JSON."""

    def to_internal_value(self, data: Any) -> Any:
        value = super().to_internal_value(data)
        if not isinstance(value, dict) or not all(isinstance(each, str) for each in value.values()):
            raise serializers.ValidationError(_('Give an object of texts, as in {"pd": "PI"}.'))
        return value


@extend_schema_field(listed(TEXT, MOST_CODES))
class Codes(TextList):
    """A list of codes, which may also be one text with commas between them."""

    def to_internal_value(self, data: Any) -> Any:
        is_plain = isinstance(data, str) and not data.lstrip().startswith(("[", '"'))
        given = str(data) if is_plain else super().to_internal_value(data)
        if isinstance(given, list):
            serializers.ListField(max_length=MOST_CODES).run_validation(given)
        return given

    def get_value(self, dictionary: Any) -> Any:
        given = super().get_value(dictionary)
        is_parts = isinstance(dictionary, QueryDict) and isinstance(given, list)
        return ",".join(map(str, given)) if is_parts else given


class Switch(serializers.BooleanField):
    """A boolean that takes its default when a multipart request leaves it out, as in JSON."""

    default_empty_html = serializers.empty


def _option(name: str, about: str, base: type[Any] = serializers.JSONField) -> Any:
    return described(base, OPTIONS[name])(required=False, help_text=about)


class OptionsSerializer(Input):
    map = _option("map", 'Field to column, as in {"exposure": "Saldo"}.', TextMap)
    unit = _option("unit", "Field to fraction, percent or bp.", TextMap)
    constant = _option("constant", "Field to the value of every row.", TextMap)
    decimal = serializers.ChoiceField([".", ","], required=False)
    date_order = serializers.ChoiceField(["dmy", "mdy"], required=False)
    sheet = serializers.CharField(required=False)
    skip_bad_rows = serializers.BooleanField(default=False)
    values = _option("values", 'Field to {cell text or "*": value}.')
    exclude = _option(
        "exclude", 'Column to a list of cell texts. ["*"] leaves out a column of a wide file.'
    )
    keep = _option("keep", "A list of further columns to keep.", TextList)
    current_if = Codes(required=False, help_text="Days that mean up to date: blank, negative.")
    exclude_blank = Codes(
        required=False, help_text="Leave out loans that lack: pd, lgd, asset_class, days_past_due."
    )
    header = serializers.IntegerField(
        required=False, min_value=0, max_value=MOST_HEADER_ROW, help_text="Its row; 0 for none."
    )
    ledger_rows = serializers.IntegerField(required=False, min_value=0, max_value=10**12)
    ledger_balance = _option("ledger_balance", "Currency to amount.")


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
    rows = described_json(listed(CELLS, MAX_ROWS))
    file = serializers.FileField()
    return {
        JSON: type(f"{name}Rows", (form,), {"file": None, "rows": rows}),
        MULTIPART: type(f"{name}File", (form,), {"file": file, "rows": None}),
    }
