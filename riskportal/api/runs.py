"""The API's runs, and the reruns that check them."""

from typing import Any

import django_filters
from django.db.models import QuerySet
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.combined import MAX_PORTFOLIOS
from riskportal.api.base import Input, OwnId, OwnIds, Resource, refuse_both
from riskportal.api.capital import CapitalRoutes
from riskportal.api.document import shapes
from riskportal.api.document.declared import RESULT
from riskportal.api.idempotency import Write, idempotent, prepared
from riskportal.api.portfolios import SnapshotFilter
from riskportal.api.schema import ParametersField, ProblemSerializer, csv_or_xlsx, described_json
from riskportal.api.watching.waiting import will_wait
from riskportal.api.withdrawals import WithdrawnLoadsField, WithdrawnSourcesField
from riskportal.common.json_schema import listed, nullable
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.jobs.models import State
from riskportal.portfolios.models import Snapshot
from riskportal.reports.downloads import download_workings
from riskportal.runs.models import Rerun, Run
from riskportal.runs.reruns import request_rerun
from riskportal.runs.scope import covering
from riskportal.runs.services import cancel_run, prepare_run, result_of, submit_run
from riskportal.runs.what_if import departures_of
from riskportal.workflows.reporting import submit_with_report


class NewRunSerializer(Input):
    model = serializers.ChoiceField(list(ANALYSES))
    snapshot = OwnId(
        Snapshot, default=None, allow_null=True, help_text="For a model that takes positions."
    )
    snapshots = OwnIds(
        Snapshot,
        MAX_PORTFOLIOS,
        default=list,
        help_text="In place of snapshot: those of several portfolios, of one cut-off date.",
    )
    parameters = ParametersField(default=dict)
    report = serializers.BooleanField(
        default=True, help_text="Issue a PDF on this run alone, and mail it."
    )
    language = serializers.ChoiceField(LANGUAGE_CODES, required=False, help_text="Of that report.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        refuse_both(attrs, "snapshot", "snapshots")
        return attrs


class DepartureSerializer(serializers.Serializer[Any]):
    parameter = serializers.CharField()
    used = described_json(shapes.VALUE, allow_null=True)
    own = described_json(shapes.VALUE, allow_null=True, help_text="In the portfolio's own figure.")


class RunInListSerializer(serializers.ModelSerializer[Run]):
    portfolio = serializers.UUIDField(source="snapshot.portfolio_id", allow_null=True)
    status = serializers.ChoiceField(State.values, source="job.state")
    progress = serializers.FloatField(source="job.progress")
    waits_for_storage = serializers.BooleanField(
        source="job.waits_for_storage", help_text="It goes on when the storage is back."
    )
    attempts = serializers.IntegerField(source="job.attempt")
    started_at = serializers.DateTimeField(source="job.started_at", allow_null=True)
    finished_at = serializers.DateTimeField(source="job.finished_at", allow_null=True)
    parameters = described_json(shapes.VALUES, help_text="Its `result` has them with their types.")
    summary = described_json(shapes.VALUES, allow_null=True, help_text="As in its `result`.")
    errors = ProblemSerializer(source="job.errors", many=True)  # type: ignore[assignment]
    snapshots = serializers.ListField(source="snapshot_ids", child=serializers.UUIDField())
    settings = described_json(
        listed(shapes.FROZEN_SETTING), allow_null=True, help_text="As they stood at submission."
    )
    reports = serializers.PrimaryKeyRelatedField[Any](many=True, read_only=True)
    what_if = serializers.SerializerMethodField(help_text="It is not the portfolio's own figure.")
    departures = serializers.SerializerMethodField(help_text="What makes it a what-if.")
    withdrawn_sources = WithdrawnSourcesField()
    withdrawn_loads = WithdrawnLoadsField()

    class Meta:
        model = Run
        fields: tuple[str, ...] = (
            *("id", "model", "portfolio", "snapshot", "snapshots", "as_of"),
            *("parameters", "settings", "what_if", "departures", "withdrawn_sources"),
            "withdrawn_loads",
            *("status", "progress", "attempts", "errors", "summary", "reports"),
            "waits_for_storage",
            *("created_by", "created_at", "started_at", "finished_at"),
        )

    def get_what_if(self, run: Run) -> bool:
        return bool(departures_of(run))

    @extend_schema_field(DepartureSerializer(many=True))
    def get_departures(self, run: Run) -> list[dict[str, Any]]:
        return [
            {"parameter": name, "used": run.parameters.get(name), "own": own}
            for name, own in departures_of(run).items()
        ]


class RunSerializer(RunInListSerializer):
    result = serializers.SerializerMethodField()

    class Meta(RunInListSerializer.Meta):
        fields = (*RunInListSerializer.Meta.fields, "result")

    @extend_schema_field(nullable(RESULT))
    def get_result(self, run: Run) -> dict[str, Any] | None:
        return run.result.to_json() if run.result else None


class RunFilter(SnapshotFilter):
    portfolio = django_filters.UUIDFilter("snapshot__portfolio")
    snapshot = django_filters.UUIDFilter()
    includes_snapshot = django_filters.UUIDFilter(method="including")
    model = django_filters.ChoiceFilter(choices=[(name, name) for name in ANALYSES])
    status = django_filters.ChoiceFilter("job__state", choices=State.choices)

    def including(self, runs: QuerySet[Run], name: str, pk: Any) -> QuerySet[Run]:
        return runs.filter(covering(pk))


class WorkingsQuery(serializers.Serializer[Any]):
    type = serializers.ChoiceField(["csv", "xlsx"], default="csv")


class Runs(CapitalRoutes):
    """One analysis, of a snapshot or of the market data. Poll it until its status is final."""

    queryset = (
        Run.objects.select_related("job", "snapshot")
        .defer("stored_tables")
        .prefetch_related("reports")
    )
    filterset_class = RunFilter

    def get_serializer_class(self) -> type[RunInListSerializer]:
        return RunInListSerializer if self.action == "list" else RunSerializer

    @extend_schema(request=NewRunSerializer, responses={202: RunSerializer})
    @prepared
    def create(self, request: Request) -> Write:
        given = self.read(NewRunSerializer)
        run = prepare_run(
            actor=self.actor,
            analysis=ANALYSES[given["model"]],
            snapshot=given["snapshot"] or given["snapshots"],
            parameters=given["parameters"],
        )

        def write() -> Response:
            if given["report"]:
                submit_with_report(actor=self.actor, runs=[run], language=given.get("language"))
            else:
                submit_run(actor=self.actor, run=run)
            return self.answer(run, 202)

        return write

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    @idempotent
    def cancel(self, request: Request, **route: Any) -> Response:
        """Stop a queued or running run. One that has ended answers 409."""
        run = self.get_object()
        cancel_run(actor=self.actor, run=run)
        return self.answer(run)

    @extend_schema(responses={200: RESULT})
    @action(detail=True)
    def result(self, request: Request, **route: Any) -> Response:
        """The result alone. A run without one answers 409."""
        return Response(result_of(self.get_object()).to_json())

    @csv_or_xlsx
    @action(detail=True)
    def workings(self, request: Request, **route: Any) -> HttpResponse:
        """Every input and intermediate value, one row a loan."""
        file_type = self.read(WorkingsQuery, request.query_params)["type"]
        run = self.get_object()
        return download_workings(
            actor=self.actor, run=run, file_type=file_type, wait=will_wait(request)
        ).response()


class NewRerunSerializer(Input):
    run = OwnId(Run)


class RerunSerializer(serializers.ModelSerializer[Rerun]):
    status = serializers.ChoiceField(State.values, source="job.state")
    errors = ProblemSerializer(source="job.errors", many=True)  # type: ignore[assignment]
    comparison = described_json(
        shapes.RERUN_COMPARISON, help_text="With the first 50 differences. Empty until it succeeds."
    )

    class Meta:
        model = Rerun
        fields = (
            *("id", "run", "status", "errors", "matches", "comparison", "version"),
            *("created_by", "created_at"),
        )


class RerunFilter(django_filters.FilterSet):
    run = django_filters.UUIDFilter()


class Reruns(Resource):
    """A past run computed again from its record. `matches` says if its figures came out."""

    queryset = Rerun.objects.select_related("job")
    serializer_class = RerunSerializer
    filterset_class = RerunFilter

    @extend_schema(request=NewRerunSerializer, responses={202: RerunSerializer})
    @idempotent
    def create(self, request: Request, **route: Any) -> Response:
        return self.answer(request_rerun(actor=self.actor, **self.read(NewRerunSerializer)), 202)
