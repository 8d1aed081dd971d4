import io
import json
import re
from collections.abc import Mapping
from typing import IO, Any

from django.conf import settings
from django.utils.translation import gettext as _
from rest_framework.exceptions import ParseError
from rest_framework.parsers import JSONParser

_SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]")
_NUL = re.compile(rb"(?<!\\)(?:\\\\)*\\u0000")  # not the text that follows an escaped backslash


class BoundedJSONParser(JSONParser):
    """Refuses what would exhaust memory, or could not be stored or echoed as UTF-8."""

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        body = stream.read(limit + 1)
        if len(body) > limit:
            message = _("A JSON body is at most %(size)s MiB. Send the rows as a file instead.")
            raise ParseError(message % {"size": limit // 2**20}, "too_large")
        if b"\\u0000" in body and _NUL.search(body):  # PostgreSQL can neither store nor look for it
            raise ParseError(_("A text has the character NUL (\\u0000). Remove it."))
        try:
            data = super().parse(io.BytesIO(body), media_type, parser_context)
            if _SURROGATE.search(body):
                json.dumps(data, ensure_ascii=False).encode()
        except (RecursionError, UnicodeError) as error:
            raise ParseError from error
        return data
