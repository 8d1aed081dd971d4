"""Detects columns that seem to identify a person, which are read only on request."""

import re

from riskportal.intake.cleaning import currencies
from riskportal.intake.formats.sheet import Cells, Sheet
from riskportal.intake.layout.header_names import header_words
from riskportal.intake.words import spellings

MASK = "•••"
_PERSONAL = spellings(
    "apellido, apellidos, razon, nacimiento, nac, documento, doc, identificacion, identidad, "
    "dni, cedula, ruc, rut, nit, curp, rfc, cpf, cuit, cuil, dui, dpi, pasaporte, domicilio, "
    "direccion, telefono, celular, movil, correo, email, mail, surname, birth, birthdate, "
    "birthday, dob, address, phone, mobile, ssn, passport, tel, telf, tlf, cel"
)
# Core systems run their abbreviations together, as in NOMCLI and NRODNI.
_RUN_TOGETHER = re.compile(
    r"(nom|nomb|nombre|ape|dir|tel|doc)(cli|clie|cliente|soc|socio|deu|deudor|tit|titular)"
    r"|(n|no|nro|num|cod)(dni|doc|ruc|rut|nit|ced|tel|cel)|(f|fe|fec|fch|fecha)nac|ape(pat|mat)"
)
_NAME = spellings("nombre, nombres, name, names, firstname, lastname, fullname")
_THINGS = spellings(
    "emisor, issuer, agencia, oficina, sucursal, branch, producto, product, sector, segmento, "
    "segment, moneda, currency, indicador, cartera, portfolio, region"
)
PEOPLE = spellings(
    "cliente, deudor, socio, titular, contraparte, aval, garante, codeudor, asesor, analista, "
    "borrower, counterparty, customer, client, guarantor"
)
KINDS_OF = spellings("tipo, clase, categoria, calificacion, estado, type, class")
_FULL_NAME = re.compile(
    r"(?:\d{6,}[ :/|-]+)?"  # a document's number may come before or after
    r"(?P<name>[^\W\d_]{2,}\.*(?:[ ,/]+(?:[^\W\d_]|[.'&-])+)+),?(?:[ :/|(]+\d{6,}\)?|\d{6,})?"
)
_PARTICLES = spellings("de, del, la, las, los, y, da, dos, van, von")
# These hold names of things, which the user must see in order to correct them.
_WORDY_FIELDS = spellings(
    "issuer, other, proxy, aliases, group, country, lender, segment, sector, rating, "
    "seniority, asset_class, instrument, exclude, counterparty_type, undrawn_type, "
    "collateral_type, specialised_lending"
)
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+\.\w+")
_SAMPLE = 200
_MOST_CATEGORIES = 50


def looks_personal(sheet: Sheet, position: int) -> bool:
    return is_personal(sheet.headers[position], sheet.columns[position])


def masked(cell: str, field: str) -> str:
    """Mask a cell that looks like a name or an address, which can stray into any column."""
    if field in _WORDY_FIELDS:
        return cell
    if _EMAIL.fullmatch(cell[:_SAMPLE]):
        return MASK
    if not (found := _FULL_NAME.fullmatch(cell[:_SAMPLE])):
        return cell
    parts = [each for each in re.findall(r"[^\W\d_]{2,}", found["name"]) if each not in _PARTICLES]
    if field == "currency" and any(each.upper() in currencies.CODE_OF_SIGN for each in parts):
        return cell
    return MASK if len(parts) > 1 and all(each[0].isupper() for each in parts) else cell


def is_personal(heading: str, cells: Cells) -> bool:
    header = set(header_words(heading))
    if header == {"titular"} or any(map(_RUN_TOGETHER.fullmatch, header)):
        return True
    if header & _PERSONAL or (header & _NAME and not header & _THINGS):
        return True
    sample = cells.sample(_SAMPLE)
    if _mostly(_EMAIL, sample):
        return True
    # The field's own name asks for it, as in the API's rows.
    if header & (_THINGS | KINDS_OF) or header == {"obligor"} or not _mostly(_FULL_NAME, sample):
        return False
    different = len(set(sample))
    unnamed = not header and 2 * different > len(sample)
    return bool(header & PEOPLE) or unnamed or different > _MOST_CATEGORIES


def _mostly(pattern: re.Pattern[str], sample: list[str]) -> bool:
    found = sum(bool(pattern.fullmatch(each[:_SAMPLE])) for each in sample)
    return found > 0 and 2 * found >= len(sample)
