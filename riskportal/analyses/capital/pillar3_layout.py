"""The headings and row names of the tables modelled on Pillar 3."""

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book import breakdown
from riskportal.analyses.capital import layout
from riskportal.analyses.core.layout import Figure, Labels, TableLayout
from riskportal.common import formats
from riskportal.intake import ASSET_CLASSES, VALUE_NAMES

_TOTAL = {"total": _("Total")}
_RISKS = {
    "credit": _("Credit risk"),
    "standardised": _("Of which: standardised"),
    "foundation": _("Of which: foundation IRB"),
    "slotting": _("Of which: slotting"),
    "advanced": _("Of which: advanced IRB"),
    "other": _("Credit risk of other assets"),
    "market": _("Market risk"),
    "operational": _("Operational risk"),
    "floor_adjustment": _("Added by the output floor"),
}
_EXPOSURE_CLASSES = {
    "sovereign": _("Sovereigns and central banks"),
    "public_sector": _("Public bodies"),
    "development_bank": _("Multilateral development banks"),
    "bank": _("Banks"),
    "corporate": _("Corporates"),
    "specialised": _("Specialised lending"),
    "subordinated": _("Subordinated debt"),
    "retail": _("Retail"),
    "residential": _("Residential property"),
    "residential_income": _("Income-producing residential property"),
    "commercial": _("Commercial property"),
    "commercial_income": _("Income-producing commercial property"),
    "other_property": _("Other loans on property"),
    "land_development": _("Land, development and construction"),
    "defaulted": _("In default"),
}
_CLASS = Figure("exposure_class", _("Asset class"), Labels(_EXPOSURE_CLASSES | _TOTAL))
_DENSITY = Figure("density", _("RWA density"), formats.percent)
_OFF_BALANCE = Figure("off_balance", _("Off balance, before CCF"))

REGULATORY_TABLES = (
    TableLayout(
        "ov1",
        _("Overview of RWA (modelled on OV1)"),
        (
            Figure("item", _("Risk"), Labels(_RISKS | _TOTAL)),
            layout.RWA,
            Figure("capital", _("Minimum capital")),
        ),
    ),
    TableLayout(
        "cr4",
        _("Standardised exposure and mitigation (modelled on CR4)"),
        (
            _CLASS,
            Figure("on_balance", _("On balance, net of provisions")),
            _OFF_BALANCE,
            Figure("on_balance_after", _("On balance, after mitigation")),
            Figure("off_balance_after", _("Off balance, after CCF and mitigation")),
            layout.RWA,
            _DENSITY,
        ),
    ),
    TableLayout(
        "cr5",
        _("Standardised exposure by risk weight (modelled on CR5)"),
        (
            _CLASS,
            Figure("risk_weight", _("Risk weight"), formats.short_percent),
            layout.EAD,
            layout.RWA,
        ),
    ),
    TableLayout(
        "cr6",
        _("IRB exposure by class and PD band (modelled on CR6)"),
        (
            Figure("treatment", _("Approach"), Labels(layout.TREATMENT_NAMES | _TOTAL)),
            Figure("asset_class", _("Asset class"), Labels(ASSET_CLASSES | _TOTAL)),
            Figure("pd_band", _("PD band"), Labels(layout.BAND_NAMES | _TOTAL)),
            Figure("on_balance", _("On balance, gross")),
            _OFF_BALANCE,
            Figure("average_ccf", _("Mean CCF"), formats.percent),
            layout.EAD,
            breakdown.AVERAGE_PD,
            Figure("obligors", _("Obligors"), formats.whole),
            breakdown.AVERAGE_LGD,
            Figure("average_maturity", _("Mean maturity"), formats.number),
            layout.RWA,
            _DENSITY,
            breakdown.EXPECTED_LOSS,
            layout.PROVISIONS,
        ),
    ),
    TableLayout(
        "slotting",
        _("Specialised lending by slot"),
        (
            Figure("slot", _("Supervisory slot"), Labels(VALUE_NAMES["slot"] | _TOTAL)),
            Figure("hvcre", "HVCRE", formats.yes_or_no),
            layout.RISK_WEIGHT,
            Figure("exposure", _("On balance, gross")),
            layout.EAD,
            layout.RWA,
            breakdown.EXPECTED_LOSS,
        ),
    ),
)
