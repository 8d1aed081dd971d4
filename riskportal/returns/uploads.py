"""Keeps an uploaded export file off the disk, where Django puts any large upload."""

from typing import Any

from django.core.files.uploadhandler import MemoryFileUploadHandler

from riskportal.analyses.return_layouts.supplied import FIELD


class ExportFileInMemory(MemoryFileUploadHandler):
    def new_file(self, field_name: str, *args: Any, **kwargs: Any) -> None:
        self.activated = field_name == FIELD
        super().new_file(field_name, *args, **kwargs)
