"""The API's portfolios."""

from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.api.base import Few, Input, Resource
from riskportal.api.idempotency import Write, once
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.intake import ASSET_CLASSES
from riskportal.parameters.definitions import saved_as
from riskportal.portfolios.models import Audience, Portfolio
from riskportal.portfolios.services import MAX_RECIPIENTS, save_portfolio
from riskportal.workflows.opening import open_portfolio


class RecipientSerializer(Input):
    email = serializers.EmailField(max_length=254)
    kind = serializers.ChoiceField(
        Audience.values, required=False, help_text="Outside ones get only approved reports."
    )

    def validate(self, attrs: dict[str, str]) -> dict[str, str]:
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
    language = serializers.ChoiceField(
        LANGUAGE_CODES, required=False, help_text="Of its reports. The institution's by default."
    )
    recipients = Few(child=RecipientSerializer(), required=False, max_length=MAX_RECIPIENTS)
    mapping = serializers.JSONField(
        required=False, help_text="The reading options that its files get. `{}` forgets them."
    )
    created_at = serializers.DateTimeField(read_only=True)

    def validate_parameter_set(self, label: str) -> str:
        if label:
            saved_as(self.context["request"].auth.institution, PARAMETER_SETS, label)
        return label


class Portfolios(Resource):
    """A loan book, with the people who receive its reports."""

    queryset = Portfolio.objects.prefetch_related("recipients")
    serializer_class = PortfolioSerializer
    filterset_fields = ["name", "currency", "asset_class"]

    def create(self, request: Request) -> Response:
        def prepare() -> Write:
            fields = self.read(PortfolioSerializer)
            return lambda: self.answer(open_portfolio(actor=self.actor, **fields), 201)

        return once(request, self.actor, prepare)

    @extend_schema(description="Change the given fields. `recipients` replaces the whole list.")
    def partial_update(self, request: Request, **route: Any) -> Response:
        portfolio = self.get_object()
        changes = self.read(PortfolioSerializer, partial=True)
        return self.answer(save_portfolio(actor=self.actor, portfolio=portfolio, **changes))
