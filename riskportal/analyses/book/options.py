"""The parameters that say where a book's asset classes, PDs and LGDs come from."""

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.inputs import When
from riskportal.analyses.core.parameters import Choice
from riskportal.intake import ASSET_CLASSES

ASSET_CLASS = Choice(
    "asset_class",
    _("Asset class"),
    _("For loans whose row gives none. A class is never assumed."),
    choices=ASSET_CLASSES,
)
PD_SOURCE = Choice(
    "pd_source",
    _("PD and LGD"),
    _("From the market, an issuer has the one-year PD of its quotes, and seniority sets LGD."),
    default="file",
    choices={"file": _("From the file"), "market": _("Market-implied")},
)
FROM_MARKET = When(PD_SOURCE, "market")
