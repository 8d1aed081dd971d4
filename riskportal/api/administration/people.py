"""The API's people and invitations, and the caller's own account."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import django_filters
from django.db.models import Case, Value, When
from django.db.models.functions import Now
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts import signing_in
from riskportal.accounts.locking import lock, locked
from riskportal.accounts.models import Invitation, Membership, Role
from riskportal.accounts.people import name_person
from riskportal.accounts.rechecking import require_still
from riskportal.accounts.services import grant_role, withdraw_role
from riskportal.api.administration.tokens import TokenSerializer
from riskportal.api.base import Input, Resource
from riskportal.api.idempotency import idempotent
from riskportal.api.mail import MailSerializer
from riskportal.common.problems import Conflict, problem
from riskportal.workflows import access

INVITATION_STATES = ["open", "expired", "ended"]


class NamesSerializer(Input):
    name = serializers.CharField(
        max_length=100, required=False, allow_blank=True, help_text="At all their institutions."
    )
    title = serializers.CharField(
        max_length=100, required=False, allow_blank=True, help_text="The job title, at this one."
    )


class PersonChangeSerializer(NamesSerializer):
    role = serializers.ChoiceField(Role.values, required=False)


class PersonSerializer(serializers.Serializer[Membership]):
    id = serializers.UUIDField()
    email = serializers.EmailField(source="user.email")
    name = serializers.CharField(source="user.name")
    title = serializers.CharField()
    role = serializers.ChoiceField(Role.values)
    group = serializers.CharField(
        help_text="The provider's group that gives the role. Empty: it was given by hand."
    )
    suspended = serializers.BooleanField(
        source="is_suspended", help_text="Until they sign in through the provider again."
    )
    locked = serializers.BooleanField(source="is_locked", help_text="By wrong passwords or codes.")
    second_factor = serializers.BooleanField(source="has_second_factor")
    created_at = serializers.DateTimeField()


def _with_sign_in_state(members: Sequence[Any]) -> Sequence[Membership]:
    locked_out = signing_in.locked_among([each.user.email for each in members])
    guarded = signing_in.with_second_factor([each.user for each in members])
    for each in members:
        each.is_locked = each.user.email in locked_out
        each.has_second_factor = each.user_id in guarded
    return members


class PersonFilter(django_filters.FilterSet):
    email = django_filters.CharFilter("user__email", "iexact")
    role = django_filters.ChoiceFilter(choices=Role.choices)


class Members(Resource):
    queryset = Membership.objects.select_related("user__identity").order_by("user__email")
    tagged_keys = ("id", "name", "title", "role")

    @contextmanager
    def locking(self, subject: Membership) -> Iterator[None]:
        with locked(self.actor, subject):
            lock(subject.user)  # another institution may be changing the name
            require_still(self.actor, self.writing_role)  # or two could demote each other
            yield

    def get_serializer(self, found: Any = None, **options: Any) -> Any:
        if found is not None:
            _with_sign_in_state(found if options.get("many") else [found])
        return super().get_serializer(found, **options)


class People(Members):
    """Those who have a role here. For administrators. Add someone with an invitation."""

    serializer_class = PersonSerializer
    filterset_class = PersonFilter
    reading_role = writing_role = Role.ADMINISTRATOR

    @extend_schema(request=PersonChangeSerializer)
    def partial_update(self, request: Request, **route: Any) -> Response:
        """The last administrator's role, and one that a group gives, answer 409."""
        member, given = self.get_object(), self.read(PersonChangeSerializer)
        role = Role(given.pop("role", member.role))
        name_person(actor=self.actor, membership=member, **given)
        if role != member.role:
            grant_role(actor=self.actor, user=member.user, role=role)
        return self.answer(member)

    def destroy(self, request: Request, **route: Any) -> Response:
        """Ends their access, their tokens and the invitations that they sent. Their work stays."""
        withdraw_role(actor=self.actor, membership=self.get_object())
        return Response(status=204)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    @idempotent
    def unlock(self, request: Request, **route: Any) -> Response:
        """Ends a lock-out."""
        signing_in.unlock(actor=self.actor, membership=(member := self.get_object()))
        return self.answer(member)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"], url_path="reset-second-factor")
    @idempotent
    def reset_second_factor(self, request: Request, **route: Any) -> Response:
        """Removes it. Your own, and that of someone in two institutions, answer 403."""
        member = self.get_object()
        signing_in.remove_anothers_second_factor(actor=self.actor, membership=member)
        return self.answer(member)


class MeSerializer(PersonSerializer):
    institution = serializers.UUIDField(source="institution_id")
    token = TokenSerializer(allow_null=True, help_text="That of this request. Null in a browser.")


class Me(Members):
    """Who you are here. `role` is your own: a read-only token acts as a viewer whatever it is."""

    serializer_class = MeSerializer
    writing_role = Role.VIEWER

    def get_object(self) -> Membership:
        member = get_object_or_404(self.get_queryset(), user=self.actor.user)
        member.token = self.actor.token
        return cast(Membership, member)

    @extend_schema(request=NamesSerializer)
    def partial_update(self, request: Request) -> Response:
        member = self.get_object()
        name_person(actor=self.actor, membership=member, **self.read(NamesSerializer))
        return Response(self.get_serializer(member).data)


class NewInvitationSerializer(Input):
    email = serializers.EmailField(max_length=254)
    role = serializers.ChoiceField(Role.values)


class InvitationSerializer(serializers.Serializer[Invitation]):
    id = serializers.UUIDField()
    email = serializers.EmailField()
    role = serializers.ChoiceField(Role.values)
    status = serializers.ChoiceField(
        INVITATION_STATES, help_text="`ended`: accepted, withdrawn or replaced by another."
    )
    mail = MailSerializer(allow_null=True, help_text="Only its recipient gets the link.")
    expires_at = serializers.DateTimeField()
    ended_at = serializers.DateTimeField(allow_null=True)
    created_by = serializers.CharField()
    created_at = serializers.DateTimeField()


class InvitationFilter(django_filters.FilterSet):
    email = django_filters.CharFilter(lookup_expr="iexact")
    status = django_filters.ChoiceFilter(choices=[(each, each) for each in INVITATION_STATES])


class Invitations(Resource):
    """An offer of a role, mailed to an address. For administrators."""

    queryset = Invitation.objects.annotate(
        status=Case(
            When(ended_at__isnull=False, then=Value("ended")),
            When(expires_at__lte=Now(), then=Value("expired")),
            default=Value("open"),
        )
    )
    serializer_class = InvitationSerializer
    filterset_class = InvitationFilter
    reading_role = writing_role = Role.ADMINISTRATOR
    tagged_keys = ("id", "status")

    def get_serializer(self, found: Any = None, **options: Any) -> Any:
        if found is not None:
            for each, mail in access.with_their_mail(found if options.get("many") else [found]):
                each.mail = mail  # type: ignore[attr-defined]
        return super().get_serializer(found, **options)

    @extend_schema(request=NewInvitationSerializer, responses={201: InvitationSerializer})
    @idempotent
    def create(self, request: Request) -> Response:
        """It replaces any earlier one for that address."""
        given = self.read(NewInvitationSerializer)
        return self.answer(access.invite(actor=self.actor, **given), 201)

    @extend_schema(request=None, responses={201: InvitationSerializer})
    @action(detail=True, methods=["post"])
    @idempotent
    def resend(self, request: Request, **route: Any) -> Response:
        """Replaces it with a new one, which is the answer. One that has ended answers 409."""
        with locked(self.actor, old := self.get_object()):
            if old.ended_at:
                text = _("This invitation was accepted, withdrawn or replaced. Send a new one.")
                raise Conflict(problem("invitation_ended", text))
            new = access.invite(actor=self.actor, email=old.email, role=Role(old.role))
        return self.answer(new, 201)

    def destroy(self, request: Request, **route: Any) -> Response:
        """Its link stops working. If the person has a role already, the answer is 409."""
        invitation = self.get_object()
        access.withdraw_invitation(actor=self.actor, invitation=invitation)
        if self.actor.own(Membership).filter(user__email=invitation.email).exists():
            text = _("It had been accepted already. You can end their access.")
            raise Conflict(problem("already_member", text))
        return Response(status=204)
