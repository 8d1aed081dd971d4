from django.urls import include, path

urlpatterns = [
    path("api/v1/", include("riskportal.api.urls")),
    path("", include("riskportal.web.urls")),
]
handler500 = "riskportal.api.errors.server_error"
