"""The API's log of mail."""

from typing import Any

import django_filters
from django.db.models import QuerySet
from django.http import HttpResponse
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from riskportal.api.base import Resource
from riskportal.api.idempotency import idempotent
from riskportal.api.mail import MailSerializer
from riskportal.outbox.log import FAILED, download_mail, retry_mail
from riskportal.outbox.models import Mail


class LoggedMailSerializer(MailSerializer):
    class Meta(MailSerializer.Meta):
        fields = ("id", "subject", *MailSerializer.Meta.fields, "created_at")


class MailFilter(django_filters.FilterSet):
    recipient = django_filters.CharFilter(lookup_expr="iexact")
    since = django_filters.DateFilter("created_at__date", "gte")
    until = django_filters.DateFilter("created_at__date", "lte")
    failed = django_filters.BooleanFilter(
        method="failing", help_text="Those that were refused, or are being tried again."
    )

    def failing(self, mails: QuerySet[Mail], name: str, wanted: bool) -> QuerySet[Mail]:
        return mails.filter(FAILED if wanted else ~FAILED)


class MailLog(Resource):
    """Each mail and what became of it. Invitations and password links are not listed."""

    queryset = Mail.objects.filter(is_private=False).defer("text", "html", "if_too_large")
    serializer_class = LoggedMailSerializer
    filterset_class = MailFilter

    @extend_schema(responses={(200, "message/rfc822"): bytes})
    @action(detail=True)
    def eml(self, request: Request, **route: Any) -> HttpResponse:
        """The whole message, with its attachments."""
        return download_mail(actor=self.actor, mail=self.get_object()).response()

    @extend_schema(request=None, responses={202: LoggedMailSerializer})
    @action(detail=True, methods=["post"])
    @idempotent
    def retry(self, request: Request, **route: Any) -> Response:
        """Tries a failed or refused one again now. Any other answers 409."""
        retry_mail(actor=self.actor, mail=(mail := self.get_object()))
        return self.answer(mail, 202)
