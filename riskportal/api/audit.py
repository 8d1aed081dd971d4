"""The API's audit log."""

import django_filters
from rest_framework import serializers

from riskportal.accounts.models import Action, AuditEvent, Role
from riskportal.api.base import Resource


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


class AuditEvents(Resource):
    """Who did what, newest first. For administrators."""

    queryset = AuditEvent.objects.all()
    serializer_class = AuditEventSerializer
    filterset_class = AuditFilter
    reading_role = Role.ADMINISTRATOR
