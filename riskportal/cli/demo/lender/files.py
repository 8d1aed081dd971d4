"""The example lender's files, as its core system and its accountants would export them."""

import datetime
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from riskportal.cli.demo import treasury
from riskportal.cli.demo.lender.assumptions import FIRST_EXCHANGE_RATE, Lender, Product
from riskportal.cli.demo.lender.history import Month, bad_vintage, history, monthly_rate

LOANS_FOLDER, LOANS_PREFIX = "cartera", "cartera_sintetica_"
BONDS_FOLDER = "tesoreria"
MARKET_FILES = {
    "issuers": "emisores",
    "ratings": "calificaciones",
    "rates": "tasas",
    "quotes": "cotizaciones",
    "firms": "acciones",
}
KEPT = ["Agencia", "Asesor", "Historial"]
OWN_LOAN_TYPES = [{"name": "Agrícola", "code": "Microempresa"}]  # the rule knows the others
REPAYMENTS = {"annuity": "Cuota fija", "linear": "Capital fijo", "bullet": "Al vencimiento"}
DAYS_IN_A_MONTH = 30
ACCRUES_UP_TO_DAYS = 30  # after that the lender suspends a loan's interest

# The lender books by each loan's own days, with Peru's rates (SBS Resolution 11356-2008). It
# overlooks rescheduling and its clients' other loans, so it books a little less than it must.
_LAST_DAYS, _MORTGAGE_LAST_DAYS = (8, 30, 60, 120), (30, 60, 120, 365)
_GENERIC, _MORTGAGE_GENERIC = 0.01, 0.007
_UNCOVERED = (0.05, 0.25, 0.60, 1.0)
_COVERED = {
    "self_liquidating_cover": (0.01, 0.01, 0.01, 0.01),
    "quick_cover": (0.0125, 0.0625, 0.15, 0.30),
    "preferred_cover": (0.025, 0.125, 0.30, 0.60),
}


def days_past_due(loans: pd.DataFrame) -> pd.Series:
    return (DAYS_IN_A_MONTH * loans["missed"] - loans["day"]).where(loans["missed"] > 0, 0)


def loan_table(month: Month, products: Mapping[str, Product]) -> pd.DataFrame:
    """One month's loan file. Amounts are in each loan's currency."""
    loans = month.loans
    days = days_past_due(loans)
    accruing = (DAYS_IN_A_MONTH * (loans["missed"] + 1) - loans["day"]) / DAYS_IN_A_MONTH
    interest = loans["balance"] * ((1 + monthly_rate(loans)) ** accruing - 1)
    return pd.DataFrame(
        {
            "Fecha de corte": month.as_of.isoformat(),
            "Número de crédito": _codes("C", loans["loan"]),
            "Código de socio": _codes("S", loans["client"]),
            "Agencia": loans["branch"],
            "Asesor": loans["officer"],
            "Historial": loans["record"],
            "Sector económico": loans["sector"],
            "Producto": loans["product"],
            "Moneda": np.where(loans["in_dollars"], "USD", "PEN"),
            "Fecha de desembolso": _dates(month, loans["granted"]),
            "Monto desembolsado": loans["amount"],
            "Fecha de vencimiento": _dates(month, loans["due"]),
            "Tasa de interés anual (%)": (100 * loans["rate"]).round(2),
            "Amortización": loans["repayment"].cat.rename_categories(REPAYMENTS),
            "Saldo de capital": loans["balance"].round(2),
            "Interés devengado": interest.where(days <= ACCRUES_UP_TO_DAYS, 0).round(2),
            "Días de mora": days,
            "Refinanciado": loans["rescheduled"].astype(int),
            "Garantías preferidas": loans["preferred_cover"],
            "Garantías de muy rápida realización": loans["quick_cover"],
            "Garantías autoliquidables": loans["self_liquidating_cover"],
            "Provisiones constituidas": _booked(loans, days, products),
            "Saldo castigado": loans["written_off"].round(2),
            "Monto recuperado": loans["recovered"].round(2),
        }
    )


def loan_file(month: Month, table: pd.DataFrame) -> tuple[str, bytes]:
    return f"{LOANS_PREFIX}{month.as_of:%Y-%m}.csv", _csv(table)


def exchange_rate(month: Month) -> dict[str, object]:
    day = month.as_of.isoformat()
    return {"date": day, "currency": "USD", "base": "PEN", "rate": month.exchange_rate}


def all_files(lender: Lender, last: datetime.date) -> Iterator[tuple[str, bytes]]:
    """Each file's path and content: the monthly loan files, and then those that go with them."""
    rates, ledgers, cycle, members = [], [], [], set[str]()
    for month in history(lender, last):
        table = loan_table(month, lender.products)
        name, content = loan_file(month, table)
        yield f"{LOANS_FOLDER}/{name}", content
        rates.append(exchange_rate(month))
        ledgers.append(_ledger(table))
        members.update(table["Código de socio"])
        cycle.append({"Fecha de corte": month.as_of, "Factor del ciclo": round(month.cycle, 4)})
    yield "tipos_de_cambio.csv", _csv(pd.DataFrame(rates))
    yield "saldos_contables.csv", _csv(pd.concat(ledgers))
    yield "socios_sinteticos.csv", members_file(members)
    yield "tipos_de_credito.csv", _csv(pd.DataFrame(OWN_LOAN_TYPES))
    yield "verdad/ciclo.csv", _csv(pd.DataFrame(cycle))
    truth = [
        {"Producto": name, "PD (%)": round(100 * each.pd, 4), "LGD (%)": round(100 * each.lgd, 4)}
        for name, each in lender.products.items()
    ]
    yield "verdad/productos.csv", _csv(pd.DataFrame(truth))
    if trouble := lender.trouble:
        planted = [
            ("Agencia", trouble.branch, trouble.branch_factor),
            ("Asesor", trouble.officer, trouble.officer_factor),
            ("Cosecha", bad_vintage(trouble, last).strftime("%Y-T%q"), trouble.vintage_factor),
        ]
        yield (
            "verdad/focos.csv",
            _csv(pd.DataFrame(planted, columns=["Columna", "Valor", "Factor"])),
        )


def bond_files(last: datetime.date) -> Iterator[tuple[str, bytes]]:
    """The lender's bonds at a month's end, and a year of market data up to that day."""
    as_of = (pd.Timestamp(last) + pd.offsets.MonthEnd(0)).date()
    yield f"{BONDS_FOLDER}/bonos_sinteticos_{as_of:%Y-%m}.csv", _csv(treasury.positions(as_of))
    market = treasury.market_data(as_of, {as_of: FIRST_EXCHANGE_RATE})
    for table, name in MARKET_FILES.items():  # the exchange rates are those of the loans
        rows = pd.DataFrame(market[table])
        for column in rows.columns.intersection(["pd", "rate", "yield", "equity_vol"]):
            rows[column] = rows[column].map(lambda rate: f"{100 * rate:g}%", na_action="ignore")
        yield f"{BONDS_FOLDER}/{name}.csv", _csv(rows)


def _ledger(table: pd.DataFrame) -> pd.DataFrame:
    totals = ["Saldo de capital", "Provisiones constituidas"]
    return table.groupby(["Fecha de corte", "Moneda"])[totals].sum().round(2).reset_index()


def members_file(clients: Iterable[str]) -> bytes:
    """The personal columns that a return asks for. No name or document is anybody's."""
    codes = sorted(set(clients))
    table = pd.DataFrame(
        {
            "Código Socio": codes,
            "Apellidos y Nombres / Razón Social": [f"Socio sintético {each}" for each in codes],
            "Tipo de Documento": "1",
            "Número de Documento": [each.replace("S-", "X") for each in codes],
        }
    )
    return _csv(table)


def _booked(loans: pd.DataFrame, days: pd.Series, products: Mapping[str, Product]) -> pd.Series:
    mortgages = [name for name, each in products.items() if each.loan_type == "mortgage"]
    is_mortgage = loans["product"].isin(mortgages)
    category = np.where(
        is_mortgage, np.searchsorted(_MORTGAGE_LAST_DAYS, days), np.searchsorted(_LAST_DAYS, days)
    )
    left, specific = loans["balance"], 0 * loans["balance"]
    for cover, rates in _COVERED.items():
        part = left.clip(upper=loans[cover])
        left, specific = left - part, specific + part * np.take(rates, category - 1)
    specific += left * np.take(_UNCOVERED, category - 1)
    generic = loans["balance"] * np.where(is_mortgage, _MORTGAGE_GENERIC, _GENERIC)
    return specific.where(category > 0, generic).round(2)


def _codes(letter: str, numbers: pd.Series) -> pd.Series:
    return letter + "-" + numbers.astype(str).str.zfill(7)


def _dates(month: Month, numbers: pd.Series) -> np.ndarray:
    """Each loan's day of the month, in the months of those numbers."""
    months = np.datetime64(month.as_of, "M") + (numbers.to_numpy() - month.number)
    days = months.astype("datetime64[D]") + (month.loans["day"].to_numpy() - 1)
    return days.astype(str)


def _csv(table: pd.DataFrame) -> bytes:
    # With its byte order mark, Excel opens the file with its accents.
    return table.to_csv(index=False, lineterminator="\n").encode("utf-8-sig")
