from typing import Any

import django_filters
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.analyses.core.combined import MAX_PORTFOLIOS
from riskportal.api.base import Input, OwnId, OwnIds, Resource
from riskportal.api.document.declared import declared_schema
from riskportal.api.idempotency import idempotent
from riskportal.api.schema import ProblemSerializer, described_dict
from riskportal.common.json_schema import either, pascal
from riskportal.parameters.governing import notes_on_overwriting, notes_on_setting
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.reading import DECLARED, in_force
from riskportal.parameters.services import save_setting, withdraw_setting
from riskportal.parameters.versions import with_status
from riskportal.portfolios.models import Portfolio

ValuesField = described_dict(
    either(*(declared_schema(f"{pascal(k)}Values", each) for k, each in DECLARED.items())),
    answered=declared_schema(
        "SettingValues", [p for each in DECLARED.values() for p in each], are_required=False
    ),
)


class NewSettingSerializer(Input):
    kind = serializers.ChoiceField(Kind.values)
    date = serializers.DateField()
    values = ValuesField(help_text="A value left out is the default, not an earlier date's.")
    currency = serializers.CharField(
        default="", allow_blank=True, max_length=3, help_text="Of own funds."
    )
    portfolios = OwnIds(
        Portfolio,
        MAX_PORTFOLIOS,
        default=list,
        help_text="Own funds go only to a run of exactly these.",
    )
    note = serializers.CharField(default="", allow_blank=True, max_length=300)
    based_on = OwnId(
        Setting,
        required=False,
        help_text="The version that is being corrected. Later ones are merged in; a clash is 409.",
    )


class SettingSerializer(serializers.ModelSerializer[Setting]):
    values = ValuesField()
    portfolios = serializers.ListField(child=serializers.UUIDField())
    superseded = serializers.BooleanField(help_text="A later version takes its place.")

    class Meta:
        model = Setting
        fields: tuple[str, ...] = (
            *("id", "kind", "date", "version", "values", "currency", "portfolios", "note"),
            *("withdrawn", "superseded", "created_by", "created_at"),
        )


class ChangedSettingSerializer(SettingSerializer):
    warnings = serializers.SerializerMethodField()

    class Meta(SettingSerializer.Meta):
        fields = (*SettingSerializer.Meta.fields, "warnings")

    @extend_schema_field(ProblemSerializer(many=True))
    def get_warnings(self, setting: Setting) -> list[dict[str, Any]]:
        return [each.to_json() for each in notes_on_setting(setting)]


class SettingFilter(django_filters.FilterSet):
    kind = django_filters.ChoiceFilter(choices=Kind.choices)
    date = django_filters.DateFilter()
    in_force_on = django_filters.DateFilter(method="holding")

    def holding(self, settings: QuerySet[Setting], name: str, date: Any) -> QuerySet[Setting]:
        held = in_force(self.request.auth.institution, date)
        return settings.filter(pk__in=[each.pk for each in held])


class Settings(Resource):
    """National choices from a date, and own funds at a date.

    Posting a date again corrects it. Own funds correct only those that share a portfolio.
    """

    queryset = with_status(Setting.objects.all())
    filterset_class = SettingFilter

    def get_serializer_class(self) -> type[SettingSerializer]:
        return (
            SettingSerializer if self.action in ("list", "retrieve") else ChangedSettingSerializer
        )

    @extend_schema(request=NewSettingSerializer, responses={201: ChangedSettingSerializer})
    @idempotent
    def create(self, request: Request) -> Response:
        given = self.read(NewSettingSerializer)
        response = self.answer(saved := save_setting(actor=self.actor, **given), 201)
        if "based_on" not in given:
            response.data["warnings"] += [each.to_json() for each in notes_on_overwriting(saved)]
        return response

    @extend_schema(request=None, responses={201: ChangedSettingSerializer})
    @action(detail=True, methods=["post"])
    @idempotent
    def withdraw(self, request: Request, **route: Any) -> Response:
        """The withdrawal is the date's next version. A superseded one answers 409."""
        return self.answer(withdraw_setting(actor=self.actor, setting=self.get_object()), 201)
