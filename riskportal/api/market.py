"""One resource for each table of reference data."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from django.db.models import QuerySet
from drf_spectacular.utils import PolymorphicProxySerializer, extend_schema, extend_schema_view
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.api.base import Resource
from riskportal.api.idempotency import Write, once
from riskportal.api.market_shapes import LoadSerializer, Shapes
from riskportal.api.parsers import BoundedJSONParser
from riskportal.api.sources import JSON, SourceSerializer, as_described
from riskportal.intake import ReadOptions
from riskportal.market import services
from riskportal.market.models import Change
from riskportal.market.tables import TABLES, Table

SHAPES = {name: Shapes(table) for name, table in TABLES.items()}
_SOURCES = as_described(SourceSerializer)


def either(name: str, *serializers: Any) -> PolymorphicProxySerializer:
    return PolymorphicProxySerializer(name, list(serializers), resource_type_field_name=None)


def one_or_many(name: str, one: Any) -> dict[str, Any]:
    return _SOURCES | {JSON: either(f"{name}OrSource", one, _SOURCES[JSON])}


class Loadable(Resource):
    """A resource whose POST takes one object, `rows` or a `file`."""

    table: ClassVar[Table]
    parser_classes = [BoundedJSONParser, MultiPartParser]

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return super().filter_queryset(queryset) if self.action == "list" else queryset

    def create(self, request: Request) -> Response:
        is_load = isinstance(request.data, Mapping) and {"file", "rows"} & set(request.data)
        return once(request, self.actor, self.prepare_load if is_load else self.prepare_one)

    @abstractmethod
    def prepare_one(self) -> Write: ...

    def prepare_load(self) -> Write:
        given = self.read(SourceSerializer)
        source = given.pop("file" if "file" in given else "rows")
        load = services.prepare_load(
            actor=self.actor,
            name=self.table.name,
            source=source,
            options=ReadOptions.from_json(given),
        )

        def write() -> Response:
            change = services.save_load(actor=self.actor, load=load)
            return Response(LoadSerializer(change).data, 201 if change.changed else 200)

        return write


class Rows(Loadable):
    def prepare_one(self) -> Write:
        record = self.read(SHAPES[self.table.name].given)
        load = services.prepare_load(actor=self.actor, name=self.table.name, source=[record])
        return lambda: self._saved(services.save_load(actor=self.actor, load=load), 201)

    def partial_update(self, request: Request, **route: Any) -> Response:
        """A correction: the answer is a new row, with a new id, and this one is superseded."""
        row = self.get_object()
        changes = self.read(SHAPES[self.table.name].given, partial=True)
        return self._saved(services.correct_row(actor=self.actor, row=row, changes=changes), 200)

    def destroy(self, request: Request, **route: Any) -> Response:
        """A withdrawal: the row is no longer used, and stays in the history."""
        services.withdraw_row(actor=self.actor, row=self.get_object())
        return Response(status=204)

    def _saved(self, change: Change, status: int) -> Response:
        status = status if change.changed else 200
        if change.row is None:  # an issuer's bare name makes no profile
            return Response(LoadSerializer(change).data, status)
        response = self.answer(change.row, status)
        response.data["load"] = LoadSerializer(change).data
        return response


def _resource(table: Table) -> type[Rows]:
    shapes, name = SHAPES[table.name], table.model.__name__
    answer = either(f"{name}OrLoad", shapes.saved, LoadSerializer)
    described = extend_schema_view(
        create=extend_schema(
            request=one_or_many(name, shapes.given),
            responses={200: answer, 201: answer},
            description="One row, `rows` or a `file`. A row with a stored key corrects that one. "
            "The status is 200 when nothing changed.",
        ),
        partial_update=extend_schema(request=shapes.given, responses=shapes.saved),
    )
    attributes = {
        "__doc__": f"The current rows of the table `{table.name}`.",
        "table": table,
        "queryset": table.listed(),
        "serializer_class": shapes.row,
        "filterset_class": shapes.filters,
    }
    return described(type(f"{name}s", (Rows,), attributes))


RESOURCES = {table.route: _resource(table) for table in TABLES.values()}
