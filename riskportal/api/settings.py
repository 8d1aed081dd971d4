from typing import Any

import django_filters
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.analyses.core.combined import MAX_PORTFOLIOS
from riskportal.api.base import Input, OwnIds, Resource
from riskportal.api.idempotency import idempotent
from riskportal.api.schema import declared_schema, described_dict
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.reading import DECLARED, in_force
from riskportal.parameters.services import save_setting, withdraw_setting
from riskportal.parameters.versions import with_status
from riskportal.portfolios.models import Portfolio

ValuesField = described_dict(
    {"anyOf": [declared_schema(str(k), each) for k, each in DECLARED.items()]}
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


class SettingSerializer(serializers.ModelSerializer[Setting]):
    values = ValuesField()
    portfolios = serializers.ListField(child=serializers.UUIDField())
    superseded = serializers.BooleanField(help_text="Its date has a later version.")

    class Meta:
        model = Setting
        fields = (
            *("id", "kind", "date", "version", "values", "currency", "portfolios", "note"),
            *("withdrawn", "superseded", "created_by", "created_at"),
        )


class SettingFilter(django_filters.FilterSet):
    kind = django_filters.ChoiceFilter(choices=Kind.choices)
    date = django_filters.DateFilter()
    in_force_on = django_filters.DateFilter(method="holding")

    def holding(self, settings: QuerySet[Setting], name: str, date: Any) -> QuerySet[Setting]:
        held = in_force(self.request.auth.institution, date)
        return settings.filter(pk__in=[each.pk for each in held])


class Settings(Resource):
    """National choices from a date, and own funds at a date. Posting a date again corrects it."""

    queryset = with_status(Setting.objects.all())
    serializer_class = SettingSerializer
    filterset_class = SettingFilter

    @extend_schema(request=NewSettingSerializer, responses={201: SettingSerializer})
    @idempotent
    def create(self, request: Request) -> Response:
        return self.answer(save_setting(actor=self.actor, **self.read(NewSettingSerializer)), 201)

    @extend_schema(request=None, responses={201: SettingSerializer})
    @action(detail=True, methods=["post"])
    @idempotent
    def withdraw(self, request: Request, **route: Any) -> Response:
        """The withdrawal is the date's next version. A superseded one answers 409."""
        return self.answer(withdraw_setting(actor=self.actor, setting=self.get_object()), 201)
