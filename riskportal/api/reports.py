"""The API's reports, their files, and the schedules that issue them each month."""

from typing import Any

import django_filters
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.analyses import ANALYSES
from riskportal.api.base import CreatedFilter, Few, Input, OwnId, OwnIds, Resource
from riskportal.api.idempotency import idempotent
from riskportal.api.mail import MailSerializer
from riskportal.api.schema import XLSX, ParametersField, ProblemSerializer
from riskportal.api.withdrawals import WithdrawnLoadsField, WithdrawnSourcesField
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.portfolios.models import Portfolio
from riskportal.reports.downloads import download_report
from riskportal.reports.models import ANNEX, Report, ReportKind, ReportState, with_state
from riskportal.reports.services import MAX_RUNS, request_report
from riskportal.runs.models import Run
from riskportal.workflows.models import Schedule
from riskportal.workflows.schedules import LAST_DAY, create_schedule, delete_schedule


class NewReportSerializer(Input):
    runs = OwnIds(Run, MAX_RUNS, help_text="They need not have finished.")
    kind = serializers.ChoiceField(
        [ReportKind.MANAGEMENT, ReportKind.REGULATORY],
        default="management",
        help_text="A regulatory one takes one capital run.",
    )
    language = serializers.ChoiceField(LANGUAGE_CODES, required=False)
    send = serializers.BooleanField(default=True, help_text="Mail it to the internal recipients.")


class ReportInListSerializer(serializers.ModelSerializer[Report]):
    portfolio = serializers.UUIDField(source="snapshot.portfolio_id", allow_null=True)
    status = serializers.ChoiceField(ReportState.values)
    withdrawn_sources = WithdrawnSourcesField()
    withdrawn_loads = WithdrawnLoadsField()
    erased = serializers.BooleanField(source="is_erased", help_text="Its files. The hashes stay.")
    approved = serializers.BooleanField(source="is_approved")
    cancelled = serializers.BooleanField(
        source="is_cancelled", help_text="Its status is failed only because a run was cancelled."
    )
    what_if = serializers.BooleanField(source="is_what_if", help_text="One of its runs is.")
    replaced = serializers.BooleanField(help_text="A later version of its month-end is approved.")
    waits_for_storage = serializers.BooleanField(
        source="job.waits_for_storage",
        default=False,
        help_text="It goes on when the storage is back.",
    )
    errors = ProblemSerializer(many=True)  # type: ignore[assignment]

    class Meta:
        model = Report
        fields: tuple[str, ...] = (
            *("id", "kind", "portfolio", "snapshot", "as_of", "runs", "language", "send"),
            *("status", "errors", "pdf_hash", "annex_hash", "xlsx_hash", "month_end", "approved"),
            *("cancelled", "what_if", "replaced", "withdrawn_sources", "erased"),
            *("withdrawn_loads", "waits_for_storage"),
            *("created_by", "created_at", "issued_at"),
        )


class ReportSerializer(ReportInListSerializer):
    mails = MailSerializer(many=True)

    class Meta(ReportInListSerializer.Meta):
        fields = (*ReportInListSerializer.Meta.fields, "mails")


class ReportFilter(CreatedFilter):
    portfolio = django_filters.UUIDFilter("snapshot__portfolio")
    snapshot = django_filters.UUIDFilter()
    kind = django_filters.ChoiceFilter(choices=ReportKind.choices)
    month_end = django_filters.UUIDFilter()
    run = django_filters.UUIDFilter("runs")
    status = django_filters.ChoiceFilter(choices=ReportState.choices)


class Reports(Resource):
    """A PDF on one or more runs of a snapshot."""

    queryset = with_state(Report.objects.all())
    filterset_class = ReportFilter

    def get_serializer_class(self) -> type[ReportInListSerializer]:
        return ReportInListSerializer if self.action == "list" else ReportSerializer

    @extend_schema(request=NewReportSerializer, responses={202: ReportSerializer})
    @idempotent
    def create(self, request: Request) -> Response:
        return self.answer(request_report(actor=self.actor, **self.read(NewReportSerializer)), 202)

    @extend_schema(responses={(200, "application/pdf"): bytes})
    @action(detail=True)
    def pdf(self, request: Request, **route: Any) -> HttpResponse:
        """The PDF as it was issued. Before that, the answer is 409."""
        return download_report(actor=self.actor, report=self.get_object()).response()

    @extend_schema(responses={(200, "application/pdf"): bytes})
    @action(detail=True)
    def annex(self, request: Request, **route: Any) -> HttpResponse:
        """A committee report's technical annex. A report with no `annex_hash` answers 409."""
        report = self.get_object()
        return download_report(actor=self.actor, report=report, file_type=ANNEX).response()

    @extend_schema(responses=XLSX)
    @action(detail=True)
    def xlsx(self, request: Request, **route: Any) -> HttpResponse:
        """The workbook beside a committee or regulatory report. Another answers 409."""
        report = self.get_object()
        return download_report(actor=self.actor, report=report, file_type="xlsx").response()


class ScheduledRunSerializer(Input):
    model = serializers.ChoiceField(
        [name for name, each in ANALYSES.items() if each.takes_snapshot]
    )
    parameters = ParametersField(default=dict)


class ScheduleSerializer(Input):
    id = serializers.UUIDField(read_only=True)
    portfolio = OwnId(Portfolio)
    day = serializers.IntegerField(min_value=1, max_value=LAST_DAY, help_text="Of each month.")
    runs = Few(child=ScheduledRunSerializer(), min_length=1, max_length=MAX_RUNS)
    language = serializers.ChoiceField(LANGUAGE_CODES, required=False)
    next_on = serializers.DateField(read_only=True)
    last_errors = ProblemSerializer(many=True, read_only=True)


class ScheduleFilter(django_filters.FilterSet):
    portfolio = django_filters.UUIDFilter()


class Schedules(Resource):
    """A report on the month that ended, issued and mailed on a day of each month."""

    queryset = Schedule.objects.select_related("last_job", "last_report")
    serializer_class = ScheduleSerializer
    filterset_class = ScheduleFilter

    @idempotent
    def create(self, request: Request) -> Response:
        return self.answer(create_schedule(actor=self.actor, **self.read(ScheduleSerializer)), 201)

    def destroy(self, request: Request, **route: Any) -> Response:
        delete_schedule(actor=self.actor, schedule=self.get_object())
        return Response(status=204)
