from django.urls import path

from riskportal.analyses import KINDS
from riskportal.web.views import definitions, month_ends

urlpatterns = [
    path("month-ends/", month_ends.index, name="month-ends"),
    path("month-ends/<uuid:pk>/", month_ends.detail, name="month-end"),
    path("month-ends/<uuid:pk>/approve/", month_ends.approve, name="approve"),
    path("portfolios/<uuid:pk>/month-end/", month_ends.flow, name="month-end-flow"),
    path("portfolios/<uuid:pk>/months/", month_ends.upload_months, name="upload-months"),
    path("snapshots/<uuid:pk>/month-end/", month_ends.new, name="new-month-end"),
    path("parameters/", definitions.index, name="definitions"),
    path("estimates/<uuid:pk>/save/", definitions.from_run, name="save-estimate"),
    *(
        path(f"{kind.route}/{route}", view, {"kind": kind}, prefix + kind.route)
        for kind in KINDS.values()
        for route, view, prefix in (
            ("new/", definitions.new, "new-"),
            ("<uuid:pk>/", definitions.detail, ""),
            ("<uuid:pk>/edit/", definitions.edit, "edit-"),
            ("<uuid:pk>/withdraw/", definitions.withdraw, "withdraw-"),
            ("<uuid:pk>/table.json", definitions.download, "json-"),
        )
    ),
]
