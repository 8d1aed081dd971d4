"""The template loader that finds an analysis's words in the analysis's own folder."""

from collections.abc import Iterator
from pathlib import Path

from django.template import Origin
from django.template.loaders import filesystem

from riskportal.analyses import ANALYSES

PREFIX = "analyses/"


class Loader(filesystem.Loader):
    """Reads `analyses/<name>/<file>` from `<folder of the analysis>/templates/<name>/<file>`."""

    def get_dirs(self) -> list[str | Path]:
        return sorted({str(each.folder / "templates") for each in ANALYSES.values()})

    def get_template_sources(self, template_name: str) -> Iterator[Origin]:
        if template_name.startswith(PREFIX):
            yield from super().get_template_sources(template_name.removeprefix(PREFIX))
