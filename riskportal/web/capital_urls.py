from django.urls import path

from riskportal.parameters.models import Kind
from riskportal.web.views import calculator, capital, runs, settings

urlpatterns = [
    path("settings/", settings.index, name="settings"),
    path("settings/national/", settings.new, {"kind": Kind.NATIONAL}, "new-national-choices"),
    path("settings/own-funds/", settings.new, {"kind": Kind.OWN_FUNDS}, "new-own-funds"),
    path("settings/<uuid:pk>/correct/", settings.correct, name="correct-setting"),
    path("settings/<uuid:pk>/withdraw/", settings.withdraw, name="withdraw-setting"),
    path("calculator/", calculator.calculator, name="calculator"),
    path("runs/together/", runs.together, name="run-together"),
    path("runs/<uuid:pk>/loans/", capital.loans, name="loans"),
    path("runs/<uuid:pk>/loans/<int:number>/", capital.loan, name="loan"),
    path("runs/<uuid:pk>/regulatory/", capital.regulatory, name="regulatory"),
    path("runs/<uuid:pk>/regulatory.xlsx", capital.workbook, name="regulatory-xlsx"),
]
