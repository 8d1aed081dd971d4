from typing import Any

import django_filters
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.analyses import ANALYSES
from riskportal.api.base import Few, Input, OwnId, Resource
from riskportal.api.idempotency import Write, once
from riskportal.api.runs import ParametersField
from riskportal.api.schema import ProblemSerializer
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.portfolios.models import Portfolio
from riskportal.reports.services import MAX_RUNS
from riskportal.workflows.models import Schedule
from riskportal.workflows.schedules import LAST_DAY, create_schedule, delete_schedule


class ScheduledRunSerializer(Input):
    model = serializers.ChoiceField(
        [name for name, each in ANALYSES.items() if each.takes_snapshot]
    )
    parameters = ParametersField(default=dict)


class ScheduleSerializer(Input):
    id = serializers.UUIDField(read_only=True)
    portfolio = OwnId(queryset=Portfolio.objects.all())
    day = serializers.IntegerField(min_value=1, max_value=LAST_DAY, help_text="Of each month.")
    runs = Few(child=ScheduledRunSerializer(), min_length=1, max_length=MAX_RUNS)
    language = serializers.ChoiceField(LANGUAGE_CODES, required=False)
    next_on = serializers.DateField(read_only=True)
    last_errors = ProblemSerializer(many=True, read_only=True)


class ScheduleFilter(django_filters.FilterSet):
    portfolio = django_filters.UUIDFilter()


class Schedules(Resource):
    """A report on the month that ended, issued and mailed on a day of each month."""

    queryset = Schedule.objects.select_related("last_job")
    serializer_class = ScheduleSerializer
    filterset_class = ScheduleFilter

    def create(self, request: Request) -> Response:
        def prepare() -> Write:
            given = self.read(ScheduleSerializer)
            return lambda: self.answer(create_schedule(actor=self.actor, **given), 201)

        return once(request, self.actor, prepare)

    def destroy(self, request: Request, **route: Any) -> Response:
        delete_schedule(actor=self.actor, schedule=self.get_object())
        return Response(status=204)
