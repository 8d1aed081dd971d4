"""Django's `csrf_token` tag, extended so that every form names its institution."""

from django import template
from django.template.defaulttags import CsrfTokenNode
from django.utils.html import format_html

from riskportal.web.unsent import OPENED_AT

register = template.Library()


@register.simple_tag(takes_context=True)
def csrf_token(context: template.Context) -> str:
    token = CsrfTokenNode().render(context)
    if (actor := getattr(context.get("request"), "actor", None)) is None:
        return token
    hidden = '{}<input type="hidden" name="{}" value="{}">'
    return format_html(hidden, token, OPENED_AT, actor.institution.pk)
