"""What runs use by name: each kind of versioned table, and the saved segmentations."""

from dataclasses import replace
from typing import Any, ClassVar

import django_filters
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema, extend_schema_view, inline_serializer
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import ViewSet

from riskportal.analyses import KINDS
from riskportal.analyses.provisions.packs.kind import RULE_PACKS
from riskportal.analyses.provisions.packs.library import shipped
from riskportal.analyses.tables import segmentation
from riskportal.analyses.tables.definition import (
    LONGEST_NAME,
    MOST_ROWS,
    Definition,
    DefinitionKind,
)
from riskportal.api.base import AlwaysJson, Few, Input, OwnId, Resource, refuse_both
from riskportal.api.document.declared import row_of_kind, values_of_kind
from riskportal.api.document.shapes import PROBLEMS, SEGMENTATION, component
from riskportal.api.idempotency import Write, idempotent, prepared
from riskportal.api.schema import described_dict, described_json
from riskportal.common.json_schema import Schema, listed, named, pascal, record
from riskportal.common.problems import Problem
from riskportal.parameters.coverage import gaps_of_users
from riskportal.parameters.definitions import (
    Known,
    definition_named,
    save_definition,
    withdraw_definition,
)
from riskportal.parameters.governing import notes_on_overwriting, notes_on_table
from riskportal.parameters.models import SavedDefinition, SavedSegmentation
from riskportal.parameters.segmentations import save_segmentation
from riskportal.parameters.versions import with_status
from riskportal.runs.estimates import renewed
from riskportal.runs.models import Run
from riskportal.runs.services import standing_result_of


class DefinitionSerializer(serializers.ModelSerializer[SavedDefinition]):
    """As it is, a file for `riskportal analyze --with`."""

    format_version = serializers.IntegerField(source="content.format_version")
    basis = serializers.DictField(source="definition.basis", help_text="How it was made.")
    run = serializers.UUIDField(source="run_id", allow_null=True)
    hash = serializers.CharField(help_text="SHA-256 of its content, as results cite it.")
    superseded = serializers.BooleanField()

    class Meta:
        model = SavedDefinition
        fields: tuple[str, ...] = (
            *("id", "format_version", "kind", "name", "version", "date", "note", "values", "rows"),
            *("basis", "run", "hash", "withdrawn", "superseded", "created_by", "created_at"),
        )


def _answers_for(kind: DefinitionKind) -> tuple[type[Any], Schema]:
    """The serializer of a version of this kind, and the schema of one that was just saved."""
    name = pascal(kind.name)
    own = {
        "values": described_json(values_of_kind(kind), source="definition.values"),
        "rows": described_json(listed(row_of_kind(kind)), source="definition.rows"),
    }
    read = type(f"{name}Serializer", (DefinitionSerializer,), own)
    saved = {"allOf": [component(name), record({"warnings": PROBLEMS})]}
    return read, named(f"Changed{name}", saved)


class DefinitionFilter(django_filters.FilterSet):
    name = django_filters.CharFilter()
    superseded = django_filters.BooleanFilter()
    withdrawn = django_filters.BooleanFilter()


def _input_for(kind: DefinitionKind) -> type[Input]:
    row, values = described_dict(row_of_kind(kind)), described_dict(values_of_kind(kind))
    fields: dict[str, Any] = {
        "name": serializers.CharField(max_length=LONGEST_NAME),
        "rows": Few(child=row(), required=False, max_length=MOST_ROWS),
        "values": values(default=dict),
        "note": serializers.CharField(default="", allow_blank=True, max_length=500),
        "based_on": OwnId(
            SavedDefinition,
            required=False,
            help_text="The version that was read. Later ones are merged in; a clash is 409.",
        ),
    }
    if kind.is_dated:
        fields["date"] = serializers.DateField(help_text="From which it is in force.")
    if kind.example:
        fields["example"] = serializers.BooleanField(default=False, help_text="In place of rows.")
    if kind.makers:
        models = " or ".join(f"`{each.model}`" for each in kind.makers)
        about = f"A finished run of {models}, whose rows are saved with `rows`."
        if kind.name == "parameter_set":
            about += " A set of that name keeps its typed rows, values and note, unless given."
        fields["run"] = OwnId(Run, required=False, help_text=about)
    if kind is RULE_PACKS:
        about = "Its JSON. With neither this nor `copy_of`, the pack that has this name."
        fields["pack"] = described_dict({"type": "object"})(required=False, help_text=about)
        about = "The name of a saved or a shipped pack, whose rows are copied too."
        fields["copy_of"] = serializers.CharField(
            required=False, max_length=LONGEST_NAME + 10, help_text=about
        )
    return type(f"New{pascal(kind.name)}Serializer", (Input,), fields)


class Definitions(Resource):
    kind: ClassVar[DefinitionKind]
    form: ClassVar[type[Input]]
    queryset = with_status(SavedDefinition.objects.all())
    filterset_class = DefinitionFilter

    def get_queryset(self) -> QuerySet[SavedDefinition]:
        return super().get_queryset().filter(kind=self.kind.name)

    @prepared
    def save(self, request: Request) -> Write:
        given = self.read(self.form)
        name, rows, values = given["name"], given.get("rows"), given["values"]
        refuse_both(given, "example", "rows")
        if run := given.get("run"):
            fresh = self.kind.of_result(name.strip(), standing_result_of(run).to_json(), {})
            definition = renewed(self.actor.institution, fresh, rows, values)
        elif self.kind is RULE_PACKS:
            definition = self._pack(given)
        elif rows is None and self.kind.built_in(name):
            old = definition_named(self.actor.institution, self.kind, name, given.get("date"))
            definition = self.kind.with_rows(old, list(old.rows), old.values | values)
            definition = replace(definition, note=old.note)
        elif given.get("example"):
            definition = replace(self.kind.of_example(values), name=name)
        else:
            definition = self.kind.of_rows(name, rows or [], values)
        date, note = given.get("date"), given["note"] or definition.note
        about: dict[str, Any] = {"date": date, "note": note, "run_id": run and run.pk}
        about["known"] = Known(given["based_on"]) if "based_on" in given else None
        estimated = run.snapshot.portfolio if run and run.snapshot else None

        def write() -> Response:
            saved = save_definition(actor=self.actor, definition=definition, **about)
            notes = [] if about["known"] or (run and rows is None) else notes_on_overwriting(saved)
            gaps = gaps_of_users(saved, estimated)
            return self._changed(saved, *notes, *definition.warnings, *gaps)

        return write

    def _pack(self, given: dict[str, Any]) -> Definition:
        refuse_both(given, "pack", "copy_of")
        name, rows, values = given["name"].strip(), given.get("rows"), given["values"]
        if "pack" in given:
            return RULE_PACKS.of_pack(name, given["pack"], rows, values)
        field = "copy_of" if "copy_of" in given else "name"
        source = definition_named(self.actor.institution, RULE_PACKS, given[field], field=field)
        rows = list(source.rows) if rows is None else rows
        return RULE_PACKS.with_rows(replace(source, name=name), rows, values)

    def _changed(self, saved: SavedDefinition, *notes: Problem) -> Response:
        response = self.answer(saved, 201)
        response.data["warnings"] = [each.to_json() for each in (*notes_on_table(saved), *notes)]
        return response

    @action(detail=True, methods=["post"])
    @idempotent
    def withdraw(self, request: Request, **route: Any) -> Response:
        """The withdrawal is the next version. Runs keep what they used."""
        return self._changed(withdraw_definition(actor=self.actor, saved=self.get_object()))


class ShippedPackSerializer(serializers.Serializer[Any]):
    name = serializers.CharField(help_text="As the parameter `rules` takes it.")
    pack = serializers.DictField(help_text="With its sources, its date and what it leaves out.")


class ShippedPacks(ViewSet):
    content_negotiation_class = AlwaysJson
    metadata_class = None
    answers_one = True  # though its route is that of a list

    @extend_schema(
        responses=inline_serializer("ShippedPacks", {"results": ShippedPackSerializer(many=True)}),
        operation_id="shipped_packs_list",
    )
    def list(self, request: Request) -> Response:
        """The national rules that come with Riskportal. Save one in `rule-packs` to confirm it."""
        return Response({"results": [{"name": k, "pack": each} for k, each in shipped().items()]})


def _resource(kind: DefinitionKind) -> type[Definitions]:
    form, (read, changed) = _input_for(kind), _answers_for(kind)

    @extend_schema(request=form, responses={201: changed})
    def create(self: Definitions, request: Request) -> Response:
        """A name that exists gets its next version."""
        return self.save(request)

    about = "Each version stays as it was saved."
    members = {"kind": kind, "form": form, "create": create, "__doc__": about}
    resource = type(pascal(kind.route), (Definitions,), members | {"serializer_class": read})
    withdraw = extend_schema(request=None, responses={201: changed})
    return extend_schema_view(withdraw=withdraw)(resource)


RESOURCES = {kind.route: _resource(kind) for kind in KINDS.values()}


class NewSegmentationSerializer(Input):
    name = serializers.CharField(
        max_length=segmentation.LONGEST_NAME, help_text="Runs use it by this name."
    )
    run = OwnId(Run, help_text="A finished run of segments.")


class SegmentationSerializer(serializers.ModelSerializer[SavedSegmentation]):
    run = serializers.UUIDField(source="run_id")
    hash = serializers.CharField(help_text="As in the inputs of a result that used it.")
    definition = described_json(SEGMENTATION)

    class Meta:
        model = SavedSegmentation
        fields = ("id", "name", "run", "hash", "definition", "created_by", "created_at")


class Segmentations(Resource):
    """A saved tree, which never changes. Its JSON is a file for `--with segmentation=`."""

    queryset = SavedSegmentation.objects.all()
    serializer_class = SegmentationSerializer
    filterset_fields = ["name"]

    @extend_schema(request=NewSegmentationSerializer, responses={201: SegmentationSerializer})
    @prepared
    def create(self, request: Request) -> Write:
        given = self.read(NewSegmentationSerializer)
        grown = {"result": standing_result_of(given["run"]), "run_id": given["run"].pk}
        return lambda: self.answer(
            save_segmentation(actor=self.actor, name=given["name"], **grown), 201
        )
