"""The serializers and filters of each table of reference data, made from its declaration."""

from typing import Any

import django_filters.rest_framework as filters
from django.db.models import QuerySet
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from riskportal.api.base import Input
from riskportal.api.schema import ProblemSerializer
from riskportal.market.listing import rows_matching
from riskportal.market.models import Change, Row
from riskportal.market.tables import MarketField, Table

_UNITS = {"percent": "A fraction.", "bp": "Basis points.", "issuer": "A name or an alias."}


class Cell(serializers.Field[Any, Any, Any, Any]):
    """A text or number, passed on unchanged for the reader to check as it would a cell."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, bool) or not isinstance(data, str | int | float):
            raise serializers.ValidationError(_("Give a text or a number."))
        return data


def cell(column: MarketField, *, required: bool) -> Cell:
    schema: dict[str, Any] = {"type": "number" if column.is_number else "string"}
    if column.kind == "date":
        schema["format"] = "date"
    typed = extend_schema_field(schema)(type("Cell", (Cell,), {}))
    about = _UNITS.get(column.kind) or ", ".join(column.choices) or None
    return typed(required=required, allow_null=not required, help_text=about)


def shown(column: MarketField, **options: Any) -> serializers.Field[Any, Any, Any, Any]:
    if column.is_number:
        return serializers.FloatField(**options)
    return (serializers.DateField if column.kind == "date" else serializers.CharField)(**options)


class RowSerializer(serializers.Serializer[Row]):
    id = serializers.UUIDField()
    created_at = serializers.DateTimeField()
    created_by = serializers.CharField(source="added.created_by")
    origin = serializers.CharField(source="added.source", help_text="A file, or a publication.")
    load_id = serializers.UUIDField(source="added_id", help_text="The load that gave it.")
    superseded_at = serializers.DateTimeField(source="superseded.created_at", allow_null=True)
    superseded_by = serializers.CharField(source="superseded.created_by", allow_null=True)


class LoadSerializer(serializers.Serializer[Change]):
    id = serializers.UUIDField(source="public_id", allow_null=True, help_text="In market-loads.")
    table = serializers.CharField()
    hash = serializers.CharField(source="source_hash", help_text="SHA-256 of what was sent.")
    new = serializers.IntegerField()
    corrected = serializers.IntegerField()
    unchanged = serializers.IntegerField()
    rejected = serializers.IntegerField()
    warnings = ProblemSerializer(many=True)
    exclusions = ProblemSerializer(many=True)


class RowFilter(filters.FilterSet):
    table: Table

    load = filters.UUIDFilter(help_text="The id of the load that gave the rows.")
    date_from = filters.DateFilter()
    date_to = filters.DateFilter()
    history = filters.BooleanFilter(help_text="Also the corrected and withdrawn rows.")

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return rows_matching(self.table, self.request.auth.institution, self.form.cleaned_data)


class Shapes:
    def __init__(self, table: Table) -> None:
        name = table.model.__name__
        out = {
            each.name: shown(each, allow_null=not table.requires(each)) for each in table.columns
        }
        for each in table.issuer_names:
            out[f"{each}_id"] = serializers.UUIDField(allow_null=out[each].allow_null)
        self.row: Any = type(name, (RowSerializer,), out)
        self.saved: Any = type(f"Saved{name}", (self.row,), {"load": LoadSerializer()})
        cells = {
            each.name: cell(each, required=table.kind.field(each.name).required)
            for each in table.columns
        }
        self.given: Any = type(f"New{name}", (Input,), cells)
        by_key = {each.name: _filter(each) for each in table.key if each.name != "other"}
        self.filters = type(f"{name}Filter", (RowFilter,), {"table": table, **by_key})


def _filter(column: MarketField) -> Any:
    if column.choices:
        return filters.ChoiceFilter(choices=list(column.choices.items()))
    if column.kind == "issuer":
        return filters.CharFilter(help_text="A name, an alias or an id.")
    kinds = {"date": filters.DateFilter, "text": filters.CharFilter}
    return kinds.get(column.kind, filters.NumberFilter)()
