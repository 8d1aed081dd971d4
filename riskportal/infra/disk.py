"""Django's file storage, made to outlast a power cut."""

import os
from pathlib import Path
from typing import Any

from django.core.files.storage import FileSystemStorage


class DurableStorage(FileSystemStorage):
    """Syncs each file to the disk, since the row that names it commits right afterwards."""

    def _save(self, name: str, content: Any) -> str:
        try:
            name = super()._save(name, content)  # type: ignore[misc]
        except OSError:
            if Path(self.path(name)).is_file():
                self.delete(name)  # on a full disk, half a file would only keep it full
            raise
        for path in (file := Path(self.path(name))), file.parent:
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        return name
