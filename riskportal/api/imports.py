"""The API's imports: loan files that a worker reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import django_filters
from django.db import transaction
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.locking import lock
from riskportal.accounts.models import Role
from riskportal.api.base import Input, OwnId, Resource
from riskportal.api.idempotency import Write, idempotent, prepared
from riskportal.api.limits import BoundedJSONParser
from riskportal.api.schema import XLSX, ProblemSerializer
from riskportal.api.sources import MULTIPART, OptionsSerializer, Switch
from riskportal.intake import ReadOptions
from riskportal.portfolios import imports
from riskportal.portfolios.mapping import overlay
from riskportal.portfolios.models import Import, ImportState, Portfolio
from riskportal.reports.downloads import download_rejected_workbook


class NewImportSerializer(OptionsSerializer):
    portfolio = OwnId(Portfolio)
    as_of = serializers.DateField(help_text="The cut-off date.")
    file = serializers.FileField(allow_empty_file=True, max_length=255)
    use_mapping = Switch(default=True, help_text="Apply the portfolio's mapping.")
    remember = Switch(default=False, help_text="Once loaded, save these options as that mapping.")
    confirm = Switch(default=True, help_text="If false, stop at `ready` with the preview.")


class RevisionSerializer(OptionsSerializer):
    as_of = serializers.DateField(required=False)


class ConfirmationSerializer(Input):
    skip_bad_rows = serializers.BooleanField(default=False)


class ImportInListSerializer(serializers.ModelSerializer[Import]):
    status = serializers.ChoiceField(ImportState.values)
    progress = serializers.FloatField(source="job.progress")
    hash = serializers.CharField(source="source_hash")
    errors = ProblemSerializer(many=True, help_text="What holds it.")  # type: ignore[assignment]

    class Meta:
        model = Import
        fields: tuple[str, ...] = (
            *("id", "portfolio", "as_of", "file_name", "hash", "status", "progress", "errors"),
            *("options", "snapshot", "created_at"),
        )


class ImportSerializer(ImportInListSerializer):
    preview = serializers.SerializerMethodField()

    class Meta(ImportInListSerializer.Meta):
        fields = (*ImportInListSerializer.Meta.fields, "preview")

    def get_preview(self, held: Import) -> dict[str, Any] | None:
        if not held.outline:
            return None
        shown = {name: held.outline[name] for name in ("sheets", "header_row", "columns", "rows")}
        draft = held.outcome
        return shown | {
            "reconciliation": draft.reconciliation if draft else None,
            "warnings": [each.to_json() for each in draft.warnings] if draft else [],
            "exclusions": [each.to_json() for each in draft.exclusions] if draft else [],
        }


class ImportFilter(django_filters.FilterSet):
    portfolio = django_filters.UUIDFilter()


class Imports(Resource):
    """A loan file on its way to a snapshot. A worker reads it; poll until `status` changes."""

    queryset = Import.objects.select_related("job")
    filterset_class = ImportFilter
    parser_classes = [BoundedJSONParser, MultiPartParser]
    reading_role = Role.ANALYST  # a preview quotes columns that will not be kept

    def get_serializer_class(self) -> type[ImportInListSerializer]:
        return ImportInListSerializer if self.action == "list" else ImportSerializer

    @extend_schema(request={MULTIPART: NewImportSerializer}, responses={202: ImportSerializer})
    @prepared
    def create(self, request: Request) -> Write:
        given = self.read(NewImportSerializer)
        names = ("portfolio", "as_of", "file", "use_mapping", "remember", "confirm")
        own = {name: given.pop(name) for name in names}
        options = ReadOptions.from_json(given)
        held = imports.prepare_import(actor=self.actor, options=options, **own)
        return lambda: self.answer(imports.start_import(actor=self.actor, held=held), 202)

    @contextmanager
    def locking(self, subject: Import) -> Iterator[None]:
        """Its row alone: a worker that loads it takes the institution's lock after that one."""
        with transaction.atomic():
            lock(subject)
            yield

    @extend_schema(request=RevisionSerializer, responses={202: ImportSerializer})
    def partial_update(self, request: Request, **route: Any) -> Response:
        """Read the file again, with these options over the earlier ones."""
        held, given = self.get_object(), self.read(RevisionSerializer, partial=True)
        as_of = given.pop("as_of", None)
        given.setdefault("skip_bad_rows", held.read_options.skip_bad_rows)
        options = overlay(held.options, ReadOptions.from_json(given))
        held = imports.revise_import(
            actor=self.actor, held=held, options=options, as_of=as_of, confirm=held.confirm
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

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    @idempotent
    def cancel(self, request: Request, **route: Any) -> Response:
        """Stop the reading, and delete the file."""
        return self.answer(imports.cancel_import(actor=self.actor, held=self.get_object()))

    @extend_schema(responses={**XLSX, (200, "text/csv"): bytes})
    @action(detail=True)
    def rejected(self, request: Request, **route: Any) -> HttpResponse:
        """The rows that are left out, as a workbook with row number and reason."""
        return download_rejected_workbook(actor=self.actor, subject=self.get_object()).response()
