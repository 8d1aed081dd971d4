"""The fields that only Brazil's pack reads."""

from django.utils.translation import gettext_lazy as _

from riskportal.intake.schemas.fields import Field
from riskportal.intake.schemas.national.common import COUNT, flag

FIELDS = (
    flag("problem_asset", _("Problem asset"), "activo problemático, ativo problemático"),
    Field(
        "months_since_default",
        _("Months since the default"),
        COUNT,
        "months since the default, meses desde el incumplimiento, meses desde o inadimplemento",
    ),
    flag(
        "much_lower_risk",
        _("Much lower risk than the debtor's"),
        "much lower risk than the debtor's, riesgo muy inferior al del deudor",
    ),
    flag(
        "crisis_programme",
        _("Federal crisis programme"),
        "federal crisis programme, programa federal de crisis, programa federal de crise",
    ),
)
