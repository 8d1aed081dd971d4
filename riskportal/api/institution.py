"""The caller's own institution: one object, so it has a route of its own and no list."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.models import Institution, Role
from riskportal.accounts.services import set_institution
from riskportal.api.base import Input, Resource
from riskportal.common.formats import NUMBER_FORMATS


class InstitutionChangeSerializer(Input):
    number_format = serializers.ChoiceField(
        NUMBER_FORMATS,
        required=False,
        allow_blank=True,
        help_text="Of pages, reports, mail and messages. Empty: it follows the language.",
    )
    time_zone = serializers.CharField(
        required=False,
        allow_blank=True,
        max_length=64,
        help_text="An IANA name, such as America/Lima. Empty: the installation's.",
    )


class InstitutionSerializer(serializers.ModelSerializer[Institution]):
    class Meta:
        model = Institution
        fields = (
            *("id", "name", "language", "number_format", "time_zone"),
            *("keeps_originals", "requires_second_factor", "created_at"),
        )


class OwnInstitution(Resource):
    """Your institution and its settings. An administrator can change how it writes figures."""

    serializer_class = InstitutionSerializer

    def get_object(self) -> Institution:
        return self.actor.institution

    @extend_schema(request=InstitutionChangeSerializer)
    def partial_update(self, request: Request) -> Response:
        self.actor.require(Role.ADMINISTRATOR)
        changed = set_institution(actor=self.actor, **self.read(InstitutionChangeSerializer))
        return Response(self.get_serializer(changed).data)
