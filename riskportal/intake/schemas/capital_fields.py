"""The fields of a position that only regulatory capital reads."""

from dataclasses import replace

from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _, pgettext_lazy
from django_stubs_ext import StrOrPromise

from riskportal.intake.cleaning.base import Choice, Flag, Text
from riskportal.intake.cleaning.cash_flows import CashFlows
from riskportal.intake.cleaning.measures import LoanToValue
from riskportal.intake.cleaning.quantities import Amount, Rate, Years
from riskportal.intake.schemas.fields import Field
from riskportal.intake.words import spellings

_PUBLIC: dict[str, tuple[StrOrPromise, str]] = {
    "public_sector": (_("Public body"), "pse, public body, sector público, entidad pública"),
    "development_bank": (
        _("Multilateral development bank"),
        "mdb, banco multilateral, banco multilateral de desarrollo",
    ),
    "listed_development_bank": (
        _("Listed multilateral development bank"),
        "listed mdb, banco multilateral listado",
    ),
}
# For each field of choices: code -> its label, and the other names that a file may give it.
_CHOICES: dict[str, dict[str, tuple[StrOrPromise, str]]] = {
    "counterparty_type": {
        "individual": (_("Individual"), "person, natural person, persona natural, persona física"),
        "sme": (
            _("Small or medium enterprise"),
            "small business, pyme, mype, mipyme, microempresa, pequeña empresa",
        ),
        "company": (_("Company"), "empresa, gran empresa"),
        **_PUBLIC,
        "financial": (
            _("Financial institution"),
            "financial institution, entidad financiera, institución financiera",
        ),
        "large_financial": (
            _("Large financial institution"),
            "large financial institution, gran entidad financiera",
        ),
        "unregulated_financial": (
            _("Unregulated financial institution"),
            "unregulated financial institution, entidad financiera no regulada",
        ),
    },
    "bank_grade": {
        "a_strong": (_("A, strongly capitalised"), "strong a, a fuerte"),
        "a": ("A", "grade a, grado a"),
        "b": ("B", "grade b, grado b"),
        "c": ("C", "grade c, grado c"),
    },
    "undrawn_type": {
        "commitment": (_("Commitment"), "committed, compromiso, línea comprometida, irrevocable"),
        "cancellable": (
            _("Cancellable at any time"),
            "cancelable, unconditionally cancellable, revocable",
        ),
        "trade_letter": (
            _("Short trade letter of credit"),
            "trade letter of credit, carta de crédito comercial, crédito documentario",
        ),
        "note_issuance": (
            _("Note issuance facility"),
            "note issuance facility, nif, ruf, línea de emisión de pagarés",
        ),
        "performance_bond": (
            _("Performance bond"),
            "bid bond, garantía de cumplimiento, fianza de cumplimiento",
        ),
        "credit_substitute": (
            _("Direct credit substitute"),
            "direct credit substitute, sustituto de crédito, sustituto directo de crédito, aval",
        ),
    },
    "collateral_type": {
        "cash": (_("Cash"), "deposit, efectivo, depósito, depósito en efectivo"),
        "gold": (_("Gold"), "oro"),
        "index_shares": (
            _("Shares in a main index"),
            "main index shares, acciones de índice principal",
        ),
        "listed_shares": (
            _("Other listed shares"),
            "other listed shares, acciones cotizadas, otras acciones cotizadas",
        ),
        "sovereign_debt": (_("Sovereign debt"), "sovereign bond, deuda soberana, bono soberano"),
        "other_debt": (_("Other debt securities"), "corporate bond, otra deuda, bono corporativo"),
        "receivables": (_("Receivables"), "cuentas por cobrar"),
        "residential_property": (
            _("Residential property"),
            "residential real estate, vivienda, inmueble residencial",
        ),
        "commercial_property": (
            _("Commercial property"),
            "commercial real estate, inmueble comercial, local comercial",
        ),
        "other_physical": (
            _("Other physical collateral"),
            "vehicle, machinery, otra garantía física, vehículo, maquinaria",
        ),
        "unsecured": (_("No collateral"), "no collateral, sin garantía, ninguna"),
    },
    "guarantor_type": {
        "sovereign": (
            _("State or central bank"),
            "state, government, estado, estado o banco central, gobierno, gobierno nacional, "
            "nación, tesoro, soberano, banco central, reactiva, reactiva perú",
        ),
        "guarantee_fund": (
            _("Public guarantee fund"),
            "public guarantee fund, state fund, fondo de garantía, fondo de garantías, "
            "fondo público de garantía, fondo estatal, fogapi, fng, fag, fogape, fogain, "
            "fodemipyme, fonade, fondo crecer",
        ),
        **_PUBLIC,
        "bank": (_("Bank"), "banco, financial institution, entidad financiera"),
        "company": (_("Company"), "empresa, persona jurídica"),
        "individual": (_("Individual"), "person, persona natural, persona física, personal"),
        "no_guarantor": (
            _("No guarantor"),
            "sin garante, sin aval, sin garantía, ninguno, ninguna",
        ),
    },
    "specialised_lending": {
        "project_construction": (
            _("Project before operation"),
            "project pre operation, proyecto en construcción",
        ),
        "project": (_("Project in operation"), "project in operation, proyecto en operación"),
        "project_high_quality": (
            _("Project of high quality"),
            "high quality project, proyecto de alta calidad",
        ),
        "object": (_("Object finance"), "object finance, financiamiento de bienes"),
        "commodities": (
            _("Commodities finance"),
            "commodities finance, productos básicos, materias primas",
        ),
        "land_development": (
            _("Land, development and construction"),
            "adc, desarrollo inmobiliario",
        ),
        "residential_development": (
            _("Qualifying residential development"),
            "residential adc, desarrollo residencial",
        ),
    },
    "slot": {
        "strong": (pgettext_lazy("slot", "Strong"), "sólido, fuerte"),
        "good": (pgettext_lazy("slot", "Good"), "bueno"),
        "satisfactory": (pgettext_lazy("slot", "Satisfactory"), "satisfactorio"),
        "weak": (pgettext_lazy("slot", "Weak"), "débil"),
        "default": (_("In default"), "defaulted, incumplimiento, incumplido"),
    },
}
# The fields of a second collateral or guarantee end in this.
SECOND = "_2"
_CHOICES |= {name + SECOND: _CHOICES[name] for name in ("collateral_type", "guarantor_type")}
CHOICE_NAMES = {
    name: {code: label for code, (label, _others) in choices.items()}
    for name, choices in _CHOICES.items()
}


def _choice(name: str, label: StrOrPromise, headers: str, doubtful: str = "") -> Field:
    """A field of choices. Its `doubtful` headers often hold a list that is the lender’s own."""
    names = {code: others for code, (_label, others) in _CHOICES[name].items()}
    cleaning = Choice(names, CHOICE_NAMES[name])
    return Field(name, label, cleaning, headers, doubtful=doubtful)


def _flag(name: str, label: StrOrPromise, headers: str) -> Field:
    return Field(name, label, Flag(), tentative=f"{name}, {headers}")


def numbered(field: Field, number: int) -> Field:
    """A copy of a field whose headers end in a number. The first also keeps its plain ones."""
    headers = {}
    for kind in "spellings", "tentative", "doubtful":
        plain = [each for each in spellings(getattr(field, kind)) if each]
        headers[kind] = ", ".join([*plain * (number == 1), *(f"{each} {number}" for each in plain)])
    if number == 1:
        return replace(field, **headers)  # type: ignore[arg-type]
    label = format_lazy("{} ({})", field.label, number)
    return replace(field, name=field.name + SECOND, label=label, **headers)  # type: ignore[arg-type]


_COLLATERAL = (
    _choice(
        "collateral_type",
        _("Type of collateral"),
        "tipo de colateral",
        "tipo de garantía, clase de garantía",
    ),
    Field(
        "collateral_value",
        _("Value of the collateral"),
        Amount(),
        "property value, valor de la garantía, valor del colateral, valor del inmueble",
        doubtful="garantía, garantías, avalúo, tasación",
    ),
    Field(
        "collateral_rating", _("Rating of the collateral"), Text(), "calificación de la garantía"
    ),
    Field(
        "collateral_maturity",
        _("Years left of the collateral"),
        Years(),
        "plazo de la garantía en años",
    ),
    _flag("collateral_mismatch", _("Collateral in another currency"), "descalce de la garantía"),
)
# No header is a bare “aval” or “garante”: such a column holds people's names.
_GUARANTEE = (
    replace(
        _choice("guarantor_type", _("Type of guarantor"), "tipo de garante"),
        tentative="tipo de aval, tipo de avalista, tipo de fiador, fondo de garantía, "
        "programa de garantía",
    ),
    Field(
        "guaranteed_amount",
        _("Guaranteed amount"),
        Amount(),
        "monto garantizado, monto avalado, monto del aval, saldo garantizado, saldo avalado",
    ),
    Field(
        "guaranteed_share",
        _("Guaranteed share"),
        Rate(),
        "porcentaje garantizado, porcentaje avalado, % garantizado, % avalado, "
        "cobertura del aval, cobertura del fondo",
    ),
    Field(
        "guarantor_rating",
        _("Rating of the guarantor"),
        Text(),
        "calificación del garante, calificación del aval",
    ),
    Field(
        "guarantor_weight",
        _("Risk weight of the guarantor"),
        Rate(),
        "guarantor risk weight, ponderación del garante, ponderador del garante",
    ),
    Field("guarantor_pd", _("PD of the guarantor"), Rate(), "pd del garante, pd del aval"),
    Field(
        "guarantee_maturity", _("Years left of the guarantee"), Years(), "plazo del aval en años"
    ),
    _flag("guarantee_mismatch", _("Guarantee in another currency"), "descalce del aval"),
)
COLLATERAL_FIELDS = tuple(numbered(each, number) for number in (1, 2) for each in _COLLATERAL)
GUARANTEE_FIELDS = tuple(numbered(each, number) for number in (1, 2) for each in _GUARANTEE)

CAPITAL_FIELDS = (
    Field(
        "provisions",
        _("Specific provisions"),
        Amount(),
        "specific provisions, specific provision, provisión específica, provisiones específicas",
        # These may include general provisions, which are not netted from a loan.
        doubtful="provisión, provisiones, deterioro",
    ),
    _choice("counterparty_type", _("Type of counterparty"), "tipo de contraparte"),
    Field(
        "sales_local",
        _("Annual sales in local currency"),
        Amount(),
        "sales in local currency, ventas locales, ventas anuales en mn, ventas en mn",
    ),
    _flag(
        "foreign", _("Counterparty abroad"), "non resident, no residente, contraparte extranjera"
    ),
    _flag(
        "own_currency",
        _("In the currency of the counterparty’s country"),
        "moneda del país de la contraparte, en moneda propia",
    ),
    Field("issue_rating", _("Rating of the issue"), Text(), "calificación de la emisión"),
    Field(
        "sovereign_rating",
        _("Rating of the counterparty’s country"),
        Text(),
        "country rating, calificación soberana, calificación del país",
    ),
    _choice(
        "bank_grade", _("Grade of an unrated bank"), "scra grade, scra, grado scra, grado del banco"
    ),
    Field(
        "original_maturity",
        _("Original maturity in years"),
        Years(),
        "plazo original en años",
        doubtful="plazo original, original term",
    ),
    Field(
        "cash_flows",
        _("Cash flows"),
        CashFlows(),
        tentative="cash flows, flujos, flujos de caja, flujos de pago, cronograma",
    ),
    _flag(
        "currency_mismatch",
        _("Unhedged currency mismatch"),
        "descalce cambiario, descalce de moneda",
    ),
    _choice("undrawn_type", _("Type of undrawn amount"), "commitment type, tipo de compromiso"),
    Field(
        "ccf",
        _("Own conversion factor"),
        Rate(),
        "credit conversion factor, fcc, factor de conversión crediticia",
    ),
    _flag("revolving", _("Revolving"), "is revolving, revolvente, rotativo"),
    *COLLATERAL_FIELDS,
    Field(
        "ltv",
        _("Loan to value (LTV)"),
        LoanToValue(),
        "loan to value, relación préstamo valor, relación préstamo garantía",
    ),
    _flag(
        "income_producing",
        _("Repaid from the property’s income"),
        "ipre, inmueble de renta, generador de renta",
    ),
    _flag(
        "property_eligible",
        _("Property meets Basel’s conditions"),
        "eligible property, inmueble admisible",
    ),
    _choice(
        "specialised_lending",
        _("Specialised lending"),
        "specialized lending, financiamiento especializado, financiación especializada",
    ),
    _choice("slot", _("Supervisory slot"), "slotting, slotting category, categoría supervisora"),
    _flag("hvcre", _("High-volatility commercial real estate"), "inmueble de alta volatilidad"),
    *GUARANTEE_FIELDS,
)
