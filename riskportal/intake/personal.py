"""Columns that seem to identify a person. They are read only when an option names them."""

import re

from riskportal.intake.naming import header_words
from riskportal.intake.sheet import Sheet
from riskportal.intake.words import spellings

_PERSONAL = frozenset(
    spellings(
        "apellido, apellidos, razon, nacimiento, nac, documento, doc, identificacion, identidad, "
        "dni, cedula, ruc, rut, nit, curp, rfc, cpf, cuit, cuil, dui, dpi, pasaporte, domicilio, "
        "direccion, telefono, celular, movil, correo, email, mail, surname, birth, birthdate, "
        "birthday, dob, address, phone, mobile, ssn, passport"
    )
)
_NAME = frozenset(spellings("nombre, nombres, name, names, firstname, lastname, fullname"))
_THINGS = frozenset(
    spellings(
        "emisor, issuer, agencia, oficina, sucursal, branch, producto, product, sector, segmento, "
        "segment, moneda, currency, indicador, cartera, portfolio, region"
    )
)
_PEOPLE = frozenset(
    spellings(
        "cliente, deudor, socio, titular, contraparte, aval, garante, codeudor, asesor, analista, "
        "borrower, counterparty, customer, client, guarantor"
    )
)
_KINDS_OF = frozenset(spellings("tipo, clase, categoria, calificacion, estado, type, class"))
_FULL_NAME = re.compile(r"[^\W\d_]{2,}[.,]*( +([^\W\d_]|[.,'&-])+)+")
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+\.\w+")
_SAMPLE = 200
_MOST_CATEGORIES = 50


def looks_personal(sheet: Sheet, position: int) -> bool:
    header = set(header_words(sheet.headers[position]))
    if header & _PERSONAL or (header & _NAME and not header & _THINGS):
        return True
    sample = sheet.columns[position].sample(_SAMPLE)
    if _mostly(_EMAIL, sample):
        return True
    # The field's own name asks for it, as in the API's rows.
    if header & (_THINGS | _KINDS_OF) or header == {"obligor"} or not _mostly(_FULL_NAME, sample):
        return False
    different = len(set(sample))
    unnamed = not header and 2 * different > len(sample)
    return bool(header & _PEOPLE) or unnamed or different > _MOST_CATEGORIES


def _mostly(pattern: re.Pattern[str], sample: list[str]) -> bool:
    found = sum(bool(pattern.fullmatch(each[:_SAMPLE])) for each in sample)
    return found > 0 and 2 * found >= len(sample)
