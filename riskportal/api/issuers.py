"""The API's issuers."""

from typing import Any

import django_filters
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.api.base import Few, Input
from riskportal.api.idempotency import Write
from riskportal.api.market import SHAPES, Loadable, either, one_or_many
from riskportal.api.market_shapes import LoadSerializer, cell, shown
from riskportal.market import listing
from riskportal.market.models import Issuer
from riskportal.market.services import save_issuer
from riskportal.market.tables import PROFILES, SINCE

_PROFILE = (SINCE, *PROFILES.values)
ProfileSerializer = SHAPES[PROFILES.name].row


class NewIssuerSerializer(Input):
    name = serializers.CharField()
    aliases = Few(child=serializers.CharField(), required=False, max_length=200)

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {each.name: cell(each, required=False) for each in _PROFILE}


class IssuerSerializer(serializers.Serializer[Issuer]):
    id = serializers.UUIDField()
    name = serializers.CharField()
    aliases = serializers.ListField(child=serializers.CharField())
    created_at = serializers.DateTimeField()

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {
            each.name: shown(each, source=f"profile.{each.name}", allow_null=True)
            for each in _PROFILE
        }


class IssuerFilter(django_filters.FilterSet):
    name = django_filters.CharFilter(method="named", help_text="A whole name or alias.")
    search = django_filters.CharFilter(method="containing", help_text="Part of a name or alias.")

    def named(self, issuers: QuerySet[Issuer], name: str, text: str) -> QuerySet[Issuer]:
        return issuers & listing.issuers_named(self.request.auth.institution, text)

    def containing(self, issuers: QuerySet[Issuer], name: str, text: str) -> QuerySet[Issuer]:
        return listing.search_issuers(issuers, text)


@extend_schema_view(
    create=extend_schema(
        request=one_or_many("Issuer", NewIssuerSerializer),
        responses={
            200: LoadSerializer,
            201: either("IssuerOrLoad", IssuerSerializer, LoadSerializer),
        },
        description="One new issuer; or `rows` or a `file`, which also change those that exist.",
    )
)
class Issuers(Loadable):
    """An issuer, with its aliases and the profile that is in effect today."""

    table = PROFILES
    queryset = listing.with_profiles(Issuer.objects.all())
    serializer_class = IssuerSerializer
    filterset_class = IssuerFilter

    def prepare_one(self) -> Write:
        fields = self.read(NewIssuerSerializer)
        return lambda: self.answer(save_issuer(actor=self.actor, **fields), 201)

    @extend_schema(request=NewIssuerSerializer)
    def partial_update(self, request: Request, **route: Any) -> Response:
        """Change the given fields, from `date` or else today. `aliases` replaces the whole list."""
        issuer = self.get_object()
        changes = self.read(NewIssuerSerializer, partial=True)
        return self.answer(save_issuer(actor=self.actor, issuer=issuer, **changes))

    @extend_schema(responses=ProfileSerializer(many=True), filters=False)
    @action(detail=True)
    def history(self, request: Request, **route: Any) -> Response:
        """Every profile that it has had, superseded ones included."""
        page = self.paginate_queryset(PROFILES.listed().filter(issuer=self.get_object()))
        return self.get_paginated_response(ProfileSerializer(page, many=True).data)
