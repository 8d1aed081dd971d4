"""Returns to the supervisor, and their calendar."""

from collections.abc import Callable
from functools import partial
from typing import Any

import django_filters
from django.http import HttpResponse
from django.utils import timezone
from drf_spectacular.utils import extend_schema, extend_schema_field, inline_serializer
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.models import Role
from riskportal.analyses.core.parameters import Amount
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS, shipped
from riskportal.analyses.return_layouts.loans import LEDGER
from riskportal.analyses.return_layouts.ties import AGAINST, WHAT
from riskportal.analyses.tables.definition import LONGEST_NAME
from riskportal.api.base import CreatedFilter, Input, OwnId, Resource, refuse_many
from riskportal.api.document.declared import row_of_kind, values_of_kind
from riskportal.api.idempotency import Write, idempotent, once, prepared
from riskportal.api.request_bounds import BoundedJSONParser
from riskportal.api.schema import XLSX, ProblemSerializer, described_json
from riskportal.api.watching.waiting import may_be_prepared, will_wait
from riskportal.common.json_schema import listed
from riskportal.common.responses import Download
from riskportal.portfolios.models import LONGEST_REASON
from riskportal.returns import approving, files
from riskportal.returns.calendar import DueState, obligations
from riskportal.returns.models import LONGEST_RECEIPT, Return, ReturnState, with_status
from riskportal.returns.preparing import prepare_return, save_return
from riskportal.runs.models import Run

MOST_KEYS = 100
FILE = {(200, each): bytes for each in ("application/octet-stream", "text/csv")} | XLSX


@extend_schema_field({"type": "object", "additionalProperties": {"type": "string"}})
class Texts(serializers.JSONField):
    """An object, which a multipart request gives as JSON."""

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(given := super().to_internal_value(data), dict):
            self.fail("invalid")
        refuse_many(given, MOST_KEYS)
        return given


@extend_schema_field({"type": "object", "additionalProperties": {"type": "number", "minimum": 0}})
class Amounts(Texts):
    def to_internal_value(self, data: Any) -> Any:
        given = super().to_internal_value(data)
        return parse_parameters([Amount(code, code, "", required=True) for code in given], given)


class ExportFileSerializer(Input):
    export_file = serializers.FileField(
        required=False, help_text="The columns that Riskportal does not hold. It is not stored."
    )

    def validate_export_file(self, file: Any) -> bytes:
        return bytes(file.read())


class NewReturnSerializer(ExportFileSerializer):
    layout = serializers.CharField(max_length=LONGEST_NAME + 10, help_text="Saved or shipped.")
    run = OwnId(Run, help_text="A finished run of provisions.")
    ledger_balance = Amounts(required=False, help_text="By currency, or under `total`.")
    ledger_provisions = Amounts(required=False, help_text="By currency, or under `total`.")
    answers = Texts(required=False, help_text="What the layout asks for.")
    reason = serializers.CharField(
        default="", allow_blank=True, max_length=LONGEST_REASON, help_text="Of a correction."
    )


class FilingSerializer(Input):
    date = serializers.DateField(required=False, help_text="By default, today.")
    receipt = serializers.CharField(default="", allow_blank=True, max_length=LONGEST_RECEIPT)


class ReturnWithdrawalSerializer(Input):
    reason = serializers.CharField(max_length=LONGEST_REASON)


class TieSerializer(serializers.Serializer[Any]):
    what = serializers.CharField(help_text=", ".join(WHAT) + ".")
    against = serializers.CharField(help_text=", ".join(AGAINST) + ".")
    currency = serializers.CharField()
    is_one_currency = serializers.BooleanField(help_text="Only of the loans in that currency.")
    in_return = serializers.FloatField()
    left_out = serializers.FloatField(help_text="By the layout's condition.")
    in_source = serializers.FloatField(allow_null=True)
    difference = serializers.FloatField(allow_null=True)


class ReturnInListSerializer(serializers.ModelSerializer[Return]):
    layout = serializers.CharField(source="name")
    status = serializers.ChoiceField(ReturnState.choices)
    approved_by = serializers.CharField(source="approval.created_by", allow_null=True)
    approved_at = serializers.DateTimeField(source="approval.created_at", allow_null=True)
    filed_on = serializers.DateField(source="filing.date", allow_null=True)
    filed_by = serializers.CharField(source="filing.created_by", allow_null=True)
    receipt = serializers.CharField(source="filing.receipt", allow_null=True)
    withdrawal_reason = serializers.CharField(source="withdrawal.reason", allow_null=True)
    erased = serializers.BooleanField(source="is_erased")

    class Meta:
        model = Return
        fields: tuple[str, ...] = (
            *("id", "layout", "title", "period", "as_of", "version", "status", "run", "reason"),
            *("loans", "file_name", "file_hash", "needs_export_file", "created_by", "created_at"),
            *("approved_by", "approved_at", "filed_on", "filed_by", "receipt"),
            *("withdrawal_reason", "erased"),
        )


class ReturnSerializer(ReturnInListSerializer):
    layout_version = serializers.IntegerField(source="layout.definition.version", allow_null=True)
    corrects = serializers.UUIDField(source="corrects.pk", allow_null=True)
    newer = serializers.UUIDField(source="newer.pk", allow_null=True)
    answers = serializers.DictField(child=serializers.CharField())
    ties = serializers.SerializerMethodField()
    warnings = ProblemSerializer(many=True)
    obstacles = serializers.SerializerMethodField(
        help_text="What blocks a draft's approval, or what has changed under an approved return."
    )

    class Meta(ReturnInListSerializer.Meta):
        fields = (
            *ReturnInListSerializer.Meta.fields,
            *("layout_version", "corrects", "newer", "answers", "ties", "warnings", "obstacles"),
        )

    @extend_schema_field(TieSerializer(many=True))
    def get_ties(self, row: Return) -> list[dict[str, Any]]:
        amounts = "in_return", "left_out", "in_source", "difference"
        return [vars(e) | {key: e.in_units(getattr(e, key)) for key in amounts} for e in row.ties]

    @extend_schema_field(ProblemSerializer(many=True))
    def get_obstacles(self, row: Return) -> list[dict[str, Any]]:
        return [each.to_json() for each in approving.obstacles(row)]


class ObligationSerializer(serializers.Serializer[Any]):
    layout = serializers.CharField()
    title = serializers.CharField()
    period = serializers.DateField()
    due_on = serializers.DateField(allow_null=True)
    status = serializers.CharField(help_text=", ".join(DueState.values) + ".")
    latest = ReturnInListSerializer(allow_null=True)
    filed = ReturnInListSerializer(allow_null=True)


class ShippedLayoutSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    note = serializers.CharField(help_text="Its sources, and what it leaves out.")
    values = described_json(values_of_kind(RETURN_LAYOUTS))
    rows = described_json(listed(row_of_kind(RETURN_LAYOUTS)))


class ReturnFilter(CreatedFilter):
    layout = django_filters.CharFilter("name")
    period = django_filters.DateFilter()
    run = django_filters.UUIDFilter()
    status = django_filters.ChoiceFilter(choices=ReturnState.choices)


class Returns(Resource):
    """A file for the supervisor, from its draft to its filing. A correction is a new version."""

    queryset = with_status(Return.objects.all())
    filterset_class = ReturnFilter
    parser_classes = [BoundedJSONParser, MultiPartParser]

    def get_serializer_class(self) -> type[ReturnInListSerializer]:
        return ReturnInListSerializer if self.action == "list" else ReturnSerializer

    @extend_schema(request=NewReturnSerializer, responses={201: ReturnSerializer})
    @prepared
    def create(self, request: Request) -> Write:
        given = self.read(NewReturnSerializer)
        ledger = {name: given.pop(name) for name in LEDGER if name in given}
        draft = prepare_return(actor=self.actor, ledger=ledger, **given)
        return lambda: self.answer(save_return(actor=self.actor, draft=draft), 201)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def approve(self, request: Request, **route: Any) -> Response:
        """For an approver who did not prepare it."""
        self.actor.require(Role.APPROVER)  # on a replay too
        row = self.get_object()

        def write() -> Response:
            return self.answer(approving.approve_return(actor=self.actor, row=row))

        return once(request, self.actor, lambda: write)

    @extend_schema(request=FilingSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def filing(self, request: Request, **route: Any) -> Response:
        """Records that it was handed to the supervisor."""
        row, given = self.get_object(), self.read(FilingSerializer)
        return self.answer(approving.record_filing(actor=self.actor, row=row, **given))

    @extend_schema(request=ReturnWithdrawalSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def withdraw(self, request: Request, **route: Any) -> Response:
        """Once it is approved, only an approver can."""
        row, given = self.get_object(), self.read(ReturnWithdrawalSerializer)
        return self.answer(approving.withdraw_return(actor=self.actor, row=row, **given))

    @extend_schema(request=ExportFileSerializer, responses=FILE)
    @action(detail=True, methods=["get", "post"])
    def file(self, request: Request, **route: Any) -> HttpResponse:
        """The approved file. If `needs_export_file`, post that file again."""
        return self._download(files.download_return)

    @may_be_prepared(XLSX, request=ExportFileSerializer)
    @action(detail=True, methods=["get", "post"])
    def review(self, request: Request, **route: Any) -> HttpResponse:
        """A workbook that is not for filing. Post the export file to have its columns too."""
        return self._download(partial(files.review_copy, wait=will_wait(request)))

    def _download(self, give: Callable[..., Download]) -> HttpResponse:
        row = self.get_object()
        given = self.read(ExportFileSerializer) if self.request.method == "POST" else {}
        return give(actor=self.actor, row=row, **given).response()

    @extend_schema(
        responses=inline_serializer("ReturnCalendar", {"results": ObligationSerializer(many=True)})
    )
    @action(detail=False)
    def calendar(self, request: Request) -> Response:
        """What is due and what was filed, from what is overdue."""
        found = obligations(self.actor.institution, timezone.localdate())
        return Response({"results": ObligationSerializer(found, many=True).data})

    @extend_schema(
        responses=inline_serializer(
            "ShippedLayouts", {"results": ShippedLayoutSerializer(many=True)}
        )
    )
    @action(detail=False, url_path="shipped-layouts")
    def shipped_layouts(self, request: Request) -> Response:
        """Save one in `return-layouts`, by its name, to confirm it."""
        found = [RETURN_LAYOUTS.built_in(name) for name in shipped()]
        return Response({"results": ShippedLayoutSerializer(found, many=True).data})
