from django.urls import path

from riskportal.web.views import segments

urlpatterns = [
    path("portfolios/<uuid:pk>/segments/", segments.flow, name="segment-flow"),
    path("portfolios/<uuid:pk>/segments/report/", segments.report, name="segment-report"),
    path("runs/<uuid:pk>/segmentation/", segments.save, name="save-segmentation"),
    path("segmentations/<uuid:pk>/segmentation.json", segments.download, name="segmentation-json"),
]
