"""SUGEF's NEC2024_Operaciones, on synthetic loans. The figures are worked by hand."""

from xml.etree import ElementTree

import pandas as pd
import pytest
from lxml import etree

from tests.analyses.return_layouts.making import faults, file_of, loans_of, shipped_layout
from tests.data import third_party

NAME = "cr-nec2024-operaciones"
DATES = {"origination_date": "2024-01-15", "maturity_date": "2029-01-15"}
HOME = {"collateral_class": "property", "collateral_value": 60e6, "appraisal_date": "2023-06-30"}
EXPORTED = {
    **{"TipoPersonaDeudor": 1, "IdDeudor": "01-0000-0001", "TipoOperacion": 1},
    **{"TipoCarteraCrediticia": 0, "MontoOperacionAutorizado": 1000, "MontoDesembolsado": 0},
    **dict.fromkeys(("IndicadorOperacionModificada", "IndicadorPresentaCodeudores"), "N"),
    **dict.fromkeys(("IndicadorOperacionNueva", "IndicadorBacktoBack"), "N"),
    **dict.fromkeys(("IndicadorCreditoSindicado", "IndicadorCambioClimatico"), "N"),
    **{"IndicadorOperacionCedidaEnGarantia": "N", "SaldoComisionesOperacionesContingentes": 0},
    **{"MontoRecuperacionPrincipal": "-5.5", "MontoOtrosAumentosDePrincipal": 0},
    **{"MontoOtrasDisminucionesDePrincipal": 0, "TipoProgramaAutorizadoSBD": 0},
    **{"IndicadorCreditoGrupalSolidarioSBD": 0, "TipoSectorPrioritarioDeudorSBD": 0},
    **{"PorcentajePonderadorSPD": 100, "PorcentajePonderadorSPC": 0},
}


def loan(product, days, exposure, **more):
    own = {"product": product, "exposure": exposure, "days_past_due": days, "currency": "CRC"}
    return own | DATES | more


BOOK = [
    loan("housing", 45, 50e6, **HOME),
    loan("business3", 45, 10e6, guarantor_class="public_body", guaranteed_amount=6e6),
    loan("revolving", 0, 0, undrawn=1_500_000),
    loan("business1", 0, 0, undrawn=1e6, prior_deposit=200_000, contingent_class="bid_bond"),
    loan("consumer", 0, 990, accrued_interest=10, currency="USD", recent_modifications=2),
    loan("vehicle", 181, 1000, physical_cover=300, financial_cover=100),
]


def filed(book=BOOK, currency="CRC", **exported):
    rates = {"USD": 500} if currency == "CRC" else {"CRC": 0.002}
    loans = loans_of("cr", book, currency=currency, exchange_rates=rates)
    export = pd.DataFrame({"id": [f"L{at}" for at in range(len(book))], **EXPORTED, **exported})
    answers = {"IdEntidad": "3000000000"}
    return file_of(shipped_layout(NAME), loans, export.to_csv(index=False), answers)


@pytest.fixture(scope="module")
def plain():
    return filed()


def test_it_validates_against_the_regulators_schema(plain):
    schema = etree.XMLSchema(etree.parse(third_party("sugef_nec2024_operaciones.xsd")))
    schema.assertValid(etree.fromstring(plain))
    samples = {
        "DD/MM/YYYY": "2026-07-31",
        "0": "1",
        "0.00": "12.5",
        "0.0000000": "12.5",
        None: "A&B",
    }
    optional = {
        row["name"]: row["codes"].split("=")[0] if row["codes"] else samples[row["format"] or None]
        for row in shipped_layout(NAME).definition.rows
        # The schema's pattern for the LTV has ^ and $, which the standard takes for characters.
        if row["source"] == "export" and row["if_blank"] == "empty"
    }
    assert len(optional) > 40
    schema.assertValid(etree.fromstring(filed(**optional)))
    assert not schema.validate(etree.fromstring(plain.replace(b"<EAD>", b"<EAD>x")))


def test_its_figures(plain):
    root = ElementTree.fromstring(plain)
    heading = ["51", "1.0", "5103", "2.0", "01/06/2026", "3000000000", "1", "1"]
    assert [each.text for each in root.find("Encabezado")] == heading
    records = root.findall("Datos/Registro")
    assert [each.get("id") for each in records] == list("123456")
    expected = {
        "TipoSegmento": "4 7 1 5 2 3",
        "TipoEnfoque": "1 1 1 2 1 1",
        "CodigoCategoriaRiesgo": "3 3 1 1 4 8",
        "CodigoEtapa": "2 2 1 1 2 3",
        "TasaIncumplimiento": "7.50 7.50 2.00 0.50 15.00 100.00",
        "LGDMinimoCombinado": "0.00 0.00 0.00 0.00 0.00 8.75",
        "LGDPromedio": "29.84 100.00 100.00 100.00 100.00 60.00",
        "LGDRegulatorio": "36.86 100.00 100.00 100.00 100.00 63.50",
        "DiasMaximaMorosidad": "45 45 0 0 0 181",
        "TipoMonedaOperacion": "1 1 1 1 2 1",
        "SaldoPrincipalOperacionCrediticia": (
            "50000000.00 10000000.00 0.00 800000.00 495000.00 1000.00"
        ),
        "SaldoPrincipalConDepositoPrevio": "0.00 0.00 0.00 200000.00 0.00 0.00",
        "SaldoProductosPorCobrar": "0.00 0.00 0.00 0.00 5000.00 0.00",
        "SaldoPorDesembolsarConCompromiso": "0.00 0.00 1500000.00 0.00 0.00 0.00",
        "EAD": "50000000.00 10000000.00 90000.00 40000.00 500000.00 1000.00",
        "MontoEstimacionEspecifica": "1382184.88 390000.00 1800.00 200.00 75000.00 635.00",
        "MontoEstimacionAvales": "0.00 24000.00 0.00 0.00 0.00 0.00",
        "IndicadorOperacionEspecial": "N N N N S N",
        "TipoMotivoOperacionEspecial": "0 0 0 0 1 0",
    }
    assert {name: " ".join(e.findtext(name) for e in records) for name in expected} == expected
    names = "IdOperacionCredito", "IdDeudor", "FechaFormalizacion", "PlazoOperacionDias"
    assert [records[0].findtext(e) for e in names] == ["L0", "01-0000-0001", "15/01/2024", "1827"]


def test_what_the_regulator_would_reject_is_refused_with_its_rows():
    assert faults(filed, [BOOK[0], BOOK[1] | {"id": "9" * 26}]) == {"too_wide": (3,)}
    assert faults(filed, BOOK[:2], TipoPersonaDeudor=[1, 7]) == {"unknown_code": (3,)}
    assert faults(filed, BOOK[:2], IdDeudor=[None, "1"]) == {"blank_value": (2,)}
    assert "check_failed" in faults(filed, currency="USD")
