"""The API's own tokens."""

from typing import Any

import django_filters
from django.db.models import Q, QuerySet
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.models import ApiToken, Role
from riskportal.accounts.tokens import (
    DEFAULT_DAYS,
    MAX_DAYS,
    create_token,
    require_may_revoke,
    revoke_token,
)
from riskportal.api.base import Input, Resource
from riskportal.api.idempotency import SHOWN_ONCE, idempotent


class NewTokenSerializer(Input):
    name = serializers.CharField(max_length=100, help_text="The system that will use it.")
    days = serializers.IntegerField(
        min_value=1,
        max_value=MAX_DAYS,
        required=False,
        help_text=f"Left out, {DEFAULT_DAYS}, or until the token that asks ends if that is sooner.",
    )
    read_only = serializers.BooleanField(default=False)  # type: ignore[assignment]
    administers = serializers.BooleanField(
        default=False, help_text="Whether it may do what only an administrator can."
    )


class TokenSerializer(serializers.ModelSerializer[ApiToken]):
    user = serializers.EmailField(source="user.email")
    valid = serializers.BooleanField(source="is_valid", help_text="Neither expired nor revoked.")
    created_with = serializers.UUIDField(
        source="created_with_id", allow_null=True, help_text="The token that it ends with."
    )

    class Meta:
        model = ApiToken
        fields: tuple[str, ...] = (
            *("id", "name", "user", "prefix", "read_only", "administers", "valid"),
            *("created_with", "created_at", "expires_at", "revoked_at"),
        )


class CreatedTokenSerializer(TokenSerializer):
    secret = serializers.CharField(
        allow_null=True, help_text="Shown once. Null when an idempotency key is sent again."
    )

    class Meta(TokenSerializer.Meta):
        fields = (*TokenSerializer.Meta.fields, SHOWN_ONCE)


class TokenFilter(django_filters.FilterSet):
    user = django_filters.CharFilter("user__email", "iexact", help_text="An address.")
    valid = django_filters.BooleanFilter(method="working")

    def working(self, tokens: QuerySet[ApiToken], name: str, wanted: bool) -> QuerySet[ApiToken]:
        valid = Q(revoked_at=None, expires_at__gt=timezone.now())
        return tokens.filter(valid if wanted else ~valid)


class Tokens(Resource):
    """Your tokens at this institution. A token that administers sees everyone's."""

    queryset = ApiToken.objects.select_related("user")
    serializer_class = TokenSerializer
    filterset_class = TokenFilter
    writing_role = Role.VIEWER

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        tokens = super().filter_queryset(queryset)
        is_narrowed = self.action == "list" and not self.actor.is_administrator
        return tokens.filter(user=self.actor.user) if is_narrowed else tokens

    def check_object_permissions(self, request: Request, token: ApiToken) -> None:
        require_may_revoke(self.actor, token)

    @extend_schema(request=NewTokenSerializer, responses={201: CreatedTokenSerializer})
    @idempotent
    def create(self, request: Request) -> Response:
        """One of your own. Made with a token, it ends when that one expires or is revoked."""
        assert self.actor.user is not None
        given = self.read(NewTokenSerializer)
        token, secret = create_token(actor=self.actor, user=self.actor.user, **given)
        response = self.answer(token, 201)
        response.data[SHOWN_ONCE] = secret
        return response

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    @idempotent
    def revoke(self, request: Request, **route: Any) -> Response:
        """It stops working at once, with those that it created. Safe to repeat."""
        revoke_token(actor=self.actor, token=(token := self.get_object()))
        return self.answer(token)
