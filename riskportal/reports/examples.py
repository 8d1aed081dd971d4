"""Example files, which show the columns that an upload may have."""

from django.utils.text import slugify
from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.common.responses import Download
from riskportal.intake import TableKind
from riskportal.intake.cleaning.base import Choice
from riskportal.intake.formats.exports import template, write_xlsx


def example_file(kind: TableKind, title: StrOrPromise) -> Download:
    """A workbook of a few synthetic rows, with headers and choices in the active language."""
    frame = template(kind)
    for name in frame:
        field = kind.field(str(name))
        if isinstance(field.cleaning, Choice) and (choices := field.cleaning.labels):
            frame[name] = [str(choices.get(str(code), "")) or None for code in frame[name]]
        frame = frame.rename(columns={name: field.usual_header})
    workbook = write_xlsx({_("Synthetic example"): frame})
    return Download(f"riskportal-{slugify(title)}.xlsx", workbook)
