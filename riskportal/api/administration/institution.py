"""The caller's own institution, which has a route of its own and no list, and its audit log."""

from dataclasses import replace

import django_filters
from django.conf import settings
from django.db.models import QuerySet
from django.http import Http404, HttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.accounts.actors import Actor
from riskportal.accounts.logos import MOST_BYTES, image_of, logo_of, set_logo
from riskportal.accounts.models import Action, AuditEvent, Institution, Role
from riskportal.accounts.services import set_institution
from riskportal.api.base import Input, Resource
from riskportal.common.formats import NUMBER_FORMATS
from riskportal.jobs import quota
from riskportal.workflows.audit_search import LONGEST_SEARCH, by_person, by_words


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
    keeps_originals = serializers.BooleanField(
        required=False, help_text="Of loan files. A change applies to later uploads only."
    )
    requires_second_factor = serializers.BooleanField(
        required=False, help_text="Of everyone who signs in. Tokens go on working."
    )


class InstitutionSerializer(serializers.ModelSerializer[Institution]):
    waiting_jobs = serializers.SerializerMethodField(help_text="Those that count for the quota.")
    most_waiting_jobs = serializers.SerializerMethodField(
        help_text="The quota. With so many waiting, further work is refused with 429."
    )

    class Meta:
        model = Institution
        fields = (
            *("id", "name", "language", "number_format", "time_zone"),
            *("keeps_originals", "requires_second_factor", "created_at"),
            *("waiting_jobs", "most_waiting_jobs"),
        )

    def get_waiting_jobs(self, institution: Institution) -> int:
        return quota.waiting(institution)

    def get_most_waiting_jobs(self, institution: Institution) -> int:
        return settings.MOST_WAITING_JOBS


class OwnInstitution(Resource):
    """Your institution and its settings. An administrator can change them."""

    serializer_class = InstitutionSerializer
    tagged_keys = tuple(key for key in InstitutionSerializer.Meta.fields if "waiting" not in key)

    def get_object(self) -> Institution:
        return self.actor.institution

    @extend_schema(request=InstitutionChangeSerializer)
    def partial_update(self, request: Request) -> Response:
        self.actor.require(Role.ADMINISTRATOR)
        changed = set_institution(actor=self.actor, **self.read(InstitutionChangeSerializer))
        return Response(self.get_serializer(changed).data)


class LogoSerializer(Input):
    logo = serializers.FileField(help_text="PNG or JPEG, up to 5 MB.")


class OwnLogo(Resource):
    """The logo that heads your committee reports. Those already issued keep theirs."""

    serializer_class = LogoSerializer
    parser_classes = [MultiPartParser]

    def get_object(self) -> Institution:
        return self.actor.institution

    @extend_schema(responses={(200, "image/png"): bytes})
    def image(self, request: Request) -> HttpResponse:
        """As it is printed. With none, the answer is 404."""
        if (logo := logo_of(self.actor.institution)) is None:
            raise Http404
        return HttpResponse(image_of(logo), content_type="image/png")

    @extend_schema(responses={204: None})
    def replace(self, request: Request) -> Response:
        self.actor.require(Role.ADMINISTRATOR)
        set_logo(actor=self.actor, content=self.read(LogoSerializer)["logo"].read(MOST_BYTES + 1))
        return Response(status=204)

    @extend_schema(responses={204: None})
    def remove(self, request: Request) -> Response:
        set_logo(actor=self.actor, content=None)
        return Response(status=204)


class AuditEventSerializer(serializers.ModelSerializer[AuditEvent]):
    class Meta:
        model = AuditEvent
        fields = (
            *("id", "created_at", "actor", "via", "action"),
            *("subject_type", "subject_id", "subject", "before", "after"),
        )


class AuditFilter(django_filters.FilterSet):
    action = django_filters.ChoiceFilter(choices=Action.choices)
    actor = django_filters.CharFilter()
    subject_id = django_filters.CharFilter()
    since = django_filters.DateFilter("created_at__date", "gte")
    until = django_filters.DateFilter("created_at__date", "lte")
    subject_type = django_filters.CharFilter()
    person = django_filters.CharFilter(
        method="matching",
        max_length=254,
        help_text="An address, some words of a name, or `riskportal` for what it did alone.",
    )
    search = django_filters.CharFilter(
        method="matching",
        max_length=LONGEST_SEARCH,
        help_text="Words that an entry must all have. Case and accents are ignored.",
    )

    def matching(self, events: QuerySet[AuditEvent], name: str, text: str) -> QuerySet[AuditEvent]:
        return events.filter((by_person if name == "person" else by_words)(self.request.auth, text))


class AuditEvents(Resource):
    """Who did what, newest first. For administrators."""

    queryset = AuditEvent.objects.all()
    serializer_class = AuditEventSerializer
    filterset_class = AuditFilter
    reading_role = Role.ADMINISTRATOR

    def perform_authentication(self, request: Request) -> None:
        """Goes by the role alone: as in 0.1.0, a token that does not administer reads the log."""
        if isinstance(request.auth, Actor):
            request.auth = replace(request.auth, token=None)
