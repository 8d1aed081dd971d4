"""One resource for each kind of definition."""

from dataclasses import replace
from typing import Any, ClassVar

import django_filters
from django.db.models import QuerySet
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.analyses import KINDS
from riskportal.analyses.tables.definition import LONGEST_NAME, MOST_ROWS, DefinitionKind
from riskportal.analyses.tables.parameter_set import from_estimate
from riskportal.api.base import Few, Input, OwnId, Resource
from riskportal.api.idempotency import Write, once
from riskportal.api.schema import declared_schema
from riskportal.parameters.definitions import save_definition, withdraw_definition
from riskportal.parameters.models import SavedDefinition
from riskportal.parameters.versions import with_status
from riskportal.runs.models import Run
from riskportal.runs.services import result_of


class DefinitionSerializer(serializers.ModelSerializer[SavedDefinition]):
    """As it is, a file for `riskportal analyze --with`."""

    format_version = serializers.IntegerField(source="content.format_version")
    values = serializers.DictField(source="definition.values")
    rows = serializers.ListField(source="definition.rows", child=serializers.DictField())
    basis = serializers.DictField(source="definition.basis")
    run = serializers.UUIDField(source="run_id", allow_null=True)
    hash = serializers.CharField(help_text="SHA-256 of its content, as results cite it.")
    superseded = serializers.BooleanField()

    class Meta:
        model = SavedDefinition
        fields = (
            *("id", "format_version", "kind", "name", "version", "date", "note", "values", "rows"),
            *("basis", "run", "hash", "withdrawn", "superseded", "created_by", "created_at"),
        )


class DefinitionFilter(django_filters.FilterSet):
    name = django_filters.CharFilter()
    superseded = django_filters.BooleanFilter()
    withdrawn = django_filters.BooleanFilter()


def _input_for(kind: DefinitionKind) -> type[Input]:
    columns = {
        each.name: {"type": "number" if each.cleaning.is_numeric else "string", "nullable": True}
        for each in kind.table.fields
    }

    @extend_schema_field({"type": "object", "properties": columns})
    class RowField(serializers.DictField):
        pass

    @extend_schema_field(declared_schema(f"{kind.name} values", kind.settings))
    class ValuesField(serializers.DictField):
        pass

    fields: dict[str, Any] = {
        "name": serializers.CharField(max_length=LONGEST_NAME),
        "rows": Few(child=RowField(), default=list, max_length=MOST_ROWS),
        "values": ValuesField(default=dict),
        "note": serializers.CharField(default="", allow_blank=True, max_length=500),
    }
    if kind.is_dated:
        fields["date"] = serializers.DateField(help_text="From which it is in force.")
    if kind.example:
        fields["example"] = serializers.BooleanField(default=False, help_text="In place of rows.")
    if kind.name == "parameter_set":
        about = "A finished run of `estimate`. Its PDs come before `rows`."
        fields["run"] = OwnId(queryset=Run.objects.all(), required=False, help_text=about)
    return type(f"New{kind.name.title().replace('_', '')}Serializer", (Input,), fields)


class Definitions(Resource):
    kind: ClassVar[DefinitionKind]
    form: ClassVar[type[Input]]
    queryset = with_status(SavedDefinition.objects.all())
    serializer_class = DefinitionSerializer
    filterset_class = DefinitionFilter

    def get_queryset(self) -> QuerySet[SavedDefinition]:
        return super().get_queryset().filter(kind=self.kind.name)

    def save(self, request: Request) -> Response:
        def prepare() -> Write:
            given = self.read(self.form)
            name, rows, values, run = (
                given["name"],
                given["rows"],
                given["values"],
                given.get("run"),
            )
            if given.get("example") and rows:
                both = _("Give either %(name)s or %(other)s, not both.")
                message = both % {"name": "example", "other": "rows"}
                raise serializers.ValidationError({"rows": message}, "conflicting_keys")
            if run:
                definition = from_estimate(name, result_of(run).to_json(), rows, values)
            elif given.get("example"):
                definition = replace(self.kind.of_example(values), name=name)
            else:
                definition = self.kind.of_rows(name, rows, values)
            about: dict[str, Any] = {
                "date": given.get("date"),
                "note": given["note"] or definition.note,
            }
            return lambda: self.answer(
                save_definition(
                    actor=self.actor, definition=definition, run_id=run and run.pk, **about
                ),
                201,
            )

        return once(request, self.actor, prepare)

    @extend_schema(request=None, responses={201: DefinitionSerializer})
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Request, **route: Any) -> Response:
        """The withdrawal is the next version. Runs keep what they used."""
        saved = self.get_object()

        def write() -> Response:
            return self.answer(withdraw_definition(actor=self.actor, saved=saved), 201)

        return once(request, self.actor, lambda: write)


def _resource(kind: DefinitionKind) -> type[Definitions]:
    form = _input_for(kind)

    @extend_schema(request=form, responses={201: DefinitionSerializer})
    def create(self: Definitions, request: Request) -> Response:
        """A name that exists gets its next version."""
        return self.save(request)

    about = "Each version stays as it was saved."
    members = {"kind": kind, "form": form, "create": create, "__doc__": about}
    return type(kind.route.title().replace("-", ""), (Definitions,), members)


RESOURCES = {kind.route: _resource(kind) for kind in KINDS.values()}
