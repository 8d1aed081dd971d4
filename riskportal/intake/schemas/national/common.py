"""The fields that the rules of several countries read."""

import re
from collections.abc import Sequence

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.intake.cleaning.base import Flag, Text
from riskportal.intake.cleaning.quantities import Amount, Number
from riskportal.intake.schemas.fields import Field

COUNT = Number(most=36_500, whole=True)


class _AmountOrUnread(Amount):
    def suits(self, sample: Sequence[str]) -> bool:
        is_signed = any(re.match(r"\s*[-(]\s*\d", each) for each in sample)
        return not is_signed and (not sample or bool(self.reads(sample).any()))


class _NumberOrUnread(Number):
    def suits(self, sample: Sequence[str]) -> bool:
        return not sample or bool(self.reads(sample).any())


def number(name: str, label: StrOrPromise, headers: str, *, whole: bool = True) -> Field:
    """A count. Under its name or one of these headers, a column of words is left unread."""
    cleaning = _NumberOrUnread(most=COUNT.most, whole=whole)
    return Field(name, label, cleaning, tentative=f"{name}, {headers}")


def amount(name: str, label: StrOrPromise, headers: str) -> Field:
    """Under one of these headers, a column of words or of credit balances is left unread.

    Files have such columns for other purposes, and must load whether or not a rule is used.
    """
    return Field(name, label, _AmountOrUnread(), tentative=headers)


def flag(name: str, label: StrOrPromise, headers: str) -> Field:
    """A column of yes or no. Under one of these headers, a column of amounts is left unread."""
    return Field(name, label, Flag(), tentative=f"{name}, {headers}")


FIELDS = (
    Field(
        "own_category",
        _("Category by your own assessment"),
        Text(),
        "category by your own assessment, categoría según su propia evaluación, categoría propia, "
        "clasificación propia",
    ),
    Field(
        "guarantor_category",
        _("Category of the guarantor"),
        Text(),
        "category of the guarantor, categoría del garante, clasificación del garante, "
        "categoría del aval",
    ),
    Field(
        "months_in_category",
        _("Months in the category"),
        COUNT,
        "months in the category, meses en la categoría, meses en la clasificación",
    ),
    Field(
        "times_rescheduled",
        _("Times rescheduled"),
        COUNT,
        "veces refinanciado, veces reprogramado, número de refinanciaciones, "
        "número de reprogramaciones",
    ),
    flag(
        "bankrupt", _("Bankrupt debtor"), "bankrupt debtor, deudor en quiebra, deudor en concurso"
    ),
    flag(
        "in_court", _("In court collection"), "in court collection, en cobranza judicial, judicial"
    ),
    amount(
        "accrued_interest",
        _("Accrued interest"),
        "interés devengado, intereses devengados, rendimiento devengado, rendimientos devengados, "
        "interés causado, intereses causados",
    ),
    amount(
        "other_charges",
        _("Other amounts receivable"),
        "other charges, other amounts receivable, otros importes por cobrar, otros conceptos por "
        "cobrar, saldo de otros conceptos",
    ),
    flag(
        "payroll_deduction",
        _("Deducted from wages"),
        "deducted from wages, descontado del salario, cobranza delegada",
    ),
)
