from django.urls import path

from riskportal.web.views import imports, snapshots

urlpatterns = [
    path("portfolios/<uuid:pk>/upload/", imports.upload, name="upload"),
    path("portfolios/<uuid:pk>/forget-mapping/", imports.forget_mapping, name="forget-mapping"),
    path("imports/<uuid:pk>/", imports.detail, name="import"),
    path("imports/<uuid:pk>/cancel/", imports.cancel, name="cancel-import"),
    path("imports/<uuid:pk>/rejected.xlsx", imports.rejected, name="import-rejected"),
    path("snapshots/<uuid:pk>/original", snapshots.original, name="original"),
    path("privacy/", imports.privacy, name="privacy"),
]
