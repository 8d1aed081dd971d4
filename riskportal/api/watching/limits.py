"""The API's risk limits and their breaches."""

from contextlib import AbstractContextManager
from typing import Any

import django_filters
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.locking import locked, locked_alone
from riskportal.api.base import CreatedFilter, Input, OwnId, Resource
from riskportal.api.document.shapes import PROBLEM, PROBLEMS
from riskportal.api.idempotency import Write, idempotent, prepared
from riskportal.api.schema import described_json
from riskportal.limits import owners, public, services
from riskportal.limits.judging import BEYOND, Status
from riskportal.limits.models import LONGEST_COMMENT, LONGEST_REASON, Breach, Ending, Limit
from riskportal.limits.standing import standings
from riskportal.limits.subjects import BASES, MOST_LARGEST
from riskportal.portfolios.models import Portfolio

_LEVEL = "A fraction for a share, and else an amount in the portfolio's currency."
_FROM = "The first cut-off date that it judges. By default, the portfolio's latest."
_SUBJECT = ("figure", "by", "group", "largest", "basis", "side")


def _one_of(values: Any) -> str:
    return f"One of {', '.join(values)}."


def _text(**options: Any) -> serializers.CharField:
    return serializers.CharField(required=False, allow_blank=True, allow_null=True, **options)


def _number(**options: Any) -> serializers.FloatField:
    return serializers.FloatField(allow_null=True, **options)


class LimitChangeSerializer(Input):
    red = serializers.FloatField(required=False, help_text=_LEVEL)
    amber = _number(required=False, help_text=_LEVEL)
    date = serializers.DateField(required=False, help_text=_FROM)
    owner = _text(help_text="The address of whoever owns the breaches that open under it.")
    reason = _text(max_length=LONGEST_REASON)


class NewLimitSerializer(LimitChangeSerializer):
    portfolio = OwnId(Portfolio)
    figure = serializers.CharField(help_text=_one_of(services.FIGURE.choices))
    by = _text(
        help_text=f"A column, or for concentration: {', '.join(services.DIMENSION.choices)}."
    )
    group = _text(help_text="One value of `by`. Without it, each is judged.")
    largest = serializers.IntegerField(
        required=False,
        min_value=1,
        max_value=MOST_LARGEST,
        help_text="Of concentration: how many of the largest are added up.",
    )
    basis = _text(help_text=f"Of concentration. {_one_of(BASES)}")
    side = _text(help_text=f"{_one_of(services.SIDES)} By default, the figure's own.")
    red = serializers.FloatField(help_text=_LEVEL)


class LimitWithdrawalSerializer(Input):
    reason = serializers.CharField(max_length=LONGEST_REASON)
    date = serializers.DateField(required=False, help_text="The first that it does not judge.")


class LimitVersionSerializer(serializers.Serializer[Any]):
    version = serializers.IntegerField()
    date = serializers.DateField()
    amber, red = _number(), _number()
    currency = serializers.CharField(allow_null=True)
    owner = serializers.CharField(allow_null=True)
    withdrawn = serializers.BooleanField()
    reason = serializers.CharField()
    created_by = serializers.CharField()
    created_at = serializers.DateTimeField()


class GroupReadingSerializer(serializers.Serializer[Any]):
    group = serializers.CharField()
    value, excess = _number(), _number()
    status = serializers.CharField()


class MeasuredLimitSerializer(serializers.Serializer[Any]):
    as_of = serializers.DateField()
    status = serializers.CharField(help_text=_one_of(Status.values))
    value = _number(help_text="The worst group's, if each is judged.")
    usage = _number(help_text="Of the red level. Over 1 is a red breach.")
    excess = _number(help_text="The money beyond the level, in all the groups of this status.")
    currency = serializers.CharField()
    version = serializers.IntegerField(allow_null=True)
    amber, red = _number(), _number()
    is_national = serializers.BooleanField(help_text="Its red level is the national minimum.")
    beyond = serializers.IntegerField(help_text="How many groups are red or amber.")
    groups = GroupReadingSerializer(many=True, help_text="The worst first.")
    reason = described_json(
        {"allOf": [PROBLEM]}, allow_null=True, help_text="Why it was not measured."
    )
    notes = described_json(PROBLEMS)


class ReportedLimitSerializer(MeasuredLimitSerializer):
    limit = serializers.CharField(
        allow_null=True, help_text="Its id, if it is the portfolio's own."
    )
    title = serializers.CharField()


class _Standings(serializers.ListSerializer[Any]):
    def to_representation(self, data: Any) -> Any:
        return super().to_representation([public.limit_json(e) for e in standings(list(data))])


class LimitSerializer(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    portfolio = serializers.UUIDField()
    title = serializers.CharField()
    figure = serializers.CharField()
    by = serializers.CharField(allow_null=True)
    group = serializers.CharField(allow_null=True)
    largest = serializers.IntegerField()
    basis = serializers.CharField(allow_null=True)
    side = serializers.CharField()
    unit = serializers.CharField(help_text="share, amount or number.")
    amber, red = _number(), _number(help_text="That of the version with the latest date.")
    date = serializers.DateField(allow_null=True)
    withdrawn = serializers.BooleanField()
    versions = LimitVersionSerializer(many=True)
    measured = MeasuredLimitSerializer(allow_null=True, help_text="At the latest cut-off date.")
    is_pending = serializers.BooleanField(help_text="A worker has yet to measure it.")
    open_breaches = serializers.ListField(child=serializers.UUIDField())

    class Meta:
        list_serializer_class = _Standings

    def to_representation(self, instance: Any) -> Any:
        if isinstance(instance, Limit):
            instance = public.limit_json(standings([instance])[0])
        return super().to_representation(instance)


class LimitFilter(django_filters.FilterSet):
    portfolio = django_filters.UUIDFilter()
    figure = django_filters.CharFilter()


class Limits(Resource):
    """Amber and red levels on a key figure or on concentration. A change is a dated version."""

    queryset = Limit.objects.select_related("portfolio").prefetch_related("versions")
    serializer_class = LimitSerializer
    filterset_class = LimitFilter
    tagged_keys = ("versions",)

    def locking(self, subject: Any) -> AbstractContextManager[None]:
        return locked(self.actor)

    @extend_schema(request=NewLimitSerializer, responses={201: LimitSerializer})
    @prepared
    def create(self, request: Request) -> Write:
        given = self.read(NewLimitSerializer)
        about = {name: given.pop(name, None) for name in _SUBJECT}
        given["subject"] = services.subject_of(given["portfolio"], **about)
        return lambda: self.answer(services.add_limit(actor=self.actor, **_blanks(given)), 201)

    @extend_schema(request=LimitChangeSerializer)
    def partial_update(self, request: Request, **route: Any) -> Response:
        """Add a version. A level that is left out stays as it was on that date."""
        limit, given = self.get_object(), _blanks(self.read(LimitChangeSerializer))
        kept = services.held_on(limit, given.get("date"))
        services.change_limit(actor=self.actor, limit=limit, **kept | given)
        return self.answer(limit)

    @extend_schema(request=LimitWithdrawalSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def withdraw(self, request: Request, **route: Any) -> Response:
        limit, given = self.get_object(), self.read(LimitWithdrawalSerializer)
        services.withdraw_limit(actor=self.actor, limit=limit, **given)
        return self.answer(limit)

    @extend_schema(responses=MeasuredLimitSerializer(many=True))
    @action(detail=True, filterset_class=None, pagination_class=None)
    def history(self, request: Request, **route: Any) -> Response:
        """Its measurement at each cut-off date, the oldest first."""
        rows = [public.measured_json(e.measured) for e in self.get_object().measurements.all()]
        return Response(MeasuredLimitSerializer(rows, many=True).data)


def _blanks(given: dict[str, Any]) -> dict[str, Any]:
    return given | {name: given[name] or "" for name in ("owner", "reason") if name in given}


class BreachCommentSerializer(serializers.Serializer[Any]):
    text = serializers.CharField()
    created_by = serializers.CharField()
    created_at = serializers.DateTimeField()


class BreachSerializer(serializers.Serializer[Any]):
    id = serializers.UUIDField()
    portfolio = serializers.UUIDField()
    limit = serializers.UUIDField()
    title = serializers.CharField()
    group = serializers.CharField(allow_null=True)
    status = serializers.CharField(help_text=f"On `as_of`. {_one_of(BEYOND)}")
    opened_on = serializers.DateField()
    as_of = serializers.DateField(help_text="The last cut-off date on which it was beyond.")
    value, amber, red, excess = _number(), _number(), _number(), _number()
    currency = serializers.CharField()
    is_unmeasured = serializers.BooleanField(help_text="At the latest cut-off date.")
    is_open = serializers.BooleanField()
    ended_on = serializers.DateField(allow_null=True)
    ending = serializers.CharField(allow_null=True, help_text=_one_of(Ending.values))
    is_retracted = serializers.BooleanField(help_text="By what stands now, it never happened.")
    owner = serializers.CharField(allow_null=True)
    has_owner = serializers.BooleanField(help_text="False too if the owner can no longer write.")
    is_explained = serializers.BooleanField(help_text="Commented on since it opened or turned red.")
    comments = BreachCommentSerializer(many=True)

    def to_representation(self, instance: Any) -> Any:
        return super().to_representation(public.breach_json(instance))


class BreachChangeSerializer(Input):
    owner = serializers.CharField(allow_blank=True, allow_null=True, help_text="An address.")


class NewBreachCommentSerializer(Input):
    comment = serializers.CharField(max_length=LONGEST_COMMENT)


class BreachFilter(CreatedFilter):
    portfolio = django_filters.UUIDFilter()
    limit = django_filters.UUIDFilter()
    owner = django_filters.CharFilter(lookup_expr="iexact")
    open = django_filters.BooleanFilter("ended_on", lookup_expr="isnull")


class Breaches(Resource):
    """Riskportal opens and ends them. People give them an owner and comments."""

    queryset = Breach.objects.prefetch_related("comments")
    serializer_class = BreachSerializer
    filterset_class = BreachFilter
    tagged_keys = ("owner",)

    def get_queryset(self) -> QuerySet[Any]:
        return owners.with_owners(super().get_queryset())

    def locking(self, subject: Any) -> AbstractContextManager[None]:
        return locked_alone(subject)

    @extend_schema(request=BreachChangeSerializer)
    def partial_update(self, request: Request, **route: Any) -> Response:
        owner = self.read(BreachChangeSerializer)["owner"] or ""
        return self.answer(owners.assign(actor=self.actor, breach=self.get_object(), owner=owner))

    @extend_schema(request=NewBreachCommentSerializer)
    @action(detail=True, methods=["post"])
    @idempotent
    def comments(self, request: Request, **route: Any) -> Response:
        breach, given = self.get_object(), self.read(NewBreachCommentSerializer)
        owners.comment_on(actor=self.actor, breach=breach, text=given["comment"])
        return self.answer(breach)
