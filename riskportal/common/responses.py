"""A file for the browser to save."""

from typing import NamedTuple

from django.http import HttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import slugify
from django_stubs_ext import StrOrPromise

from riskportal.common.wording import active_place

CONTENT_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "eml": "message/rfc822",
    "json": "application/json",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "zip": "application/zip",
}


def file_word(code: str, words: StrOrPromise) -> str:
    """A part of a file's name: its code for programs, and its words for people."""
    return slugify(str(words)) if active_place().is_for_people else code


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
