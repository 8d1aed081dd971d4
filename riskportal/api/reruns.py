from typing import Any

import django_filters
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.api.base import Input, OwnId, Resource
from riskportal.api.idempotency import Write, once
from riskportal.api.schema import ProblemSerializer
from riskportal.jobs.models import State
from riskportal.runs.models import Rerun, Run
from riskportal.runs.reruns import request_rerun


class NewRerunSerializer(Input):
    run = OwnId(queryset=Run.objects.all())


class RerunSerializer(serializers.ModelSerializer[Rerun]):
    status = serializers.ChoiceField(State.values, source="job.state")
    errors = ProblemSerializer(source="job.errors", many=True)  # type: ignore[assignment]
    comparison = serializers.DictField(
        help_text="compared, differing, largest_gap, and the first 50 differences."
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
    def create(self, request: Request, **route: Any) -> Response:
        def prepare() -> Write:
            given = self.read(NewRerunSerializer)
            return lambda: self.answer(request_rerun(actor=self.actor, **given), 202)

        return once(request, self.actor, prepare)
