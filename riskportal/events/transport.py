"""Signs one message to the Standard Webhooks specification, and posts it within a deadline.

It uses `http.client`, which follows no redirect and takes no proxy or password from the
environment. Nothing here touches the database.
"""

import base64
import datetime
import hmac
import http.client
import secrets
import socket
import ssl
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from email.utils import parsedate_to_datetime
from urllib.parse import urlsplit

from django.conf import settings
from django.utils import timezone

from riskportal import __version__
from riskportal.events import hosts
from riskportal.events.answers import Answer, Outcome, outcome_of
from riskportal.outbox.sending import LONGEST_WAIT_SECONDS

SECRET_PREFIX = "whsec_"
LONGEST_BODY = 500  # bytes kept of a refusal
CONNECTING_SECONDS = 5  # for each of a host's addresses


def new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def signature(secret: str, message_id: str, timestamp: int, body: bytes) -> str:
    key = base64.b64decode(secret.removeprefix(SECRET_PREFIX))
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def post(url: str, message_id: str, body: bytes, keys: Sequence[str]) -> Answer:
    """Makes one try, with a signature by each secret in `keys`."""
    origin = hosts.origin_of(url)
    if origin is None or origin not in hosts.allowed_origins():
        return Answer(Outcome.NOT_ALLOWED)
    began, timestamp, parts = time.monotonic(), int(time.time()), urlsplit(url)
    headers = {
        "Host": parts.netloc,
        "Connection": "close",
        "Content-Type": "application/json",
        "User-Agent": f"Riskportal/{__version__}",
        "webhook-id": message_id,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": " ".join(signature(key, message_id, timestamp, body) for key in keys),
    }
    target = (parts.path or "/") + f"?{parts.query}" * bool(parts.query)
    answer = _exchange(origin, target, headers, body, began + settings.WEBHOOK_TIMEOUT_SECONDS)
    return replace(answer, milliseconds=round(1000 * (time.monotonic() - began)))


def _exchange(
    origin: hosts.Origin, target: str, headers: dict[str, str], body: bytes, deadline: float
) -> Answer:
    try:
        patience = min(CONNECTING_SECONDS, settings.WEBHOOK_TIMEOUT_SECONDS)
        plain = socket.create_connection((origin.host, origin.port), patience)
    except (OSError, UnicodeError):  # the latter for a name that cannot exist
        return Answer(Outcome.UNREACHABLE)
    with plain, closing(http.client.HTTPConnection(origin.host, origin.port)) as connection:
        try:
            with _cut_at(plain, deadline):
                connection.sock = _secured(plain, origin)
                connection.request("POST", target, body, headers)
                with connection.getresponse() as response:
                    if time.monotonic() < deadline:  # headers that were cut seem complete
                        return _read(response)
        except ssl.SSLCertVerificationError:
            return Answer(Outcome.UNTRUSTED)
        except (OSError, ValueError, http.client.HTTPException):
            pass
    return Answer(Outcome.NO_ANSWER if time.monotonic() < deadline else Outcome.TIMED_OUT)


@contextmanager
def _cut_at(plain: socket.socket, deadline: float) -> Iterator[None]:
    """Ends the connection at the deadline. A socket's own timeout starts again with each byte."""
    if (seconds := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    plain.settimeout(None)
    with plain.dup() as twin:  # TLS takes the first one over

        def cut() -> None:
            with suppress(OSError):
                twin.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(seconds, cut)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


def _secured(plain: socket.socket, origin: hosts.Origin) -> socket.socket:
    if origin.scheme == "http":
        return plain
    context = hosts.tls_context(settings.CA_BUNDLE)
    return context.wrap_socket(plain, server_hostname=origin.host)


def _read(response: http.client.HTTPResponse) -> Answer:
    outcome, text = outcome_of(response.status), ""
    if outcome != Outcome.DELIVERED:
        with suppress(OSError, ValueError, http.client.HTTPException):
            text = response.read(LONGEST_BODY).decode(errors="replace")
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return Answer(outcome, response.status, text, _seconds(response.getheader("Retry-After", "")))


def _seconds(retry_after: str) -> int:
    """Reads `Retry-After`, which is either seconds or a time."""
    try:
        if retry_after.strip().isdigit():
            seconds = int(retry_after)
        else:
            wait: datetime.timedelta = parsedate_to_datetime(retry_after) - timezone.now()
            seconds = round(wait.total_seconds())
    except (TypeError, ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), LONGEST_WAIT_SECONDS)
