"""A file of positions: one loan, card or bond in each row."""

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.common.wording import Term
from riskportal.intake.checks.position_rules import (
    amounts_keep_their_currency,
    arrears_are_days,
    fractions_are_plausible,
    one_date,
    recovery_becomes_lgd,
)
from riskportal.intake.cleaning.base import Choice, Currency, Flag, Identifier, Text
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.cleaning.quantities import Amount, DaysPastDue, Number, Rate, Years
from riskportal.intake.layout.selection import KEPT
from riskportal.intake.schemas.bond_terms import BOND_FIELDS, COUPON_TYPES
from riskportal.intake.schemas.capital_fields import CAPITAL_FIELDS, CHOICE_NAMES
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.schemas.loan_terms import LOAN_TERM_FIELDS, REPAYMENTS
from riskportal.intake.schemas.national import NATIONAL_FIELDS
from riskportal.intake.words import spellings

ASSET_CLASSES: dict[str, StrOrPromise] = {
    "corporate": _("Corporate"),
    "sovereign": _("Sovereign"),
    "bank": _("Bank"),
    "residential_mortgage": _("Residential mortgage"),
    "qrre": _("Qualifying revolving retail"),
    "other_retail": _("Other retail"),
}
# Not here, because each may fall in two classes: consumo, comercial, pyme, tarjeta, minorista.
_CLASS_NAMES = {
    "corporate": "corporates, corporativo, corporativa, corporativos, empresa, empresas",
    "sovereign": "sovereigns, soberano, soberana, soberanos, gobierno central",
    "bank": "banks, banco, bancos, bancario, bancaria",
    "residential_mortgage": (
        "residential mortgages, hipotecario, hipotecaria, hipotecarios, vivienda, hipoteca "
        "residencial, hipotecas residenciales, hipotecario residencial, hipotecario para vivienda"
    ),
    "qrre": (
        "qualifying revolving, qualifying revolving retail, minorista revolvente, minorista "
        "renovable, minorista rotativo, minorista revolvente calificado, minorista renovable "
        "admisible"
    ),
    "other_retail": "retail other, otro minorista, otros minoristas, otras minoristas",
}

SENIORITIES: dict[str, StrOrPromise] = {
    "senior_secured": _("Senior secured"),
    "senior_unsecured": _("Senior unsecured"),
    "senior_subordinated": _("Senior subordinated"),
    "subordinated": _("Subordinated"),
    "junior_subordinated": _("Junior subordinated"),
}
_SENIORITY_NAMES = {
    "senior_secured": (
        "sr secured, senior garantizada, senior garantizado, senior con garantía, preferente "
        "garantizada, preferente con garantía"
    ),
    "senior_unsecured": (
        "sr unsecured, senior no garantizada, senior no garantizado, senior sin garantía, "
        "preferente no garantizada, preferente sin garantía, quirografaria, quirografario"
    ),
    "senior_subordinated": (
        "sr subordinated, senior subordinada, senior subordinado, subordinada senior, "
        "subordinado senior"
    ),
    "subordinated": "subordinada, subordinado",
    "junior_subordinated": (
        "jr subordinated, junior subordinada, junior subordinado, subordinada junior, "
        "subordinado junior"
    ),
}
VALUE_NAMES = {
    "asset_class": ASSET_CLASSES,
    "seniority": SENIORITIES,
    "repayment": REPAYMENTS,
    "coupon_type": COUPON_TYPES,
    **CHOICE_NAMES,
}


def _with_words(nouns: str, before: str, after: str) -> str:
    """The spellings of each noun with one of these words before or after it."""
    forms = [f"{word} {{}}" for word in spellings(before)]
    forms += [f"{{}} {word}" for word in spellings(after)]
    return ", ".join(form.format(noun) for noun in spellings(nouns) for form in forms)


def _numbered(nouns: str) -> str:
    """Each noun with the usual words for its number: `Nro Préstamo`, `loan_id`."""
    return _with_words(nouns, "número, nro, num, no, n, código, cod, id", "id, number, no")


def _deviation_of(nouns: str) -> str:
    before = "desviación, desviación estándar, desv, volatilidad, std, sd"
    after = "std, sd, stdev, std dev, standard deviation, volatility, vol"
    return _with_words(nouns, before, after)


_FIELDS = (
    Field(
        "id",
        _("Identifier"),
        Identifier(unique=True),
        "identifier, identificador, number, número, operación, isin, cusip, "
        + _numbered("crédito, préstamo, operación, contrato, obligación, loan, position, facility"),
        doubtful="código, crédito, préstamo, contrato, cuenta, pagaré, loan, account",
        examples=("A-001", "A-002", "A-003", "A-004"),
    ),
    Field(
        "obligor",
        _("Obligor"),
        Identifier(),
        "cliente, deudor, socio, contraparte, borrower, counterparty, customer, client, "
        + _numbered("cliente, deudor, socio, obligor, borrower, counterparty, customer, client"),
        examples=("C-01", "C-02", "C-03", "C-03"),
    ),
    Field("issuer", _("Issuer"), Text(), "emisor, issuer name, nombre del emisor"),
    Field(
        "economic_group",
        _("Economic group"),
        Text(),
        "grupo económico, grupo de interés económico, grupo empresarial, conglomerado",
    ),
    Field(
        "exposure",
        _("Balance"),
        Amount(),
        "ead, exposure at default, balance, outstanding, outstanding balance, principal "
        "balance, current balance, notional, face value, exposición, exposición al "
        "incumplimiento, saldo, saldo de capital, saldo insoluto, saldo de colocaciones, "
        "saldo de colocaciones (créditos directos), valor nominal, valor facial",
        required=True,
        examples=(250000.0, 80000.5, 1355.9, 4200.0),
    ),
    Field(
        "undrawn",
        _("Undrawn amount"),
        Amount(),
        "undrawn amount, no dispuesto, no utilizado, saldo no dispuesto, saldo no utilizado, "
        "monto no utilizado, línea no utilizada, cupo no utilizado",
        doubtful="disponible, cupo disponible",
    ),
    Field(
        "currency",
        _("Currency"),
        Currency(),
        "ccy, currency code, moneda, divisa, moneda del crédito, moneda del préstamo, moneda "
        "de la operación, tipo de moneda, tipo de divisa, " + _numbered("moneda, divisa, currency"),
        examples=("USD",) * 4,
    ),
    Field(
        "pd",
        _("Probability of default"),
        Rate(),
        "probability of default, default probability, pi, probabilidad de incumplimiento, "
        "probabilidad de impago, probabilidad de default, prob incumplimiento",
        examples=(0.012, 0.008, 0.045, 0.03),
    ),
    Field(
        "lgd",
        _("Loss given default"),
        Rate(),
        "loss given default, severity, pdi, severidad, pérdida dado el incumplimiento, "
        "pérdida en caso de incumplimiento, pérdida en caso de impago",
        examples=(0.45, 0.2, 0.75, 0.6),
    ),
    Field(
        "recovery",
        _("Recovery rate"),
        Rate(),
        "recovery rate, expected recovery rate, tasa de recuperación",
        doubtful="recuperación",
    ),
    Field("pd_std", _("Standard deviation of PD"), Rate(), _deviation_of("pd, pi, default rate")),
    Field(
        "lgd_std",
        _("Standard deviation of LGD or recovery"),
        Rate(),
        _deviation_of("lgd, pdi, severidad, recovery, recuperación"),
    ),
    Field(
        "specific_weight",
        _("Weight of specific risk"),
        Rate(),
        "w specific, idiosyncratic weight, peso específico, peso idiosincrático",
    ),
    Field(
        "el_best_estimate",
        _("Best estimate of expected loss, as a rate"),
        Rate(),
        "elbe, beel, best estimate el, mejor estimación de la pérdida esperada",
    ),
    Field(
        "seniority",
        _("Seniority"),
        Choice(_SENIORITY_NAMES, SENIORITIES),
        "prelación, orden de prelación",
    ),
    Field(
        "rating", _("Rating"), Text(), "credit rating, grade, calificación, calificación de riesgo"
    ),
    Field(
        "asset_class",
        _("Asset class"),
        Choice(_CLASS_NAMES, ASSET_CLASSES),
        "exposure class, clase de activo, clase de activos, clase de exposición",
        tentative="class, clase",
        doubtful="tipo de crédito, modalidad",
        examples=("corporate", "residential_mortgage", "qrre", "other_retail"),
    ),
    Field(
        "maturity",
        _("Remaining maturity in years"),
        Years(),
        "remaining maturity, effective maturity, years to maturity, plazo residual en años, "
        "plazo remanente en años, vencimiento en años, años al vencimiento",
        tentative="maturity",
        doubtful="plazo, plazo en años, plazo residual, plazo remanente, term, tenor",
        examples=(2.5, 15.0, 1.0, 1.5),
    ),
    Field(
        "maturity_date",
        _("Maturity date"),
        Date(),
        "fecha de vencimiento, fecha vcto, fecha venc, vencimiento",
        tentative="maturity",
    ),
    Field(
        "sales",
        _("Annual sales in EUR millions"),
        Number(),
        "sales eur millions, sales eur m, ventas en millones de euros, ventas millones eur",
        doubtful="ventas, ventas anuales, annual sales, turnover, facturación",
    ),
    Field("segment", _("Segment"), Text(), "segmento"),
    Field(
        "sector", _("Sector"), Text(), "industry, industria, sector económico, actividad económica"
    ),
    Field(
        "days_past_due",
        _("Days past due"),
        DaysPastDue(),
        "dpd, days overdue, days in arrears, días de mora, días de atraso, días de retraso, "
        "días vencidos, días de morosidad, morosidad",
        doubtful="mora, atraso, arrears",
        examples=(0, 0, 12, 45),
    ),
    Field(
        "defaulted",
        _("Defaulted"),
        Flag(),
        "is defaulted, default flag, incumplido, indicador de incumplimiento",
        tentative="default, incumplimiento, impago",
        examples=(0, 0, 0, 0),
    ),
    Field("product", _("Product"), Text(), "producto, tipo de producto, loan product"),
    Field(
        "rescheduled",
        _("Rescheduled"),
        Flag(),
        tentative="rescheduled, restructured, refinanced, reprogramado, reprogramada, "
        "reestructurado, reestructurada, refinanciado, refinanciada",
    ),
    Field(
        "written_off",
        _("Written off"),
        Flag(),
        tentative="written off, charged off, castigado, castigada, castigo",
    ),
    Field(
        "written_off_amount",
        _("Amount written off"),
        Amount(),
        "amount written off, saldo castigado, monto castigado, saldo de créditos castigados, "
        "saldos de créditos castigados",
    ),
    Field(
        "booked_provisions",
        _("Provisions booked"),
        Amount(),
        "provisions booked, provisión constituida, provisiones constituidas",
        doubtful="provisión, provisiones, deterioro",
    ),
    Field(
        "origination_date",
        _("Origination date"),
        Date(),
        tentative="origination date, disbursement date, fecha de desembolso, "
        "fecha de otorgamiento, fecha de concesión",
    ),
    Field(
        "original_amount",
        _("Amount disbursed"),
        Amount(),
        "amount disbursed, monto de desembolso, monto desembolsado, monto original",
    ),
    Field("transactor", _("Transactor"), Flag(), "totalero, is transactor"),
    *LOAN_TERM_FIELDS,
    *BOND_FIELDS,
    *CAPITAL_FIELDS,
    *NATIONAL_FIELDS,
    Field(
        "date",
        _("Cut-off date"),
        Date(),
        # Not a bare Fecha, which is as often each loan's own.
        "as of, as of date, cut-off date, reporting date, report date, fecha de corte, fec "
        "corte, f corte, fecha de reporte, fecha de proceso, fecha de información, fecha de "
        "saldo, fecha de datos",
        tentative="corte, cierre, fecha de cierre, periodo, mes de corte",
    ),
)

POSITIONS = TableKind(
    "positions",
    _FIELDS,
    key="id",
    balance="exposure",
    may_be_personal=True,
    rules=(
        fractions_are_plausible,
        recovery_becomes_lgd,
        amounts_keep_their_currency,
        one_date,
        arrears_are_days,
    ),
)


def field_term(name: str, kind: TableKind = POSITIONS) -> Term:
    """The term of a field. A kept column, or any name that is no field, goes by its header."""
    for field in kind.fields:
        if field.name == name:
            return field.term
    return Term("field", name, name.removeprefix(KEPT))


def value_term(field: str, code: str) -> Term:
    """The term of a coded value, such as an asset class. Free text stands for itself."""
    return Term("value", code, VALUE_NAMES.get(field, {}).get(code, code))
