"""What a failure to send means: whether to try again, and how to tell it to a person.

Each function reads `Mail.last_error`, which is the exception's name and its text.
"""

import re

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

_TO_SENDER, _TO_RECIPIENT, _TO_CONTENT = (
    "SMTPSenderRefused",
    "SMTPRecipientsRefused",
    "SMTPDataError",
)
_FINAL_REPLY = re.compile(r"""\((5\d\d), b?(['"])(.*?)(?:\2[,)]|$)""")
# The dotted codes are RFC 3463's. Many servers send only words.
_NO_SUCH_MAILBOX = re.compile(r"^55\d 5\.1\.(1|2|3|6|10)\b|no such (user|mailbox)|user unknown")
_MAILBOX_CLOSED = re.compile(r"^5\d\d 5\.2\.[012]\b|\bfull\b|quota")
_TOO_LARGE = re.compile(r"^5\d\d 5\.(3\.4|2\.3)\b|too (large|big|much)|message size")
_BARE_552 = re.compile(r"^552 (?!5\.\d)")
_OF_A_SETTING = re.compile(
    r"^53\d|^5\d\d 5\.1\.[78]\b|relay|authenticat|sender|send ?as|not verified|starttls"
    r"|[eh]{2}lo command|client host|sending (quota|limit)"
)
_OF_A_POLICY = re.compile(r"^5\d\d 5\.7\.")  # said to a recipient, it is how relaying is denied

_UNREACHABLE = _("The mail server cannot be reached.")
_FAILURES = {
    _TO_RECIPIENT: _("The mail server did not accept this recipient."),
    _TO_SENDER: _("The mail server did not accept the sender's address."),
    _TO_CONTENT: _("The mail server did not accept the message."),
    "SMTPAuthenticationError": _("The mail server did not accept Riskportal's credentials."),
    "SSLCertVerificationError": _("The mail server's certificate is not trusted."),
    "StorageFault": _("Its attachments cannot be read while the file storage is down."),
    "MissingFile": _("One of its attachments is missing from the file storage."),
    **dict.fromkeys(("SMTPConnectError", "SMTPServerDisconnected", "TimeoutError"), _UNREACHABLE),
    **dict.fromkeys(("ConnectionRefusedError", "ConnectionResetError", "gaierror"), _UNREACHABLE),
}


def _refusal(last_error: str) -> tuple[str, str]:
    """Returns the step that failed, and the server's 5xx reply to it without addresses, if any."""
    step, found = last_error.partition(":")[0], _FINAL_REPLY.search(last_error)
    if not found or step not in (_TO_SENDER, _TO_RECIPIENT, _TO_CONTENT):
        return step, ""
    return step, re.sub(r"\S+@\S+", "", f"{found[1]} {found[3]}").lower()


def is_too_large(last_error: str) -> bool:
    step, reply = _refusal(last_error)
    is_of_a_mailbox = step == _TO_RECIPIENT or _MAILBOX_CLOSED.search(reply)
    return bool(_TOO_LARGE.search(reply) or (_BARE_552.search(reply) and not is_of_a_mailbox))


def is_final(last_error: str) -> bool:
    """Whether another try is of no use. That is any 5xx reply, by RFC 5321, 4.2.1.

    But a refused sign-in, sender, host or relay, or a spent sending quota, would end every mail,
    so those wait for the operator.
    """
    step, reply = _refusal(last_error)
    if is_too_large(last_error):
        return True
    if not reply or step == _TO_SENDER:
        return False
    is_policy = step == _TO_RECIPIENT and _OF_A_POLICY.search(reply)
    return bool(_NO_SUCH_MAILBOX.search(reply) or not (is_policy or _OF_A_SETTING.search(reply)))


def why_refused(last_error: str) -> StrOrPromise:
    step, reply = _refusal(last_error)
    if is_too_large(last_error):
        return _("The message is larger than the mail server allows.")
    if _MAILBOX_CLOSED.search(reply) or _BARE_552.search(reply):
        return _("This mailbox is full or closed. Ask its owner, or use another address.")
    if step == _TO_RECIPIENT or _NO_SUCH_MAILBOX.search(reply):
        return _("The mail server does not know this address. Check how it is written.")
    return _("The mail server refused the message. Ask your operator why, and then try it again.")


def why_retried(last_error: str) -> str:
    cause = _FAILURES.get(last_error.partition(":")[0], _("The mail could not be sent."))
    then = _("It will be tried again. Tell your operator if this goes on.")
    return f"{cause} {then}"
