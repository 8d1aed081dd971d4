"""The API's month-ends, from the draft to its approval."""

from contextlib import AbstractContextManager
from typing import Any

import django_filters
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.api.base import Input, OwnId, Resource
from riskportal.api.idempotency import Write, idempotent, once, prepared
from riskportal.api.portfolios import SnapshotFilter
from riskportal.api.preconditions import conditional
from riskportal.api.schema import ProblemSerializer, declared_schema, described_dict
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.month_end import approval as services, plan
from riskportal.month_end.contents import Contents
from riskportal.month_end.models import LONGEST_REASON, MonthEnd, MonthEndState, with_editions
from riskportal.month_end.services import prepare_month_end, start_month_end
from riskportal.portfolios.models import Snapshot

PlanField = described_dict(declared_schema("month-end", plan.PARAMETERS))


class NewMonthEndSerializer(Input):
    snapshot = OwnId(Snapshot)
    parameters = PlanField(
        default=dict, help_text="One left out is as in the last month-end; null clears it."
    )
    language = serializers.ChoiceField(LANGUAGE_CODES, required=False)
    send = serializers.BooleanField(default=True, help_text="The draft, to internal recipients.")
    reason = serializers.CharField(
        default="",
        allow_blank=True,
        max_length=LONGEST_REASON,
        help_text="For correcting an approved one.",
    )


CommentsSerializer = type(
    "CommentsSerializer",
    (Input,),
    {key: serializers.CharField(required=False, allow_blank=True) for key in plan.COMMENTS},
)


class ApprovalSerializer(Input):
    report = serializers.UUIDField(help_text="The draft that was read: the month-end's `report`.")


class KeyFigureSerializer(serializers.Serializer[Any]):
    key = serializers.CharField()
    now = serializers.FloatField(allow_null=True)
    last_month = serializers.FloatField(allow_null=True)
    last_year = serializers.FloatField(allow_null=True)
    limit = serializers.FloatField(allow_null=True)
    status = serializers.CharField(allow_null=True, help_text="within, breached or unknown.")


class MonthEndInListSerializer(serializers.ModelSerializer[MonthEnd]):
    parameters = serializers.DictField()
    report = serializers.UUIDField(source="report.id", allow_null=True, help_text="The latest.")
    runs = serializers.DictField(source="cited", help_text="Their ids, by date and analysis.")
    notes = ProblemSerializer(many=True, help_text="What the report lacks, or why it failed.")

    class Meta:
        model = MonthEnd
        fields: tuple[str, ...] = (
            *("id", "portfolio", "snapshot", "as_of", "version", "status", "language", "reason"),
            *("parameters", "runs", "report", "notes", "comments", "authors"),
            *("approved_by", "approved_at", "created_by", "created_at"),
        )


class MonthEndSerializer(MonthEndInListSerializer):
    figures = serializers.SerializerMethodField()

    class Meta(MonthEndInListSerializer.Meta):
        fields = (*MonthEndInListSerializer.Meta.fields, "figures")

    @extend_schema_field(KeyFigureSerializer(many=True))
    def get_figures(self, month_end: MonthEnd) -> list[dict[str, Any]]:
        figures = Contents(month_end, month_end.edition).figures if month_end.report else []
        return [each.to_json() for each in figures]


class MonthEndFilter(SnapshotFilter):
    status = django_filters.ChoiceFilter(choices=MonthEndState.choices)


class MonthEnds(Resource):
    """Every analysis of a month-end, and its committee report from draft to approval."""

    queryset = with_editions(MonthEnd.objects.all())
    filterset_class = MonthEndFilter
    tagged_keys = ("id", "comments")

    def locking(self, subject: MonthEnd) -> AbstractContextManager[None]:
        return locked(self.actor, subject.portfolio, subject)

    def get_serializer_class(self) -> type[MonthEndInListSerializer]:
        return MonthEndInListSerializer if self.action == "list" else MonthEndSerializer

    @extend_schema(request=NewMonthEndSerializer, responses={202: MonthEndSerializer})
    @prepared
    def create(self, request: Request) -> Write:
        new, runs = prepare_month_end(actor=self.actor, **self.read(NewMonthEndSerializer))
        return lambda: self.answer(start_month_end(actor=self.actor, month_end=new, runs=runs), 202)

    @extend_schema(request=CommentsSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    @conditional
    def comments(self, request: Request, **route: Any) -> Response:
        """Issues a new draft. Sections left out keep their comment."""
        month_end, given = self.get_object(), self.read(CommentsSerializer)
        saved = services.save_comments(actor=self.actor, month_end=month_end, comments=given)
        return self.answer(saved)

    @extend_schema(request=ApprovalSerializer)
    @action(detail=True, methods=["post"])
    def approve(self, request: Request, **route: Any) -> Response:
        """For an approver who is not among its authors. It locks it, and mails every recipient."""
        self.actor.require(Role.APPROVER)
        month_end, draft = self.get_object(), self.read(ApprovalSerializer)["report"]

        def write() -> Response:
            return self.answer(services.approve(actor=self.actor, month_end=month_end, draft=draft))

        return once(request, self.actor, lambda: write)  # the role is checked on a replay too
