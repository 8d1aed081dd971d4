"""Django's SMTP backend, which also trusts the operator's own certificate authority."""

import ssl
from functools import cached_property

from django.conf import settings
from django.core.mail.backends import smtp


class EmailBackend(smtp.EmailBackend):
    @cached_property
    def ssl_context(self) -> ssl.SSLContext:
        context = ssl.create_default_context()
        if settings.CA_BUNDLE:
            context.load_verify_locations(settings.CA_BUNDLE)
        return context
