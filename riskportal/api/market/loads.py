"""The API's loads of market data, and the files that wait for their preview to be confirmed."""

from contextlib import AbstractContextManager
from typing import Any

import django_filters
from django.http import HttpResponse
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.locking import locked_alone
from riskportal.accounts.models import Role
from riskportal.api.base import CreatedFilter, Few, Input, Resource
from riskportal.api.document import shapes
from riskportal.api.idempotency import Write, idempotent, prepared
from riskportal.api.market.shapes import LoadSerializer
from riskportal.api.request_bounds import BoundedJSONParser
from riskportal.api.schema import MULTIPART, XLSX, ProblemSerializer, described_json
from riskportal.api.sources import OptionsSerializer
from riskportal.common.json_schema import nullable
from riskportal.intake import ReadOptions
from riskportal.market import listing, uploads
from riskportal.market.merging import QUESTIONS
from riskportal.market.models import Change, Upload, UploadState
from riskportal.market.previewing import download_bad_rows
from riskportal.market.tables import TABLES
from riskportal.market.withdrawing import plan_withdrawal, withdraw_load
from riskportal.market.writing import LONGEST_REASON
from riskportal.portfolios.mapping import overlay

_MOST_ANSWERS = 10_000
_PREVIEWED = (
    *("new", "corrected", "unchanged", "rejected", "first_date", "last_date"),
    *("columns", "rows", "corrections", "new_issuers"),
)


class LoadReasonSerializer(Input):
    reason = serializers.CharField(max_length=LONGEST_REASON)


class MarketLoadSerializer(LoadSerializer):
    id = serializers.UUIDField()
    kind = serializers.ChoiceField(["load", "withdrawal", "merger"])
    origin = serializers.CharField(source="source", help_text="A file, or a publication.")
    created_at = serializers.DateTimeField()
    created_by = serializers.CharField()
    withdrawn = serializers.IntegerField(help_text="The rows that it withdrew.")
    reason = serializers.CharField(help_text="Why it withdrew them.")
    withdraws = serializers.UUIDField(source="withdraws_id", allow_null=True)
    withdrawn_at = serializers.DateTimeField(source="withdrawal.created_at", allow_null=True)
    withdrawn_by = serializers.CharField(source="withdrawal.created_by", allow_null=True)
    withdrawal_reason = serializers.CharField(source="withdrawal.reason", allow_null=True)


class WithdrawalPreviewSerializer(serializers.Serializer[Any]):
    removed = serializers.IntegerField(help_text="Rows that go, leaving their key with no value.")
    restored = serializers.IntegerField(help_text="Keys that take another load's value again.")
    kept = serializers.IntegerField(help_text="Rows that another load corrected or also gave.")
    rows = described_json(shapes.CHANGED_ROWS, help_text="The first changes.")
    issuers = serializers.ListField(child=serializers.CharField(), help_text="To be removed.")
    aliases = serializers.ListField(child=serializers.CharField(), help_text="To be removed.")
    warnings = ProblemSerializer(many=True)


class LoadFilter(CreatedFilter):
    table = django_filters.ChoiceFilter(choices=[(name, name) for name in TABLES])
    hash = django_filters.CharFilter("source_hash")


class MarketLoads(Resource):
    """Every write to market data, latest first."""

    queryset = listing.with_links(Change.objects.all())
    serializer_class = MarketLoadSerializer
    filterset_class = LoadFilter

    @extend_schema(responses=WithdrawalPreviewSerializer)
    @action(detail=True, url_path="withdrawal-preview")
    def withdrawal_preview(self, request: Request, **route: Any) -> Response:
        """What withdrawing it would change now."""
        plan = plan_withdrawal(actor=self.actor, change=self.get_object())
        return Response(WithdrawalPreviewSerializer(plan).data)

    @extend_schema(request=LoadReasonSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def withdraw(self, request: Request, **route: Any) -> Response:
        """Leave the data as if this load had never been made. A second time changes nothing."""
        change = self.get_object()
        withdraw_load(self.actor, change, **self.read(LoadReasonSerializer))
        return self.answer(change)


@extend_schema_field({**shapes.SAME_AS, "maxProperties": _MOST_ANSWERS})
class SameAs(serializers.JSONField):
    def to_internal_value(self, data: Any) -> Any:
        given = super().to_internal_value(data)
        names = serializers.CharField(allow_null=True, max_length=200)
        if not isinstance(given, dict) or len(given) > _MOST_ANSWERS:
            text = _("Give an object of new names, each with an issuer's name or null.")
            raise serializers.ValidationError(text)
        return {names.run_validation(k): names.run_validation(v) for k, v in given.items()}


class NewMarketImportSerializer(OptionsSerializer):
    table = serializers.ChoiceField(list(TABLES))
    file = serializers.FileField(allow_empty_file=True, max_length=255)


class MarketRevisionSerializer(OptionsSerializer):
    same_as = SameAs(required=False, help_text="New name to its issuer, or to null if it is new.")


class MarketConfirmationSerializer(Input):
    skip_bad_rows = serializers.BooleanField(default=False)
    accept = Few(
        child=serializers.ChoiceField(QUESTIONS),
        default=list,
        max_length=len(QUESTIONS),
        help_text="The codes of the questions to which the answer is to load it anyway.",
    )


class MarketImportSerializer(serializers.Serializer[Upload]):
    id = serializers.UUIDField()
    table = serializers.CharField()
    file_name = serializers.CharField()
    hash = serializers.CharField(source="source_hash")
    status = serializers.ChoiceField(UploadState.values)
    progress = serializers.FloatField(source="job.progress")
    waits_for_storage = serializers.BooleanField(
        source="job.waits_for_storage", help_text="It goes on when the storage is back."
    )
    errors = ProblemSerializer(many=True)  # type: ignore[assignment]
    questions = ProblemSerializer(many=True)
    options = described_json(shapes.READ_OPTIONS)
    same_as = described_json(shapes.SAME_AS)
    preview = serializers.SerializerMethodField()
    load = serializers.UUIDField(source="change_id", allow_null=True)
    created_at = serializers.DateTimeField()

    @extend_schema_field(nullable(shapes.MARKET_PREVIEW))
    def get_preview(self, held: Upload) -> dict[str, Any] | None:
        if not held.can_load:
            return None
        return {name: held.outline[name] for name in _PREVIEWED} | {
            "similar_issuers": held.lookalikes,
            "warnings": [each.to_json() for each in held.warnings],
            "exclusions": [each.to_json() for each in held.exclusions],
        }


class MarketImports(Resource):
    """A file of market data and its preview. A worker reads it; poll until `status` changes."""

    queryset = Upload.objects.select_related("job").defer("rejected")
    serializer_class = MarketImportSerializer
    parser_classes = [BoundedJSONParser, MultiPartParser]
    reading_role = Role.ANALYST

    def locking(self, subject: Upload) -> AbstractContextManager[None]:
        return locked_alone(subject)  # loading it takes the institution's lock after this one

    @extend_schema(
        request={MULTIPART: NewMarketImportSerializer}, responses={202: MarketImportSerializer}
    )
    @prepared
    def create(self, request: Request) -> Write:
        given = self.read(NewMarketImportSerializer)
        name, file = given.pop("table"), given.pop("file")
        options = ReadOptions.from_json(given)
        held = uploads.prepare_upload(actor=self.actor, name=name, file=file, options=options)
        return lambda: self.answer(uploads.start_upload(actor=self.actor, held=held), 202)

    @extend_schema(request=MarketRevisionSerializer, responses={202: MarketImportSerializer})
    def partial_update(self, request: Request, **route: Any) -> Response:
        """Read the file again, with these options and answers over the earlier ones."""
        held, given = self.get_object(), self.read(MarketRevisionSerializer, partial=True)
        same_as = held.same_as | given.pop("same_as", {})
        given.setdefault("skip_bad_rows", held.read_options.skip_bad_rows)
        options = overlay(held.options, ReadOptions.from_json(given))
        held = uploads.revise_upload(actor=self.actor, held=held, options=options, same_as=same_as)
        return self.answer(held, 202)

    @extend_schema(request=MarketConfirmationSerializer, responses={202: MarketImportSerializer})
    @action(detail=True, methods=["post"])
    @idempotent
    def confirm(self, request: Request, **route: Any) -> Response:
        """Load what the preview shows. If that has changed, it returns to a new preview."""
        held, given = self.get_object(), self.read(MarketConfirmationSerializer)
        return self.answer(uploads.confirm_upload(actor=self.actor, held=held, **given), 202)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    @idempotent
    def cancel(self, request: Request, **route: Any) -> Response:
        """Stop the reading, and delete the file."""
        return self.answer(uploads.cancel_upload(actor=self.actor, held=self.get_object()))

    @extend_schema(responses=XLSX)
    @action(detail=True)
    def rejected(self, request: Request, **route: Any) -> HttpResponse:
        """The bad rows under the file's own headings, as a workbook to correct and load."""
        return download_bad_rows(actor=self.actor, held=self.get_object()).response()
