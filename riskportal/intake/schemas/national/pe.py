"""The fields that only Peru's pack reads."""

from django.utils.translation import gettext_lazy as _

from riskportal.intake.cleaning.base import Text
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.cleaning.quantities import Rate
from riskportal.intake.schemas.fields import Field
from riskportal.intake.schemas.national.common import COUNT, amount, flag, number

_COVERS = (
    amount(
        "preferred_cover",
        _("Preferred cover"),
        "garantía preferida, garantías preferidas, saldo de garantías preferidas, "
        "saldos de garantías preferidas",
    ),
    amount(
        "quick_cover",
        _("Very quickly realisable cover"),
        "very quickly realisable cover, garantía de muy rápida realización, garantías de muy "
        "rápida realización, garantía preferida de muy rápida realización, garantías preferidas "
        "de muy rápida realización",
    ),
    amount(
        "self_liquidating_cover",
        _("Self-liquidating cover"),
        "garantía autoliquidable, garantías autoliquidables, garantías preferidas autoliquidables, "
        "saldo de garantías autoliquidables, saldos de garantías autoliquidables",
    ),
    amount("jewel_cover", _("Pawned jewels"), "pawned jewels, joyas en prenda"),
    amount("unregistered_jewels", _("Unregistered jewels"), "joyas no inscritas"),
    amount("unregistered_deposits", _("Unregistered deposits"), "depósitos no inscritos"),
    amount(
        "mivivienda_cover",
        _("MIVIVIENDA cover"),
        "cobertura mivivienda, cobertura del fondo mivivienda",
    ),
    flag("cover_subordinated", _("Subordinated cover"), "subordinated cover, garantía subordinada"),
    flag("guarantor_eligible", _("Eligible guarantor"), "eligible guarantor, garante elegible"),
)
_CATEGORIES = (
    Field(
        "system_category",
        _("Category in the financial system"),
        Text(),
        "category in the financial system, categoría en el sistema financiero, categoría en el "
        "sistema, clasificación en el sistema, clasificación en el sistema financiero, "
        "clasificación rcc, categoría rcc, calificación rcc",
    ),
    Field(
        "system_lender",
        _("Reporting lender"),
        Text(),
        "reporting lender, entidad informante, empresa informante",
    ),
    Field(
        "system_share",
        _("Other lender's share"),
        Rate(),
        "other lender's share, participación de la otra entidad, participación rcc",
    ),
    Field(
        "system_days",
        _("Days late with the other lender"),
        COUNT,
        "days late with the other lender, atraso con la otra entidad, atraso rcc",
    ),
    Field(
        "recent_delays",
        _("Delays over 15 days in six months"),
        COUNT,
        "delays over 15 days in six months, atrasos de más de 15 días en seis meses",
    ),
    Field(
        "category_when_refinanced",
        _("Category when refinanced"),
        Text(),
        "categoría al refinanciar, clasificación al refinanciar",
    ),
    Field(
        "punctual_months",
        _("Months paid on time"),
        COUNT,
        "months paid on time, meses de pago puntual",
    ),
    Field("grace_months", _("Months of grace"), COUNT, "months of grace, meses de gracia"),
    Field(
        "repaid_share",
        _("Refinanced principal repaid"),
        Rate(),
        "refinanced principal repaid, capital refinanciado pagado",
    ),
    Field(
        "last_write_off_date",
        _("Date of the debtor's last write-off"),
        Date(),
        "date of the debtor's last write-off, fecha del último castigo del deudor, "
        "fecha del último castigo",
    ),
)
_KINDS_OF_CREDIT = (
    Field("credit_modality", _("Credit modality"), Text(), "modalidad del crédito"),
    flag(
        "covid_rescheduled",
        _("Reprogrammed for COVID-19"),
        "reprogrammed for covid-19, reprogramado por covid-19",
    ),
    number(
        "months_without_instalment",
        _("Months without a full instalment"),
        "months without a full instalment, meses sin una cuota completa",
    ),
    flag("leasing", _("Leasing"), "arrendamiento financiero"),
    flag("overdraft", _("Overdraft"), "sobregiro"),
    flag("insolvency_plan", _("Insolvency plan"), "reestructuración concursal"),
    flag(
        "confirmed_letter",
        _("Confirmed letter of credit"),
        "confirmed letter of credit, carta de crédito confirmada",
    ),
    flag(
        "payroll_eligible",
        _("Eligible payroll loan"),
        "eligible payroll loan, convenio elegible",
    ),
    flag(
        "payroll_grandfathered",
        _("Payroll loan under the earlier rule"),
        "payroll loan under the earlier rule, convenio del régimen anterior",
    ),
    flag(
        "rated_financial",
        _("Financial debtor rated B- or better"),
        "financial debtor rated b- or better, deudor financiero con b- o mejor",
    ),
    amount(
        "overdue_amount",
        _("Unpaid principal"),
        "unpaid principal, capital impago, porción no pagada, capital vencido",
    ),
    amount("deferred_income", _("Deferred income"), "ingresos diferidos"),
)
FIELDS = (*_COVERS, *_CATEGORIES, *_KINDS_OF_CREDIT)
