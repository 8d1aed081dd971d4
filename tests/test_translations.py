"""The Spanish catalogue is complete, safe to fill in, and the one that is compiled."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polib
import pytest
from django.core.exceptions import ValidationError
from django.core.validators import MaxLengthValidator
from django.template import engines
from django.utils import translation
from rest_framework.exceptions import NotAuthenticated

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "riskportal" / "locale" / "es" / "LC_MESSAGES"
CATALOGUE = polib.pofile(FOLDER / "django.po")
UPDATE = "Run bin/translations, translate what is new, and run it again."

# A lone % is matched too: it breaks every message that is filled in with the % operator.
PLACEHOLDER = re.compile(r"%%|%(?:\(\w+\))?[sdr]|%|\{[^{}]*\}")
TAG = re.compile(r"</?\w[^<>]*>")
NAME = re.compile(r"\b[A-Za-z]+(?:_[A-Za-z]+)+\b|--\w[\w-]*|\b(?:map|unit) (?=\S+=)")


def keys(catalogue):
    return {(entry.msgctxt, entry.msgid, entry.msgid_plural) for entry in catalogue}


def forms(entry):
    """Each English form with its Spanish."""
    if not entry.msgid_plural:
        return [(entry.msgid, entry.msgstr)]
    spanish = [text for _index, text in sorted(entry.msgstr_plural.items())]
    return list(zip([entry.msgid, entry.msgid_plural], spanish, strict=True))


def texts(catalogue):
    return {(entry.msgctxt, entry.msgid): forms(entry) for entry in catalogue}


@pytest.mark.skipif(
    not shutil.which("xgettext"),
    reason="needs GNU gettext: apt-get install gettext, or brew install gettext",
)
def test_the_catalogue_holds_exactly_the_messages_in_the_source(tmp_path):
    environment = {**os.environ, "PYTHON": sys.executable}
    subprocess.run([ROOT / "bin" / "translations", tmp_path], env=environment, check=True)
    assert keys(CATALOGUE) == keys(polib.pofile(tmp_path / "django.po")), UPDATE


def test_no_message_hides_in_an_f_string():
    marked = {
        call.args[0].value
        for path in (ROOT / "riskportal").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.JoinedStr)
        for call in ast.walk(node)
        if isinstance(call, ast.Call)
        and ast.unparse(call.func) in ("_", "gettext", "gettext_lazy")
        and isinstance(call.args[0], ast.Constant)
    }
    missing = marked - {entry.msgid for entry in CATALOGUE}
    assert not missing, "xgettext may not look inside an f-string. Move these out of theirs."


def test_nothing_is_untranslated_fuzzy_or_obsolete():
    assert [entry.msgid for entry in CATALOGUE if not entry.translated()] == [], UPDATE


@pytest.mark.parametrize("pattern", [PLACEHOLDER, TAG, NAME], ids=["placeholders", "tags", "names"])
def test_every_form_keeps_what_is_not_prose(pattern):
    arrange = list if pattern is TAG else sorted
    wrong = [
        spanish
        for entry in CATALOGUE
        for english, spanish in forms(entry)
        if arrange(pattern.findall(english)) != arrange(pattern.findall(spanish))
    ]
    assert wrong == []


def test_quotation_marks_are_spanish():
    spanish = [text for entry in CATALOGUE for _english, text in forms(entry)]
    assert [t for t in spanish if re.search("[“”]", t) or t.count("«") != t.count("»")] == []


def test_the_compiled_catalogue_equals_its_source():
    compiled = polib.mofile(str(FOLDER / "django.mo"))
    assert texts(compiled) == texts(CATALOGUE), "Run bin/translations."
    assert compiled.metadata["Plural-Forms"] == CATALOGUE.metadata["Plural-Forms"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [(1, "Se excluyó 1 fila"), (2, "Se excluyeron 2 filas"), (10**6, "Se excluyeron 1.000.000")],
)
def test_a_template_chooses_the_plural(rows, expected):
    template = engines["django"].from_string(
        "{% blocktranslate count counter=n with rows=n|whole %}"
        "{{ rows }} row of the file was excluded.{% plural %}"
        "{{ rows }} rows of the file were excluded.{% endblocktranslate %}"
    )
    with translation.override("es"):
        assert template.render({"n": rows}).startswith(expected)


def test_our_wording_wins_over_that_of_the_frameworks():
    with translation.override("es"):
        assert str(NotAuthenticated()) == "No se enviaron credenciales de autenticación."
        with pytest.raises(ValidationError, match="como máximo 3 caracteres"):
            MaxLengthValidator(3)("PENS")
