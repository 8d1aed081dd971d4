"""With no SMTP server, each mail becomes an .eml file that any mail program opens."""

from collections.abc import Sequence
from pathlib import Path

from django.conf import settings
from django.core.mail import EmailMessage
from django.core.mail.backends.base import BaseEmailBackend


def mail_goes_to_files() -> bool:
    return f"{__name__}.{EmlBackend.__name__}" == settings.EMAIL_BACKEND


def eml_path(message_id: str) -> Path:
    return Path(settings.MAIL_DIR) / f"{message_id.strip('<>').partition('@')[0]}.eml"


class EmlBackend(BaseEmailBackend):
    def send_messages(self, email_messages: Sequence[EmailMessage]) -> int:
        for each in email_messages:
            message = each.message()
            path = eml_path(message["Message-ID"])
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(".part")
            unfinished.write_bytes(message.as_bytes(linesep="\r\n"))
            unfinished.replace(path)
        return len(email_messages)
