"""The fields that only Chile's pack reads."""

from django.utils.translation import gettext_lazy as _

from riskportal.intake.schemas.national.common import flag

FIELDS = (
    flag(
        "system_mortgage",
        _("Has a mortgage in the system"),
        "has a mortgage in the system, tiene hipotecario en el sistema",
    ),
    flag(
        "system_arrears",
        _("30 days late in the system"),
        "30 days late in the system, mora de 30 días en el sistema",
    ),
)
