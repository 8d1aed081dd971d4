"""The API's month-ends, from the draft to its approval."""

from contextlib import AbstractContextManager
from typing import Any

import django_filters
from django.utils.translation import gettext_lazy as _
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.analyses.core.month_end import BookKind
from riskportal.api.base import Few, Input, OwnId, Resource
from riskportal.api.document import shapes
from riskportal.api.document.declared import declared_schema
from riskportal.api.idempotency import Write, idempotent, once, prepared
from riskportal.api.portfolios import RecipientSerializer, SnapshotFilter
from riskportal.api.preconditions import conditional
from riskportal.api.schema import ProblemSerializer, described_dict, described_json
from riskportal.api.watching.limits import ReportedLimitSerializer
from riskportal.api.withdrawals import WithdrawnLoadsField, WithdrawnSourcesField
from riskportal.common.json_schema import TEXT, by_name, listed
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.common.problems import Refusal, problem
from riskportal.limits.public import reported_json
from riskportal.month_end import approval as services, limits, plan
from riskportal.month_end.carrying import Start
from riskportal.month_end.changes import KINDS, departures
from riskportal.month_end.contents import Contents
from riskportal.month_end.limits import measured_in
from riskportal.month_end.models import LONGEST_REASON, MonthEnd, MonthEndState, with_editions
from riskportal.month_end.recipients import mailings
from riskportal.month_end.services import prepare_month_end, start_month_end
from riskportal.portfolios.models import Snapshot
from riskportal.reports.models import Report

PlanField = described_dict(declared_schema("MonthEndParameters", plan.PARAMETERS))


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
    {
        **{key: serializers.CharField(required=False, allow_blank=True) for key in plan.COMMENTS},
        "based_on": OwnId(
            Report,
            required=False,
            help_text="The `report` whose comments were read. A section that is as it was there "
            "is left alone, and one that somebody else has changed since is 409.",
        ),
        "confirm": Few(
            child=serializers.ChoiceField(list(plan.COMMENTS)),
            default=list,
            max_length=len(plan.COMMENTS),
            help_text="The sections whose carried comment still holds.",
        ),
    },
)


class ApprovalSerializer(Input):
    report = serializers.UUIDField(help_text="The draft that was read: the month-end's `report`.")


class KeyFigureSerializer(serializers.Serializer[Any]):
    key = serializers.CharField()
    now = serializers.FloatField(allow_null=True)
    last_month = serializers.FloatField(allow_null=True)
    last_year = serializers.FloatField(allow_null=True)
    limit = serializers.FloatField(allow_null=True)
    amber = serializers.FloatField(allow_null=True)
    is_ceiling = serializers.BooleanField()
    status = serializers.CharField(allow_null=True, help_text="within, amber, breached or unknown.")


class ReportFindingSerializer(serializers.Serializer[Any]):
    place = serializers.IntegerField(allow_null=True, help_text="Among the five that lead.")
    code = serializers.CharField()
    topic = serializers.CharField(help_text="Findings of one topic share a place.")
    tone = serializers.CharField(help_text="bad, neutral or good.")
    gravity = serializers.CharField(help_text="critical, serious, notable or minor.")
    amount = serializers.FloatField(allow_null=True, help_text="The money at stake.")
    currency = serializers.CharField(allow_null=True)
    message = serializers.CharField()


class ChangeSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField(help_text=", ".join(KINDS) + ".")
    key = serializers.CharField()
    label = serializers.CharField()  # type: ignore[assignment]
    before = described_json(shapes.VALUE, allow_null=True)
    after = described_json(shapes.VALUE, allow_null=True)
    detail = serializers.CharField(help_text="What differs within a table.")


class ComparisonSerializer(serializers.Serializer[Any]):
    since = serializers.CharField(help_text="replaced_version or last_approved.")
    month_end = serializers.UUIDField(source="base.id")
    as_of = serializers.DateField(source="base.as_of")
    version = serializers.IntegerField(source="base.version")
    changes = ChangeSerializer(many=True)


class CarriedCommentSerializer(serializers.Serializer[Any]):
    section = serializers.CharField()
    version = serializers.IntegerField(help_text="That it was written for.")
    needs_review = serializers.BooleanField(help_text="Its figures differ. Approval leaves it out.")


class MonthEndInListSerializer(serializers.ModelSerializer[MonthEnd]):
    parameters = PlanField()
    report = serializers.UUIDField(source="report.id", allow_null=True, help_text="The latest.")
    runs = described_json(by_name(shapes.IDS), source="cited", help_text="By date and analysis.")
    comments = described_json(shapes.TEXTS, help_text="By section.")
    authors = described_json(listed(TEXT), help_text="Who ran it or commented.")
    withdrawn_sources = WithdrawnSourcesField()
    withdrawn_loads = WithdrawnLoadsField()
    notes = ProblemSerializer(many=True, help_text="What the report lacks, or why it failed.")
    bonds = serializers.UUIDField(
        source="bonds_id", allow_null=True, help_text="The bond portfolio's month-end, if joint."
    )
    scheduled = serializers.BooleanField(source="is_scheduled", help_text="A schedule started it.")
    is_part = serializers.BooleanField(help_text="Of a joint one, and approved with it.")
    replaced_by = serializers.UUIDField(
        allow_null=True, help_text="The version in its place. An approved one's is approved too."
    )

    class Meta:
        model = MonthEnd
        fields: tuple[str, ...] = (
            *("id", "portfolio", "snapshot", "as_of", "version", "status", "language", "reason"),
            *("parameters", "runs", "report", "notes", "comments", "authors", "withdrawn_sources"),
            *("withdrawn_loads", "bonds", "is_part", "scheduled"),
            *("approved_by", "approved_at", "created_by", "created_at", "replaced_by"),
        )


class MonthEndSerializer(MonthEndInListSerializer):
    findings = serializers.SerializerMethodField(help_text="In the order of the report.")
    figures = serializers.SerializerMethodField()
    limits = serializers.SerializerMethodField(help_text="The worst first. It names no borrower.")
    details = serializers.SerializerMethodField(help_text="Of bonds: movements, rating_changes.")
    comparisons = serializers.SerializerMethodField(help_text="What the approver should know.")
    carried_comments = serializers.SerializerMethodField()
    warnings = serializers.SerializerMethodField(help_text="Departures, and unreviewed comments.")

    class Meta(MonthEndInListSerializer.Meta):
        fields = (
            *MonthEndInListSerializer.Meta.fields,
            *("findings", "figures", "limits", "comparisons", "carried_comments", "warnings"),
            "details",
        )

    def to_representation(self, month_end: MonthEnd) -> dict[str, Any]:
        is_ready = month_end.report or month_end.status == MonthEndState.DRAFT
        self._contents = Contents(month_end, month_end.edition) if is_ready else None
        return super().to_representation(month_end)

    @extend_schema_field(ReportFindingSerializer(many=True))
    def get_findings(self, month_end: MonthEnd) -> list[dict[str, Any]]:
        return self._contents.ranking.to_json() if self._contents else []

    @extend_schema_field(KeyFigureSerializer(many=True))
    def get_figures(self, month_end: MonthEnd) -> list[dict[str, Any]]:
        return [each.to_json() for each in self._contents.figures] if self._contents else []

    @extend_schema_field(ReportedLimitSerializer(many=True))
    def get_limits(self, month_end: MonthEnd) -> Any:
        found = map(reported_json, measured_in(month_end) if self._contents else [])
        return ReportedLimitSerializer(list(found), many=True).data

    @extend_schema_field(shapes.MONTH_END_DETAILS)
    def get_details(self, month_end: MonthEnd) -> dict[str, Any]:
        return self._contents.details if self._contents else {}

    @extend_schema_field(ComparisonSerializer(many=True))
    def get_comparisons(self, month_end: MonthEnd) -> Any:
        found = self._contents.comparisons if self._contents else []
        return ComparisonSerializer(found, many=True).data

    @extend_schema_field(CarriedCommentSerializer(many=True))
    def get_carried_comments(self, month_end: MonthEnd) -> Any:
        found = list(self._contents.carried.values()) if self._contents else []
        return CarriedCommentSerializer(found, many=True).data

    @extend_schema_field(ProblemSerializer(many=True))
    def get_warnings(self, month_end: MonthEnd) -> list[dict[str, Any]]:
        return [
            each.to_json() for each in (*departures(month_end), *services.unreviewed(month_end))
        ]


class MailingSerializer(serializers.Serializer[Any]):
    portfolios = serializers.CharField(source="names", help_text="Those that the report covers.")
    recipients = RecipientSerializer(many=True)


class ApprovalPreviewSerializer(serializers.Serializer[Any]):
    objections = ProblemSerializer(many=True, help_text="What stands against your approving it.")
    mailings = MailingSerializer(many=True, help_text="Each report that approval would mail.")


class StartSerializer(serializers.Serializer[Any]):
    parameters = PlanField(help_text="What the portal's form opens with.")
    language = serializers.ChoiceField(LANGUAGE_CODES)
    origins = ProblemSerializer(many=True, help_text="Where the value of each `field` comes from.")


class StartingValues(Resource):
    """The choices that a month-end of this snapshot would carry over, and those proposed."""

    queryset = Snapshot.objects.all()
    serializer_class = StartSerializer
    filter_backends = []

    def values(self, request: Request, **route: Any) -> Response:
        snapshot = self.get_object()
        start = Start(snapshot.portfolio, snapshot.as_of)
        book = BookKind.BONDS if snapshot.is_bond_book else BookKind.LOANS
        asked = {each.name for each in plan.parameters_for(book)} - limits.SUBJECTS.keys()
        chosen = {k: v for k, v in start.suggested().items() if k in asked and v is not None}
        found = {"parameters": chosen, "language": start.language}
        return Response(StartSerializer(found | {"origins": start.origins.values()}).data)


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

    @extend_schema(responses=ApprovalPreviewSerializer)
    @action(detail=True, url_path="approval-preview")
    def approval_preview(self, request: Request, **route: Any) -> Response:
        """Whether it can be approved, and who would then get it. Nothing is stored."""
        month_end = self.get_object()
        objections = services.objections(self.actor, month_end)
        found = {"objections": objections, "mailings": mailings(month_end)}
        return Response(ApprovalPreviewSerializer(found).data)

    @extend_schema(request=CommentsSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    @conditional
    def comments(self, request: Request, **route: Any) -> Response:
        """Issues a new draft. Sections left out keep their comment."""
        month_end, given = self.get_object(), self.read(CommentsSerializer)
        read, confirmed = given.pop("based_on", None), given.pop("confirm")
        if read and read.month_end_id != month_end.pk:
            text = _("That report is not a draft of this month-end.")
            raise Refusal(problem("invalid", text, field="based_on"))
        saved = services.save_comments(
            actor=self.actor,
            month_end=month_end,
            comments=given,
            based_on=read.edition["comments"] if read else None,
            confirmed=confirmed,
        )
        return self.answer(saved)

    @extend_schema(request=ApprovalSerializer)
    @action(detail=True, methods=["post"])
    def approve(self, request: Request, **route: Any) -> Response:
        """For an approver who is not among its authors. It locks it, and mails every recipient."""
        self.actor.require(Role.APPROVER)
        month_end, draft = self.get_object(), self.read(ApprovalSerializer)["report"]

        def write() -> Response:
            saved = services.approve(actor=self.actor, month_end=month_end, draft=draft, asks=False)
            return self.answer(saved)

        return once(request, self.actor, lambda: write)  # the role is checked on a replay too
