"""The plain questions about a market file: what its numbers are, and what its rows leave unsaid."""

from dataclasses import replace
from typing import TYPE_CHECKING

from django import forms
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.common.problems import Problem
from riskportal.intake.option_terms import candidates, without_options
from riskportal.web.forms.questions import Question

if TYPE_CHECKING:
    from riskportal.web.forms.market import MarketOptionsForm

# Each answer is a field and its unit.
CONTENTS = {
    "spread_bp bp": _("CDS spreads in basis points: 200 is two percentage points"),
    "spread_bp percent": _("CDS spreads in percent: 2 is 200 basis points"),
    "spread_bp fraction": _("CDS spreads as fractions: the percentage divided by 100"),
    "upfront percent": _("CDS upfronts in points: 15 is 15 for each 100 of notional"),
    "yield percent": _("Bond yields in percent: 7 is seven percent a year"),
    "yield fraction": _("Bond yields as fractions: the percentage divided by 100"),
}
_FOR_EVERY_ROW = {
    "issuer": (_("Which issuer are these quotes for?"), _("Write its name.")),
    "date": (_("What date are these figures for?"), ""),
    "tenor": (
        _("What tenor are these figures for?"),
        _("Write it like 5Y or 6M. The most traded CDS is 5Y."),
    ),
    "currency": (_("What currency are these figures in?"), _("Write its code, such as USD.")),
    "coupon_bp": (
        _("What running coupon do these contracts pay?"),
        _("Write it in basis points. It is usually 100 or 500."),
    ),
}


def plain_question(form: "MarketOptionsForm", found: Problem) -> Question | None:
    """The question that settles a problem of a file of quotes or rates, if there is one."""
    if (found.code, found.field) == ("ambiguous_unit", "spread_bp"):
        open_to = candidates(found) or ["spread_bp"]
        choices = [each for each in CONTENTS.items() if each[0].split()[0] in open_to]
        form.fields["contents"].widget.choices = choices
        evidence = replace(without_options(found), names_rows=False).message
        return Question(gettext("What are these numbers?"), evidence, form["contents"])
    if found.code != "missing_column" or found.field not in _FOR_EVERY_ROW:
        return None
    title, hint = _FOR_EVERY_ROW[found.field]
    field = form[f"constant_{found.field}"]
    if found.field == "date":
        field.field.widget = forms.DateInput({"type": "date", "class": "form-control"})
    evidence = gettext(
        "The file does not say, so your answer holds for every row. If one of its columns does "
        "say, name that column under “Reading options”."
    )
    return Question(str(title), f"{hint} {evidence}".strip(), field)


def on_compounding(form: "MarketOptionsForm") -> Question:
    """It may go unanswered."""
    evidence = gettext(
        "The file does not say. A TEA is an effective annual rate, and the yields of dollar bonds "
        "are usually semi-annual. "
        "Left blank, they are taken as continuous, and results say so."
    )
    return Question(
        gettext("How are these rates compounded?"), evidence, form["constant_compounding"]
    )
