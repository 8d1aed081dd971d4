"""The API's imports: loan files that a worker reads."""

from contextlib import AbstractContextManager
from typing import Any

import django_filters
from django.core.files.uploadedfile import UploadedFile
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.reverse import reverse

from riskportal.accounts.locking import locked_alone
from riskportal.accounts.models import Role
from riskportal.api.base import CreatedFilter, Few, Input, OwnId, Resource
from riskportal.api.document import shapes
from riskportal.api.idempotency import Write, idempotent, prepared
from riskportal.api.request_bounds import BoundedJSONParser
from riskportal.api.schema import MULTIPART, XLSX, ProblemSerializer, described_json
from riskportal.api.sources import OptionsSerializer, Switch
from riskportal.api.watching.waiting import may_be_prepared, will_wait
from riskportal.common.json_schema import nullable
from riskportal.intake import ReadOptions
from riskportal.portfolios import completing, imports
from riskportal.portfolios.mapping import overlay
from riskportal.portfolios.models import Import, ImportState, Portfolio, Snapshot
from riskportal.portfolios.reviewing import review_again
from riskportal.reports.downloads import download_rejected_workbook

_MOST_ANSWERS = 50


class NewImportSerializer(OptionsSerializer):
    portfolio = OwnId(Portfolio)
    as_of = serializers.DateField(help_text="The cut-off date.")
    file = serializers.FileField(allow_empty_file=True, max_length=255)
    use_mapping = Switch(default=True, help_text="Apply the portfolio's mapping.")
    remember = Switch(default=False, help_text="Once loaded, save these options as that mapping.")
    confirm = Switch(default=True, help_text="If false, stop at `ready` with the preview.")


class RevisionSerializer(OptionsSerializer):
    as_of = serializers.DateField(required=False)
    afresh = Switch(
        required=False,
        help_text="Drop the mapping and the earlier options, but for the ledger's totals.",
    )


class ConfirmationSerializer(Input):
    skip_bad_rows = serializers.BooleanField(default=False)
    answers = Few(
        child=serializers.CharField(max_length=64),
        required=False,
        max_length=_MOST_ANSWERS,
        help_text="The `key` of each question. If given, an unanswered one refuses the load.",
    )


class WorkbookSerializer(Input):
    file = serializers.FileField(allow_empty_file=True, max_length=255)
    skip_bad_rows = Switch(default=False, help_text="Load it though some rows are still bad.")
    confirm = Switch(required=False, help_text="If false, stop at `ready` with the preview.")


class CorrectionSerializer(serializers.Serializer[dict[str, Any]]):
    file_name = serializers.CharField()
    hash = serializers.CharField(help_text="SHA-256 of the workbook.")
    rows = serializers.ListField(child=serializers.IntegerField())
    created_by = serializers.CharField(allow_blank=True)
    created_at = serializers.DateTimeField()


class ImportInListSerializer(serializers.ModelSerializer[Import]):
    status = serializers.ChoiceField(ImportState.values)
    progress = serializers.FloatField(source="job.progress")
    waits_for_storage = serializers.BooleanField(
        source="job.waits_for_storage", help_text="It goes on when the storage is back."
    )
    hash = serializers.CharField(source="source_hash")
    options = described_json(shapes.READ_OPTIONS)
    errors = ProblemSerializer(many=True, help_text="What holds it.")  # type: ignore[assignment]

    class Meta:
        model = Import
        fields: tuple[str, ...] = (
            *("id", "portfolio", "as_of", "file_name", "hash", "status", "progress", "errors"),
            *("waits_for_storage", "options", "snapshot", "created_at"),
        )


class ImportSerializer(ImportInListSerializer):
    preview = serializers.SerializerMethodField()
    corrections = CorrectionSerializer(many=True)

    class Meta(ImportInListSerializer.Meta):
        fields = (*ImportInListSerializer.Meta.fields, "preview", "completes", "corrections")

    @extend_schema_field(nullable(shapes.IMPORT_PREVIEW))
    def get_preview(self, held: Import) -> dict[str, Any] | None:
        if not held.outline:
            return None
        review_again(held)
        shown = {name: held.outline[name] for name in ("sheets", "header_row", "columns", "rows")}
        draft = held.outcome
        return shown | {
            "reconciliation": draft.reconciliation if draft else None,
            "warnings": [each.to_json() for each in draft.warnings] if draft else [],
            "exclusions": [each.to_json() for each in draft.exclusions] if draft else [],
            "totals": draft.totals if draft else [],
            "comparison": held.outline.get("comparison", []),
            "questions": [each.to_json() | {"key": key} for key, each in held.questions.items()],
            "changes": held.outline.get("changes", []),
        }


class ImportFilter(CreatedFilter):
    portfolio = django_filters.UUIDFilter()


class Imports(Resource):
    """A loan file on its way to a snapshot. A worker reads it; poll until `status` changes."""

    queryset = Import.objects.select_related("job")
    filterset_class = ImportFilter
    parser_classes = [BoundedJSONParser, MultiPartParser]
    reading_role = Role.ANALYST  # a preview quotes columns that will not be kept

    def locking(self, subject: Import) -> AbstractContextManager[None]:
        return locked_alone(subject)  # loading it takes the institution's lock after this one

    def get_serializer_class(self) -> type[ImportInListSerializer]:
        return ImportInListSerializer if self.action == "list" else ImportSerializer

    @extend_schema(request={MULTIPART: NewImportSerializer}, responses={202: ImportSerializer})
    @prepared
    def create(self, request: Request) -> Write:
        given = self.read(NewImportSerializer)
        names = ("portfolio", "as_of", "file", "use_mapping", "remember", "confirm")
        own = {name: given.pop(name) for name in names}
        options = ReadOptions.from_json(given)
        if subject := completing.subject_of(
            self.actor, own["portfolio"], own["as_of"], own["file"]
        ):
            return completed(self, subject, own["file"], options, own["confirm"])
        held = imports.prepare_import(actor=self.actor, options=options, **own)
        return lambda: self.answer(imports.start_import(actor=self.actor, held=held), 202)

    @extend_schema(request=RevisionSerializer, responses={202: ImportSerializer})
    def partial_update(self, request: Request, **route: Any) -> Response:
        """Read the file again, with these options over the earlier ones."""
        held, given = self.get_object(), self.read(RevisionSerializer, partial=True)
        as_of, afresh = given.pop("as_of", None), given.pop("afresh", False)
        earlier = held.read_options
        if afresh:
            ledger = ReadOptions(
                ledger_rows=earlier.ledger_rows, ledger_balance=earlier.ledger_balance
            )
            earlier = imports.with_columns_of(held, ledger)
        given.setdefault("skip_bad_rows", earlier.skip_bad_rows)
        held = imports.revise_import(
            actor=self.actor,
            held=held,
            options=overlay(
                earlier.to_json() if afresh else held.options, ReadOptions.from_json(given)
            ),
            as_of=as_of,
            confirm=held.confirm,
            forget_mapping=afresh,
        )
        return self.answer(held, 202)

    @extend_schema(request=ConfirmationSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def confirm(self, request: Request, **route: Any) -> Response:
        """Make the snapshot that the preview shows."""
        held = self.get_object()
        imports.confirm_import(actor=self.actor, held=held, **self.read(ConfirmationSerializer))
        return self.answer(held)

    @extend_schema(request={MULTIPART: WorkbookSerializer}, responses={202: ImportSerializer})
    @action(detail=True, methods=["post"])
    @prepared
    def corrections(self, request: Request, **route: Any) -> Write:
        """Complete it with the workbook of `rejected`, corrected."""
        return with_workbook(self)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    @idempotent
    def cancel(self, request: Request, **route: Any) -> Response:
        """Stop the reading, and delete the file."""
        return self.answer(imports.cancel_import(actor=self.actor, held=self.get_object()))

    @may_be_prepared({**XLSX, (200, "text/csv"): bytes})
    @action(detail=True)
    def rejected(self, request: Request, **route: Any) -> HttpResponse:
        """The rows that are left out, as a workbook with their cells and all their faults."""
        return download_rejected_workbook(
            actor=self.actor, subject=self.get_object(), wait=will_wait(request)
        ).response()


def with_workbook(view: Resource) -> Write:
    """Complete the view's import or snapshot with the workbook that was sent."""
    subject, given = view.get_object(), view.read(WorkbookSerializer)
    options = ReadOptions(skip_bad_rows=given["skip_bad_rows"])
    return completed(view, subject, given["file"], options, given.get("confirm"))


def completed(
    view: Resource,
    subject: Import | Snapshot,
    file: UploadedFile,
    stated: ReadOptions,
    confirm: bool | None,
) -> Write:
    actor = view.actor
    completion = completing.prepare_completion(actor=actor, subject=subject, file=file)

    def write() -> Response:
        held = completing.complete(
            actor=actor, completion=completion, stated=stated, confirm=confirm
        )
        location = reverse("api:import-detail", [held.pk], request=view.request)
        return Response(ImportSerializer(held).data, 202, headers={"Location": location})

    return write
