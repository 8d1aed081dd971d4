"""The API's scheduled month-ends."""

from contextlib import AbstractContextManager
from typing import Any

import django_filters
from django.utils.translation import gettext_lazy as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.locking import locked
from riskportal.api.base import Input, OwnId, Resource
from riskportal.api.document.declared import declared_schema
from riskportal.api.idempotency import idempotent
from riskportal.api.schema import ProblemSerializer, described_dict
from riskportal.common.problems import Conflict, problem
from riskportal.portfolios.models import Portfolio
from riskportal.workflows.closing import schedules
from riskportal.workflows.models import MonthEndSchedule, ScheduleState
from riskportal.workflows.schedules import LAST_DAY

FiguresField = described_dict(declared_schema("ScheduledMonthEndParameters", schedules.FIGURES))


class MonthEndScheduleChangeSerializer(Input):
    day = serializers.IntegerField(
        min_value=1,
        max_value=LAST_DAY,
        required=False,
        help_text=f"Of each month, for the month that ended. {schedules.USUAL_DAY} at first.",
    )
    waits_for_figures = serializers.BooleanField(
        required=False,
        help_text="For the own funds and amounts that the last month-end had. True at first.",
    )


class NewMonthEndScheduleSerializer(MonthEndScheduleChangeSerializer):
    portfolio = OwnId(Portfolio)


class NewScheduledFiguresSerializer(Input):
    as_of = serializers.DateField(help_text="The cut-off date, or any day of its month.")
    values = FiguresField(help_text="Those left out stay. A null says that this month has none.")


class ScheduledFiguresSerializer(serializers.Serializer[Any]):
    month = serializers.DateField(help_text="Its last day.")
    values = FiguresField()
    given_by = serializers.ListField(child=serializers.CharField())


class MonthEndScheduleSerializer(serializers.Serializer[MonthEndSchedule]):
    id = serializers.UUIDField()
    portfolio = serializers.UUIDField(source="portfolio_id")
    day = serializers.IntegerField()
    waits_for_figures = serializers.BooleanField()
    prepared_by = serializers.CharField(help_text="Who saved it last. They cannot approve.")
    month = serializers.DateField(help_text="The last day of the month that it is closing.")
    starts_on = serializers.DateField(help_text="For that month, if nothing is missing.")
    moves_on = serializers.DateField(help_text="When it turns to the next month.")
    status = serializers.ChoiceField(ScheduleState.values)
    problems = ProblemSerializer(many=True, help_text="Why that month has no draft.")
    month_end = serializers.UUIDField(
        source="month_end_id", allow_null=True, help_text="Of that month, whoever started it."
    )
    figures = ScheduledFiguresSerializer(source="given", many=True)
    created_at = serializers.DateTimeField()


class MonthEndScheduleFilter(django_filters.FilterSet):
    portfolio = django_filters.UUIDFilter()


class MonthEndSchedules(Resource):
    """Starts a portfolio's month-end each month, and mails the draft. It never approves."""

    queryset = MonthEndSchedule.objects.select_related("portfolio", "last_job", "month_end")
    serializer_class = MonthEndScheduleSerializer
    filterset_class = MonthEndScheduleFilter
    tagged_keys = ("id", "day", "waits_for_figures", "prepared_by")

    def locking(self, subject: MonthEndSchedule) -> AbstractContextManager[None]:
        return locked(self.actor, subject.portfolio, subject)

    @extend_schema(
        request=NewMonthEndScheduleSerializer, responses={201: MonthEndScheduleSerializer}
    )
    @idempotent
    def create(self, request: Request) -> Response:
        """A portfolio has one at most. A second answers 409."""
        given = self.read(NewMonthEndScheduleSerializer)
        with locked(self.actor):
            if schedules.schedule_of(given["portfolio"]):
                text = _("This portfolio's month-end is already scheduled. Change that schedule.")
                raise Conflict(problem("already_scheduled", text, field="portfolio"))
            return self.answer(schedules.save_schedule(actor=self.actor, **given), 201)

    @extend_schema(request=MonthEndScheduleChangeSerializer)
    def partial_update(self, request: Request, **route: Any) -> Response:
        """You become its preparer, even if you change nothing else."""
        portfolio, given = self.get_object().portfolio, self.read(MonthEndScheduleChangeSerializer)
        return self.answer(schedules.save_schedule(actor=self.actor, portfolio=portfolio, **given))

    def destroy(self, request: Request, **route: Any) -> Response:
        """The month-ends that it has started stay."""
        schedules.stop_schedule(actor=self.actor, schedule=self.get_object())
        return Response(status=204)

    @extend_schema(request=NewScheduledFiguresSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def figures(self, request: Request, **route: Any) -> Response:
        """Gives one month its amounts or exchange rates. You then cannot approve that month."""
        schedule, given = self.get_object(), self.read(NewScheduledFiguresSerializer)
        return self.answer(schedules.give_figures(actor=self.actor, schedule=schedule, **given))
