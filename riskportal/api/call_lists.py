"""The API's call lists: runs of `calls` under the portfolio's own rule, and their workbooks."""

from typing import Any

from django.http import HttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request

from riskportal.analyses.calls.analysis import CALLS
from riskportal.api.base import Input, OwnId, Resource
from riskportal.api.document.declared import parameters_schema
from riskportal.api.idempotency import Write, prepared
from riskportal.api.runs import RunFilter, RunInListSerializer, Runs, RunSerializer
from riskportal.api.schema import XLSX, described_dict
from riskportal.api.watching.waiting import PREPARING
from riskportal.common.responses import CONTENT_TYPES
from riskportal.portfolios.models import Snapshot
from riskportal.reports.call_lists import download_call_list
from riskportal.workflows.call_lists import prepare_call_list, submit_call_list

CallParametersField = described_dict(parameters_schema(CALLS))


class NewCallListSerializer(Input):
    snapshot = OwnId(Snapshot)
    parameters = CallParametersField(
        default=dict, help_text="What they leave out is as in the portfolio's month-end."
    )


class CallListQuery(Input):
    by = serializers.CharField(default=None, help_text="One of the run's columns.")
    value = serializers.CharField(default=None, help_text="One group of that column.")


class CallLists(Resource):
    """Late clients, by the provision that is saved if they pay. Each is also a run."""

    queryset = Runs.queryset.filter(model=CALLS.name)
    filterset_class = RunFilter

    def get_serializer_class(self) -> type[RunInListSerializer]:
        return RunInListSerializer if self.action == "list" else RunSerializer

    @extend_schema(request=NewCallListSerializer, responses={202: RunSerializer})
    @prepared
    def create(self, request: Request) -> Write:
        """One with the same inputs and choices is answered, and not made again."""
        run = prepare_call_list(actor=self.actor, **self.read(NewCallListSerializer))
        return lambda: self.answer(submit_call_list(actor=self.actor, run=run), 202)

    @extend_schema(
        parameters=[CallListQuery],
        responses={**XLSX, (200, CONTENT_TYPES["zip"]): bytes, **PREPARING},
    )
    @action(detail=True, filter_backends=[])
    def download(self, request: Request, **route: Any) -> HttpResponse:
        """The whole book's workbook; with `by`, a zip of one for each group; with `value`, one."""
        query = self.read(CallListQuery, request.query_params.dict())
        return download_call_list(actor=self.actor, run=self.get_object(), **query).response()
