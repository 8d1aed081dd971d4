"""A file for the browser to save."""

from typing import NamedTuple

from django.http import HttpResponse
from django.utils.http import content_disposition_header

CONTENT_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "eml": "message/rfc822",
    "json": "application/json",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class Download(NamedTuple):
    name: str
    content: bytes

    def response(self) -> HttpResponse:
        return HttpResponse(
            self.content,
            content_type=CONTENT_TYPES.get(
                self.name.rpartition(".")[2], "application/octet-stream"
            ),
            headers={"Content-Disposition": content_disposition_header(True, self.name)},
        )
