"""What a failure to send means: whether to try again, and how to tell it to a person."""

import re
import smtplib

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

# RFC 5321, 4.2.3: no such mailbox, not local, storage exceeded, name not allowed.
_FINAL_FOR_A_MAILBOX = (550, 551, 552, 553)
_TOO_LARGE = 552
# RFC 3463. Replies such as "relay denied" last only until a setting is mended.
_NO_SUCH_MAILBOX = re.compile(rb"^5\.1\.(1|2|3|6|10)\b")
_OF_A_SETTING = re.compile(rb"^5\.(7\.|1\.[78]\b)|relay|authenticat|sender", re.IGNORECASE)

# By the kind of exception, whose name begins `Mail.last_error`.
_UNREACHABLE = _("The mail server cannot be reached.")
_FAILURES = {
    "SMTPRecipientsRefused": _("The mail server did not accept this recipient."),
    "SMTPSenderRefused": _("The mail server did not accept the sender's address."),
    "SMTPAuthenticationError": _("The mail server did not accept Riskportal's credentials."),
    "SMTPDataError": _("The mail server did not accept the message."),
    **dict.fromkeys(("SMTPConnectError", "SMTPServerDisconnected", "TimeoutError"), _UNREACHABLE),
    **dict.fromkeys(("ConnectionRefusedError", "ConnectionResetError", "gaierror"), _UNREACHABLE),
}


def is_final(error: Exception) -> bool:
    """Whether the server refused this mail or its address, so that another try is of no use."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return all(
            _NO_SUCH_MAILBOX.search(reply)
            or (code in _FINAL_FOR_A_MAILBOX and not _OF_A_SETTING.search(reply))
            for code, reply in error.recipients.values()
        )
    of_the_message = smtplib.SMTPDataError | smtplib.SMTPSenderRefused
    return isinstance(error, of_the_message) and error.smtp_code == _TOO_LARGE


def why_refused(last_error: str) -> StrOrPromise:
    if not last_error.startswith("SMTPRecipientsRefused"):
        return _("The message is larger than the mail server allows.")
    if re.search(r"\(552,|\b5\.2\.\d", last_error):
        return _("This mailbox is full or closed. Ask its owner, or use another address.")
    return _("The mail server does not know this address. Check how it is written.")


def why_retried(last_error: str) -> str:
    cause = _FAILURES.get(last_error.partition(":")[0], _("The mail could not be sent."))
    then = _("It will be tried again. Tell your operator if this goes on.")
    return f"{cause} {then}"
