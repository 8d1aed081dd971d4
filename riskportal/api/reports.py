"""The routes that ask for reports, list them and download their files."""

from typing import Any

import django_filters
from django.db.models import QuerySet
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.api.base import Input, OwnIds, Resource
from riskportal.api.idempotency import Write, once
from riskportal.api.schema import ProblemSerializer
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.common.responses import CONTENT_TYPES
from riskportal.outbox.models import Mail
from riskportal.reports.downloads import download_report
from riskportal.reports.models import Report, ReportKind, ReportState, with_state
from riskportal.reports.services import MAX_RUNS, request_report
from riskportal.runs.models import Run


class NewReportSerializer(Input):
    runs = OwnIds(Run, MAX_RUNS, help_text="They need not have finished.")
    kind = serializers.ChoiceField(
        [ReportKind.MANAGEMENT, ReportKind.REGULATORY],
        default="management",
        help_text="A regulatory one takes one capital run.",
    )
    language = serializers.ChoiceField(LANGUAGE_CODES, required=False)
    send = serializers.BooleanField(default=True, help_text="Mail it to the internal recipients.")


class MailSerializer(serializers.ModelSerializer[Mail]):
    status = serializers.CharField(source="state", help_text="pending, sent or refused.")

    class Meta:
        model = Mail
        fields = ("recipient", "status", "message_id", "attempts", "sent_at", "last_error")


class ReportInListSerializer(serializers.ModelSerializer[Report]):
    portfolio = serializers.UUIDField(source="snapshot.portfolio_id", allow_null=True)
    status = serializers.ChoiceField(ReportState.values)
    approved = serializers.BooleanField(source="is_approved")
    errors = ProblemSerializer(many=True)  # type: ignore[assignment]

    class Meta:
        model = Report
        fields: tuple[str, ...] = (
            *("id", "kind", "portfolio", "snapshot", "as_of", "runs", "language", "send"),
            *("status", "errors", "pdf_hash", "xlsx_hash", "month_end", "approved"),
            *("created_by", "created_at", "issued_at"),
        )


class ReportSerializer(ReportInListSerializer):
    mails = MailSerializer(many=True)

    class Meta(ReportInListSerializer.Meta):
        fields = (*ReportInListSerializer.Meta.fields, "mails")


class ReportFilter(django_filters.FilterSet):
    portfolio = django_filters.UUIDFilter("snapshot__portfolio")
    snapshot = django_filters.UUIDFilter()
    kind = django_filters.ChoiceFilter(choices=ReportKind.choices)
    month_end = django_filters.UUIDFilter()
    run = django_filters.UUIDFilter("runs")
    status = django_filters.ChoiceFilter(choices=ReportState.choices)


class Reports(Resource):
    """A PDF on one or more runs of a snapshot."""

    queryset = Report.objects.all()
    filterset_class = ReportFilter

    def get_queryset(self) -> QuerySet[Report]:
        return with_state(super().get_queryset())

    def get_serializer_class(self) -> type[ReportInListSerializer]:
        return ReportInListSerializer if self.action == "list" else ReportSerializer

    @extend_schema(request=NewReportSerializer, responses={202: ReportSerializer})
    def create(self, request: Request) -> Response:
        def prepare() -> Write:
            given = self.read(NewReportSerializer)
            return lambda: self.answer(request_report(actor=self.actor, **given), 202)

        return once(request, self.actor, prepare)

    @extend_schema(responses={(200, "application/pdf"): bytes})
    @action(detail=True)
    def pdf(self, request: Request, **route: Any) -> HttpResponse:
        """The PDF as it was issued. Before that, the answer is 409."""
        return download_report(actor=self.actor, report=self.get_object()).response()

    @extend_schema(responses={(200, CONTENT_TYPES["xlsx"]): bytes})
    @action(detail=True)
    def xlsx(self, request: Request, **route: Any) -> HttpResponse:
        """The workbook beside a committee or regulatory report. Another answers 409."""
        report = self.get_object()
        return download_report(actor=self.actor, report=report, file_type="xlsx").response()
