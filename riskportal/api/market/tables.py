"""One resource for each table of reference data, and one for the issuers."""

import uuid
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

import django_filters
from django.db.models import QuerySet
from django.utils.translation import gettext as _
from drf_spectacular.utils import (
    PolymorphicProxySerializer,
    extend_schema,
    extend_schema_field,
    extend_schema_view,
)
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.exceptions import ParseError, UnsupportedMediaType
from rest_framework.generics import get_object_or_404
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.api.base import Few, Input, OwnIds, Resource
from riskportal.api.document.shapes import MERGED_TABLES
from riskportal.api.idempotency import Write, idempotent, prepared
from riskportal.api.market.shapes import LoadSerializer, Shapes, cell, shown
from riskportal.api.request_bounds import BoundedJSONParser
from riskportal.api.schema import JSON, ProblemSerializer
from riskportal.api.sources import SourceSerializer, as_described
from riskportal.intake import ReadOptions
from riskportal.market import listing, services
from riskportal.market.issuer_merging import Merger, merge_issuers, plan_merger
from riskportal.market.models import Change, Issuer
from riskportal.market.quote_recoveries import accept
from riskportal.market.services import save_issuer
from riskportal.market.tables import PROFILES, SINCE, TABLES, Table
from riskportal.market.writing import LONGEST_REASON

SHAPES = {name: Shapes(table) for name, table in TABLES.items()}
_SOURCES = as_described(SourceSerializer)
_PROFILE = (SINCE, *PROFILES.values)
ProfileSerializer = SHAPES[PROFILES.name].row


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

    @prepared
    def create(self, request: Request) -> Write:
        is_load = isinstance(request.data, Mapping) and {"file", "rows"} & set(request.data)
        return self.prepare_load() if is_load else self.prepare_one()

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


class RowReasonSerializer(Input):
    reason = serializers.CharField(required=False, allow_blank=True, max_length=LONGEST_REASON)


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

    @extend_schema(parameters=[RowReasonSerializer])
    def destroy(self, request: Request, **route: Any) -> Response:
        """A withdrawal: the row is no longer used, and stays in the history."""
        # 0.1.0 ignored a DELETE's query and body, so nothing else in them is refused.
        row, reason = self.get_object(), request.query_params.get("reason")
        if reason is None:
            with suppress(ParseError, UnsupportedMediaType):
                reason = request.data.get("reason") if isinstance(request.data, Mapping) else None
        given = self.read(RowReasonSerializer, {"reason": reason or ""})
        services.withdraw_row(actor=self.actor, row=row, **given)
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


class NewIssuerSerializer(Input):
    name = serializers.CharField()
    aliases = Few(child=serializers.CharField(), required=False, max_length=200)

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {each.name: cell(each, required=False) for each in _PROFILE}


class IssuerSerializer(serializers.Serializer[Issuer]):
    id = serializers.UUIDField()
    name = serializers.CharField()
    aliases = serializers.ListField(child=serializers.CharField())
    proposed_quote_recovery = serializers.FloatField(
        allow_null=True, help_text="For a Latin American issuer with none. Nothing uses it."
    )
    created_at = serializers.DateTimeField()

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {
            each.name: shown(each, source=f"profile.{each.name}", allow_null=True)
            for each in _PROFILE
        }


class SavedIssuerSerializer(IssuerSerializer):
    warnings = ProblemSerializer(many=True)


class QuoteRecoveriesSerializer(Input):
    issuers = OwnIds(Issuer, 1000, allow_empty=False, help_text="Each with one proposed.")
    since = serializers.DateField(help_text="Runs of earlier dates keep the recovery they had.")

    def validate_issuers(self, issuers: list[Issuer]) -> list[Issuer]:
        if names := [each.name for each in issuers if not each.proposed_quote_recovery]:
            text = _("No quote recovery is proposed for: %(names)s.") % {"names": ", ".join(names)}
            raise serializers.ValidationError(text, "not_proposed")
        return list(dict.fromkeys(issuers))


class MergeSerializer(Input):
    into = serializers.CharField(max_length=200, help_text="An issuer's id, name or alias.")


class MergerPreviewSerializer(serializers.Serializer[Merger]):
    into = serializers.UUIDField(source="into.pk")
    aliases = serializers.ListField(child=serializers.CharField())
    rules = serializers.IntegerField(help_text="The alert rules that follow.")
    tables = serializers.SerializerMethodField()
    warnings = ProblemSerializer(many=True)

    @extend_schema_field(MERGED_TABLES)
    def get_tables(self, plan: Merger) -> list[dict[str, Any]]:
        names = ("rows", "clashes", "first_clashes")
        return [
            {"table": each.table.name, **{name: getattr(each, name) for name in names}}
            for each in plan.moves
        ]


class IssuerFilter(django_filters.FilterSet):
    name = django_filters.CharFilter(method="named", help_text="A whole name or alias.")
    search = django_filters.CharFilter(method="containing", help_text="Part of a name or alias.")

    def named(self, issuers: QuerySet[Issuer], name: str, text: str) -> QuerySet[Issuer]:
        return issuers & listing.issuers_named(self.request.auth.institution, text)

    def containing(self, issuers: QuerySet[Issuer], name: str, text: str) -> QuerySet[Issuer]:
        return listing.search_issuers(issuers, text)


@extend_schema_view(
    create=extend_schema(
        request=one_or_many("Issuer", NewIssuerSerializer),
        responses={
            200: LoadSerializer,
            201: either("IssuerOrLoad", SavedIssuerSerializer, LoadSerializer),
        },
        description="One new issuer; or `rows` or a `file`, which also change those that exist.",
    )
)
class Issuers(Loadable):
    """An issuer, with its aliases and the profile that is in effect today."""

    table = PROFILES
    queryset = listing.with_profiles(Issuer.objects.all())
    serializer_class = IssuerSerializer
    filterset_class = IssuerFilter

    def get_object(self) -> Issuer:
        """A merged issuer's id reads as its survivor, and the services refuse to edit it."""
        found = get_object_or_404(self._known(), pk=self.kwargs["pk"])
        return found.survivor if self.action in ("retrieve", "history") else found

    def _known(self) -> QuerySet[Issuer]:
        return Issuer.everyone.filter(institution=self.actor.institution, removed_at=None)

    def _into(self, query: Any = None) -> Issuer:
        text = self.read(MergeSerializer, query)["into"]
        with suppress(ValueError):
            if found := self._known().filter(pk=uuid.UUID(text)).first():
                return found
        return listing.issuer_named(self.actor.institution, text, "into")

    def _with_warnings(self, issuer: Issuer, warnings: Any, status: int = 200) -> Response:
        response = self.answer(issuer, status)
        response.data["warnings"] = ProblemSerializer(warnings, many=True).data
        return response

    def prepare_one(self) -> Write:
        fields = self.read(NewIssuerSerializer)

        def write() -> Response:
            issuer = save_issuer(actor=self.actor, **fields)
            return self._with_warnings(issuer, issuer.warnings, 201)

        return write

    @extend_schema(request=MergeSerializer, responses=SavedIssuerSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def merge(self, request: Request, **route: Any) -> Response:
        """Make it part of `into`, which is the answer. A second time changes nothing."""
        issuer, into = self.get_object(), self._into()
        merger = merge_issuers(self.actor, issuer, into)
        return self._with_warnings(Issuer.everyone.get(pk=into.pk).survivor, merger.warnings)

    @extend_schema(request=QuoteRecoveriesSerializer, responses={201: LoadSerializer})
    @action(detail=False, methods=["post"], url_path="quote-recoveries")
    @idempotent
    def quote_recoveries(self, request: Request) -> Response:
        """Gives these issuers their `proposed_quote_recovery`, in one load."""
        change = accept(actor=self.actor, **self.read(QuoteRecoveriesSerializer))
        return Response(LoadSerializer(change).data, 201)

    @extend_schema(parameters=[MergeSerializer], responses=MergerPreviewSerializer)
    @action(detail=True, url_path="merge-preview")
    def merge_preview(self, request: Request, **route: Any) -> Response:
        """What merging it into `into` would move, and the values that would give way."""
        issuer, into = self.get_object(), self._into(request.query_params)
        plan = plan_merger(actor=self.actor, issuer=issuer, into=into)
        return Response(MergerPreviewSerializer(plan).data)

    @extend_schema(request=NewIssuerSerializer)
    def partial_update(self, request: Request, **route: Any) -> Response:
        """Change the given fields, from `date` or else today. `aliases` replaces the whole list."""
        issuer = self.get_object()
        changes = self.read(NewIssuerSerializer, partial=True)
        return self.answer(save_issuer(actor=self.actor, issuer=issuer, **changes))

    @extend_schema(responses=ProfileSerializer(many=True), filters=False)
    @action(detail=True)
    def history(self, request: Request, **route: Any) -> Response:
        """Every profile that it has had, superseded ones included."""
        page = self.paginate_queryset(PROFILES.listed().filter(issuer=self.get_object()))
        return self.get_paginated_response(ProfileSerializer(page, many=True).data)
