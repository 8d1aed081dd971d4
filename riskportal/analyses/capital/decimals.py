"""Makes the constants that a sentence quotes, such as 2.5 years, follow the number format."""

import re

from django.utils.functional import lazy
from django_stubs_ext import StrOrPromise

from riskportal.common import formats


def with_decimal_mark(text: StrOrPromise) -> StrOrPromise:
    """The same lazy text with the active decimal mark. It must have no thousands or paragraphs."""
    return lazy(lambda: re.sub(r"(?<=\d)[.,](?=\d)", formats.decimal_mark(), str(text)), str)()
