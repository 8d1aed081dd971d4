"""What came of one try at a delivery, and how to tell it to a person."""

import datetime
from dataclasses import asdict, dataclass, field
from typing import Any

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _


class Outcome(models.TextChoices):
    DELIVERED = "delivered", _("The receiver accepted it (HTTP %(status)s).")
    REJECTED = "rejected", _("The receiver did not accept it (HTTP %(status)s). See its own log.")
    UNAUTHORISED = (
        "unauthorised",
        _("The receiver denied access (HTTP %(status)s). Check that it has the current secret."),
    )
    NOT_FOUND = "not_found", _("The receiver has no such address (HTTP %(status)s). Check it.")
    REDIRECTED = (
        "redirected",
        _("The receiver redirects (HTTP %(status)s), which is not followed. Give its new address."),
    )
    GONE = (
        "gone",
        _("The receiver wants no more messages (HTTP %(status)s). Resume the webhook if it does."),
    )
    BUSY = "busy", _("The receiver is busy or out of service (HTTP %(status)s).")
    TIMED_OUT = "timed_out", _("The receiver did not answer in time.")
    UNREACHABLE = "unreachable", _("The receiver cannot be reached. Check its name and its port.")
    NO_ANSWER = "no_answer", _("The receiver ended the connection with no valid answer.")
    UNTRUSTED = (
        "untrusted",
        _("The receiver's certificate is not trusted, has expired or is for another name."),
    )
    NOT_ALLOWED = "not_allowed", _("Nothing was sent: your operator no longer allows this host.")
    NO_SECRET = (
        "no_secret",
        _("Nothing was sent: the secret cannot be read. Tell your operator, or make a new one."),
    )


# These say something of one message. Any other failure would befall the next message too.
_OF_THE_MESSAGE = (Outcome.REJECTED, Outcome.UNAUTHORISED)
_BY_STATUS = {
    **dict.fromkeys(range(200, 300), Outcome.DELIVERED),
    **dict.fromkeys(range(300, 400), Outcome.REDIRECTED),
    **dict.fromkeys((401, 403), Outcome.UNAUTHORISED),
    **dict.fromkeys((429, 502, 503, 504), Outcome.BUSY),
    404: Outcome.NOT_FOUND,
    410: Outcome.GONE,
}


def outcome_of(status: int) -> Outcome:
    return _BY_STATUS.get(status, Outcome.REJECTED)


@dataclass(frozen=True)
class Answer:
    outcome: Outcome
    http_status: int | None = None
    body: str = ""  # the beginning of a refusal's
    retry_after: int = 0  # seconds
    milliseconds: int = 0
    at: datetime.datetime = field(default_factory=timezone.now)

    @property
    def is_success(self) -> bool:
        return self.outcome == Outcome.DELIVERED

    @property
    def is_of_the_message(self) -> bool:
        return self.outcome in _OF_THE_MESSAGE

    @property
    def message(self) -> str:
        return self.outcome.label % {"status": self.http_status}

    def to_stored(self) -> dict[str, Any]:
        return asdict(self) | {"outcome": self.outcome.value, "at": self.at.isoformat()}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Answer":
        at = datetime.datetime.fromisoformat(stored["at"])
        values: dict[str, Any] = {**stored, "outcome": Outcome(stored["outcome"]), "at": at}
        return cls(**values)
