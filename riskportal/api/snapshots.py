"""The API's snapshots."""

from typing import Any

import django_filters
from django.http import HttpResponse
from drf_spectacular.utils import OpenApiParameter, extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.api.base import OwnId, Resource
from riskportal.api.idempotency import Write, once
from riskportal.api.parsers import BoundedJSONParser
from riskportal.api.schema import ProblemSerializer
from riskportal.api.sources import SourceSerializer, Switch, as_described
from riskportal.common.responses import CONTENT_TYPES
from riskportal.intake import ReadOptions
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.reports.downloads import (
    download_original,
    download_rejected,
    download_rejected_workbook,
)


class NewSnapshotSerializer(SourceSerializer):
    portfolio = OwnId(queryset=Portfolio.objects.all())
    as_of = serializers.DateField(help_text="The cut-off date.")
    use_mapping = Switch(default=True, help_text="Apply the portfolio's mapping to a file.")


class SnapshotSerializer(serializers.ModelSerializer[Snapshot]):
    hash = serializers.CharField(source="source_hash", help_text="SHA-256 of what was sent.")
    rows_in = serializers.IntegerField()
    totals = inline_serializer(
        "Total",
        {
            "currency": serializers.CharField(),
            "rows": serializers.IntegerField(),
            "exposure": serializers.FloatField(),
        },
        many=True,
    )
    warnings = ProblemSerializer(many=True)
    exclusions = ProblemSerializer(many=True)
    has_original = serializers.BooleanField(source="original_path")

    class Meta:
        model = Snapshot
        fields = (
            *("id", "portfolio", "as_of", "version", "currency", "file_name", "hash"),
            *("rows_in", "rows_used", "rows_rejected", "totals", "columns", "units", "options"),
            *("reconciliation", "used_mapping", "has_original"),
            *("warnings", "exclusions", "created_by", "created_at"),
        )


class SnapshotFilter(django_filters.FilterSet):
    portfolio = django_filters.UUIDFilter()
    as_of = django_filters.DateFilter()
    as_of_from = django_filters.DateFilter("as_of", "gte")
    as_of_to = django_filters.DateFilter("as_of", "lte")


class Snapshots(Resource):
    """A portfolio at a cut-off date. It never changes: a corrected file is the next version."""

    queryset = Snapshot.objects.all()
    serializer_class = SnapshotSerializer
    filterset_class = SnapshotFilter
    parser_classes = [BoundedJSONParser, MultiPartParser]

    @extend_schema(request=as_described(NewSnapshotSerializer), responses={201: SnapshotSerializer})
    def create(self, request: Request) -> Response:
        def prepare() -> Write:
            given = self.read(NewSnapshotSerializer)
            snapshot = prepare_snapshot(
                actor=self.actor,
                portfolio=given.pop("portfolio"),
                as_of=given.pop("as_of"),
                source=given.pop("file" if "file" in given else "rows"),
                use_mapping=given.pop("use_mapping"),
                options=ReadOptions.from_json(given),
            )
            return lambda: self.answer(save_snapshot(actor=self.actor, snapshot=snapshot), 201)

        return once(request, self.actor, prepare)

    @extend_schema(
        parameters=[OpenApiParameter("type", enum=["csv", "xlsx"], default="csv")],
        responses={(200, "text/csv"): bytes, (200, CONTENT_TYPES["xlsx"]): bytes},
    )
    @action(detail=True)
    def rejected(self, request: Request, **route: Any) -> HttpResponse:
        """The rows that were left out, each with its first fault."""
        snapshot = self.get_object()
        if request.query_params.get("type") == "xlsx":
            return download_rejected_workbook(actor=self.actor, subject=snapshot).response()
        return download_rejected(actor=self.actor, snapshot=snapshot).response()

    @extend_schema(responses={(200, "*/*"): bytes})
    @action(detail=True)
    def original(self, request: Request, **route: Any) -> HttpResponse:
        """The file as it was uploaded, if the institution keeps those. For analysts."""
        return download_original(actor=self.actor, snapshot=self.get_object()).response()
