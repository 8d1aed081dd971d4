from collections.abc import Callable

from django.http import HttpResponse
from django.urls import path

from riskportal.market.tables import TABLES
from riskportal.web.views import issuers, market

_OF_EACH_TABLE: list[tuple[str, Callable[..., HttpResponse], str]] = [
    ("", market.index, "list"),
    ("new/", market.edit, "add"),
    ("upload/", market.upload, "upload"),
    ("example.xlsx", market.example, "example"),
    ("<uuid:pk>/correct/", market.edit, "correct"),
    ("<uuid:pk>/withdraw/", market.withdraw, "withdraw"),
]

urlpatterns = [
    path("market/", market.overview, name="market"),
    path("market/issuers/", issuers.index, name="issuers"),
    path("market/issuers/new/", issuers.edit, name="new-issuer"),
    path("market/issuers/<uuid:pk>/", issuers.detail, name="issuer"),
    path("market/issuers/<uuid:pk>/edit/", issuers.edit, name="edit-issuer"),
    *(
        path(f"market/{table.route}/{rest}", view, {"table": table}, name=f"{verb}-{table.route}")
        for table in TABLES.values()
        for rest, view, verb in _OF_EACH_TABLE
    ),
]
