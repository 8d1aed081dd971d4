"""Django's `csrf_token` tag, extended so that every form names its institution."""

from django import template
from django.template.base import Parser, Token
from django.template.defaulttags import CsrfTokenNode
from django.utils.html import format_html

from riskportal.web.unsent import OPENED_AT

register = template.Library()


class _TokenAndInstitution(CsrfTokenNode):
    def render(self, context: template.Context) -> str:
        token = super().render(context)
        if (actor := getattr(context.get("request"), "actor", None)) is None:
            return token
        hidden = '{}<input type="hidden" name="{}" value="{}">'
        return format_html(hidden, token, OPENED_AT, actor.institution.pk)


@register.tag
def csrf_token(parser: Parser, token: Token) -> CsrfTokenNode:
    return _TokenAndInstitution()
