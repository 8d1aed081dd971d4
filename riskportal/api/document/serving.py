"""The routes of the OpenAPI document and of its reference pages."""

import json
from functools import cache
from typing import Any

import yaml
from django.contrib.auth.views import redirect_to_login
from django.http import HttpResponse
from django.utils import translation
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.renderers import OpenApiJsonRenderer
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView
from rest_framework.exceptions import NotAuthenticated
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request


@cache
def document_in(language: str) -> dict[str, Any]:
    """It depends on the code alone, so each process builds it once. Nothing may change it."""
    with translation.override(language):
        return SchemaGenerator().get_schema(public=True)


@cache
def _rendered(language: str, renderer: Any) -> Any:
    if renderer.format == "json":
        # Python indents JSON slowly, and programs have no use for it.
        return JSONRenderer().render(document_in(language))
    # The usual renderer of YAML is pure Python, and takes seconds.
    plain = json.loads(_rendered(language, OpenApiJsonRenderer))
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(plain, Dumper=dumper, sort_keys=False, allow_unicode=True, encoding="utf-8")


class Document(SpectacularAPIView):
    def _get_schema_response(self, request: Request) -> HttpResponse:
        renderer: Any = request.accepted_renderer
        language = "es" if translation.get_language().startswith("es") else "en"
        name = f'inline; filename="{self._get_filename(request, None)}"'
        content = _rendered(language, renderer.__class__)
        return HttpResponse(content, renderer.media_type, headers={"Content-Disposition": name})


class Docs(SpectacularSwaggerSplitView):
    def handle_exception(self, exc: Exception) -> Any:
        if isinstance(exc, NotAuthenticated):
            return redirect_to_login(self.request.get_full_path())
        return super().handle_exception(exc)
