"""The API's portfolios and their snapshots."""

from typing import Any

import django_filters
from django.db.models import QuerySet
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.models import Role
from riskportal.analyses.market.pricing import METHODS
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.api.base import CreatedFilter, Few, Input, OwnId, Resource
from riskportal.api.document import shapes
from riskportal.api.idempotency import Write, idempotent, prepared
from riskportal.api.imports import (
    CorrectionSerializer,
    ImportSerializer,
    WorkbookSerializer,
    with_workbook,
)
from riskportal.api.overview import WithRisk
from riskportal.api.request_bounds import BoundedJSONParser
from riskportal.api.schema import MULTIPART, ProblemSerializer, csv_or_xlsx, described_json
from riskportal.api.sources import SourceSerializer, Switch, as_described
from riskportal.api.watching.waiting import will_wait
from riskportal.api.watching.watchlist import WithWatchlist
from riskportal.api.withdrawals import SnapshotWithdrawalSerializer
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.intake import ASSET_CLASSES, ReadOptions
from riskportal.operations.erasing.services import erase_snapshot
from riskportal.parameters.definitions import saved_as
from riskportal.portfolios.models import LONGEST_REASON, Audience, Portfolio, Snapshot, cited_by
from riskportal.portfolios.services import MAX_RECIPIENTS, save_portfolio
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.reports.downloads import (
    download_original,
    download_rejected,
    download_rejected_workbook,
)
from riskportal.workflows.archiving import archive_portfolio, unarchive_portfolio
from riskportal.workflows.opening import open_portfolio
from riskportal.workflows.withdrawing import withdraw


class RecipientSerializer(Input):
    email = serializers.EmailField(max_length=254)
    kind = serializers.ChoiceField(
        Audience.values, required=False, help_text="Outside ones get only approved reports."
    )
    workbook = serializers.BooleanField(
        required=False,
        help_text="Whether an outside one gets the workbook with the PDF. Left out, a listed "
        "address keeps its choice and a new one does not get it. Internal ones always do.",
    )

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if "email" not in attrs:  # a PATCH makes nested keys optional too
            raise serializers.ValidationError(
                {"email": self.error_messages["required"]}, "required"
            )
        return attrs


class PortfolioSerializer(Input):
    id = serializers.UUIDField(read_only=True)
    name = serializers.CharField(max_length=120)
    description = serializers.CharField(max_length=1000, required=False, allow_blank=True)
    currency = serializers.RegexField("^[A-Za-z]{3}$")
    asset_class = serializers.ChoiceField(
        list(ASSET_CLASSES), required=False, allow_blank=True, help_text="For rows that give none."
    )
    parameter_set = serializers.CharField(
        max_length=110, required=False, allow_blank=True, help_text="For its runs and its alerts."
    )
    cds_method = serializers.ChoiceField(
        list(METHODS), required=False, help_text="How quotes become PDs, in its alerts and runs."
    )
    language = serializers.ChoiceField(
        LANGUAGE_CODES, required=False, help_text="Of its reports. The institution's by default."
    )
    recipients = Few(child=RecipientSerializer(), required=False, max_length=MAX_RECIPIENTS)
    mapping = described_json(
        shapes.MAPPING,
        required=False,
        help_text="The reading options that its files get. `{}` forgets them.",
    )
    created_at = serializers.DateTimeField(read_only=True)
    archived_at = serializers.DateTimeField(read_only=True, allow_null=True)

    def validate_parameter_set(self, label: str) -> str:
        if label:
            saved_as(self.context["request"].auth.institution, PARAMETER_SETS, label)
        return label


def _unless_asked(
    view: Resource, rows: QuerySet[Any], *filters: str, **usual: Any
) -> QuerySet[Any]:
    """Narrows a list to the usual rows, unless the request names one of these filters."""
    is_asked = any(view.request.query_params.get(name) for name in filters)
    return rows if view.action != "list" or is_asked else rows.filter(**usual)


class PortfolioFilter(django_filters.FilterSet):
    archived = django_filters.BooleanFilter(
        "archived_at",
        "isnull",
        exclude=True,
        help_text="Archived ones are listed only with this, or by their name.",
    )

    class Meta:
        model = Portfolio
        fields = ["name", "currency", "asset_class"]


class Portfolios(WithRisk, WithWatchlist):
    """A loan book, with the people who receive its reports."""

    queryset = Portfolio.objects.prefetch_related("recipients")
    serializer_class = PortfolioSerializer
    filterset_class = PortfolioFilter

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        rows = super().filter_queryset(queryset)
        return _unless_asked(self, rows, "archived", "name", archived_at=None)

    @idempotent
    def create(self, request: Request) -> Response:
        return self.answer(open_portfolio(actor=self.actor, **self.read(PortfolioSerializer)), 201)

    @extend_schema(description="Change the given fields. `recipients` replaces the whole list.")
    def partial_update(self, request: Request, **route: Any) -> Response:
        portfolio = self.get_object()
        changes = self.read(PortfolioSerializer, partial=True)
        return self.answer(save_portfolio(actor=self.actor, portfolio=portfolio, **changes))

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    @idempotent
    def archive(self, request: Request, **route: Any) -> Response:
        """Takes it out of lists, checks and schedules. Its history stays readable."""
        return self.answer(archive_portfolio(actor=self.actor, portfolio=self.get_object()))

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    @idempotent
    def unarchive(self, request: Request, **route: Any) -> Response:
        """Brings it back."""
        return self.answer(unarchive_portfolio(actor=self.actor, portfolio=self.get_object()))


class NewSnapshotSerializer(SourceSerializer):
    portfolio = OwnId(Portfolio)
    as_of = serializers.DateField(help_text="The cut-off date.")
    use_mapping = Switch(default=True, help_text="Apply the portfolio's mapping to a file.")


class SnapshotSerializer(serializers.ModelSerializer[Snapshot]):
    hash = serializers.CharField(source="source_hash", help_text="SHA-256 of what was sent.")
    rows_in = serializers.IntegerField()
    totals = inline_serializer(
        "Total",
        {
            "currency": serializers.CharField(),
            "rows": serializers.IntegerField(),
            "exposure": serializers.FloatField(),
        },
        many=True,
    )
    columns = described_json(shapes.TEXTS, help_text="By field, the column that it was read from.")
    units = described_json(shapes.TEXTS)
    options = described_json(shapes.READ_OPTIONS)
    reconciliation = described_json(shapes.RECONCILIATION)
    warnings = ProblemSerializer(many=True)
    exclusions = ProblemSerializer(many=True)
    corrections = CorrectionSerializer(many=True)
    has_original = serializers.BooleanField(source="original_path")
    withdrawn = serializers.BooleanField(source="is_withdrawn")
    erased = serializers.BooleanField(source="is_erased")
    withdrawal = SnapshotWithdrawalSerializer(allow_null=True)

    class Meta:
        model = Snapshot
        fields: tuple[str, ...] = (
            *("id", "portfolio", "as_of", "version", "currency", "file_name", "hash"),
            *("rows_in", "rows_used", "rows_rejected", "totals", "columns", "units", "options"),
            *("reconciliation", "used_mapping", "has_original", "corrections"),
            *("withdrawn", "erased", "withdrawal"),
            *("warnings", "exclusions", "created_by", "created_at"),
        )


class SnapshotFilter(CreatedFilter):
    portfolio = django_filters.UUIDFilter()
    as_of = django_filters.DateFilter()
    as_of_from = django_filters.DateFilter("as_of", "gte")
    as_of_to = django_filters.DateFilter("as_of", "lte")


class StandingFilter(SnapshotFilter):
    withdrawn = django_filters.BooleanFilter(
        "withdrawal", "isnull", exclude=True, help_text="Withdrawn ones are listed only with this."
    )


class WithdrawSnapshotSerializer(Input):
    reason = serializers.CharField(max_length=LONGEST_REASON, help_text="Readers will see it.")


class ErasedSnapshotSerializer(SnapshotSerializer):
    erasure_warnings = ProblemSerializer(many=True, help_text="What stays, or must be looked at.")

    class Meta(SnapshotSerializer.Meta):
        fields = (*SnapshotSerializer.Meta.fields, "erasure_warnings")


class Snapshots(Resource):
    """A portfolio at a cut-off date. It never changes: a corrected file is the next version."""

    queryset = Snapshot.objects.select_related("withdrawal__erasure", "source")
    serializer_class = SnapshotSerializer
    filterset_class = StandingFilter
    parser_classes = [BoundedJSONParser, MultiPartParser]

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return _unless_asked(self, super().filter_queryset(queryset), "withdrawn", withdrawal=None)

    def paginate_queryset(self, queryset: Any) -> Any:
        page = super().paginate_queryset(queryset)
        cited = cited_by(page or ())
        for each in page or ():
            each.cited = cited
        return page

    @extend_schema(request=as_described(NewSnapshotSerializer), responses={201: SnapshotSerializer})
    @prepared
    def create(self, request: Request) -> Write:
        given = self.read(NewSnapshotSerializer)
        snapshot = prepare_snapshot(
            actor=self.actor,
            portfolio=given.pop("portfolio"),
            as_of=given.pop("as_of"),
            source=given.pop("file" if "file" in given else "rows"),
            use_mapping=given.pop("use_mapping"),
            options=ReadOptions.from_json(given),
        )
        return lambda: self.answer(save_snapshot(actor=self.actor, snapshot=snapshot), 201)

    @extend_schema(request=WithdrawSnapshotSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def withdraw(self, request: Request, **route: Any) -> Response:
        """It stays on record, and counts for nothing from now on. A repeat changes nothing."""
        snapshot, given = self.get_object(), self.read(WithdrawSnapshotSerializer)
        return self.answer(withdraw(actor=self.actor, snapshot=snapshot, **given))

    @extend_schema(request=None, responses=ErasedSnapshotSerializer)
    @action(detail=True, methods=["post"])
    def erase(self, request: Request, **route: Any) -> Response:
        """For an administrator. Erases a withdrawn one's rows for good. Safe to repeat."""
        self.actor.require(Role.ADMINISTRATOR)
        snapshot = self.get_object()
        warnings = erase_snapshot(actor=self.actor, snapshot=snapshot)
        listed = [each.to_json() for each in warnings]
        return Response({**self.answer(snapshot).data, "erasure_warnings": listed})

    @extend_schema(request={MULTIPART: WorkbookSerializer}, responses={202: ImportSerializer})
    @action(detail=True, methods=["post"])
    @prepared
    def corrections(self, request: Request, **route: Any) -> Write:
        """Make its next version with its workbook of rejected rows, corrected."""
        return with_workbook(self)

    @csv_or_xlsx
    @action(detail=True)
    def rejected(self, request: Request, **route: Any) -> HttpResponse:
        """The rows that were left out, with their first fault or, in the workbook, all."""
        snapshot = self.get_object()
        if request.query_params.get("type") == "xlsx":
            return download_rejected_workbook(
                actor=self.actor, subject=snapshot, wait=will_wait(request)
            ).response()
        return download_rejected(actor=self.actor, snapshot=snapshot).response()

    @extend_schema(responses={(200, "*/*"): bytes})
    @action(detail=True)
    def original(self, request: Request, **route: Any) -> HttpResponse:
        """The file as it was uploaded, if the institution keeps those. For analysts."""
        return download_original(actor=self.actor, snapshot=self.get_object()).response()
