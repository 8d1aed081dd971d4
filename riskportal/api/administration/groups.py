"""The roles that the OpenID provider's groups have at the caller's institution."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.models import LONGEST_GROUP, GroupRole, Role
from riskportal.api.base import Input, Resource
from riskportal.api.idempotency import idempotent
from riskportal.sign_on.groups import map_group, unmap_group


class GroupRoleChangeSerializer(Input):
    role = serializers.ChoiceField(Role.choices)


class NewGroupRoleSerializer(GroupRoleChangeSerializer):
    group = serializers.CharField(
        max_length=LONGEST_GROUP, help_text="Its name, path or id, as the provider sends it."
    )


class GroupRoleSerializer(serializers.ModelSerializer[GroupRole]):
    class Meta:
        model = GroupRole
        fields = ("id", "group", "role", "created_at")


class GroupRoles(Resource):
    """The role of each group of single sign-on. A person gets the highest. For administrators."""

    queryset = GroupRole.objects.all()
    serializer_class = GroupRoleSerializer
    reading_role = writing_role = Role.ADMINISTRATOR

    @extend_schema(request=NewGroupRoleSerializer, responses={201: GroupRoleSerializer})
    @idempotent
    def create(self, request: Request) -> Response:
        given = self.read(NewGroupRoleSerializer)
        return self.answer(map_group(actor=self.actor, replaces=False, **given), 201)

    @extend_schema(request=GroupRoleChangeSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        """Those who have their role from this group get the new one at once."""
        mapped = self.get_object()
        role = self.read(GroupRoleChangeSerializer, partial=True).get("role", mapped.role)
        return self.answer(map_group(actor=self.actor, group=mapped.group, role=role))

    def destroy(self, request: Request, pk: str) -> Response:
        """Those who are in no other group with a role lose access at once."""
        unmap_group(actor=self.actor, mapped=self.get_object())
        return Response(status=204)
