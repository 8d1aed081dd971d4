"""The kinds of form, each with what it must do when sent twice or from a stale copy."""

import html
import re
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass, field

from django.apps import apps
from django.db import connection, transaction

from tests.service.forms.pages import PageForm, address_of, form_in, forms_in, marked

BOOKKEEPING = ("sessions", "axes", "contenttypes", "auth", "web")
_ALERT = re.compile(r'class="(?:alert alert-|invalid-feedback )([\w-]+)"([^>]*)>(.*?)</div>', re.S)


def stored():
    """Every row of every table."""
    models = [each for each in apps.get_models(True) if each._meta.app_label not in BOOKKEEPING]
    with connection.cursor() as cursor:  # the ORM would take most of the test's time
        return {each.__name__: _rows(cursor, each._meta) for each in models}


def _rows(cursor, table):
    cursor.execute(f'SELECT * FROM "{table.db_table}" ORDER BY "{table.pk.column}"')
    return cursor.fetchall()


def changed_since(before):
    return sorted(name for name, rows in stored().items() if rows != before[name])


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def outcome(page):
    """Where a send ended, and what that page said of it."""
    shown = [each for each in _ALERT.findall(page.text) if "hidden" not in each[1]]
    said = [(level, " ".join(text.split())) for level, _attributes, text in shown]
    return page.status_code, address_of(page), said


@dataclass
class Writes:
    """Its first send changes the table `table`, and its second changes nothing and ends alike."""

    form: PageForm
    table: str

    def check(self):
        before = stored()
        first = self.form.send()
        assert first.status_code == 200, outcome(first)
        assert self.table in changed_since(before), outcome(first)
        after = stored()
        second = self.form.send()
        assert changed_since(after) == []
        assert outcome(second) == outcome(first)
        return first


@dataclass
class OnlyShows:
    """It stores nothing, and may change the session."""

    form: PageForm

    def check(self):
        before = stored()
        first, second = self.form.send(), self.form.send()
        assert changed_since(before) == []
        assert first.status_code == 200
        assert outcome(second) == outcome(first)


@dataclass
class Destroys(Writes):
    """It acts only from a page that says `warning`: its own, or one that its button leads to."""

    warning: str
    has_own_page: bool = False

    def check(self):
        if self.has_own_page:
            before, asking = stored(), self.form.browser.get(self.form.page)
            assert self.form.address == self.form.page.partition("?")[0]
        else:
            before, asking = stored(), self.form.send()
            self.form = marked(asking, "data-confirmation")
            assert self.form, "It did not ask."
        assert changed_since(before) == []
        assert self.warning in " ".join(html.unescape(asking.text).split())
        return super().check()


@dataclass
class Edits:
    """Two people open it. The first saves `first`, and the second `other` or `clash`.

    `other` changes another field, and must be merged, or else be told of if `merges` is false.
    `clash` changes the same field, and must be told of, kept, and saved when it is sent again.
    `open` takes a role, and gives the form of what is stored at that moment.
    """

    open: Callable[[str], PageForm]
    table: str
    first: dict
    other: dict
    clash: dict
    roles: tuple = ("approver", "analyst")
    press: dict = field(default_factory=dict)
    merges: bool = True

    def check(self):
        theirs, stale = (self.open(role).filled(**self.press) for role in self.roles)
        Writes(theirs.filled(**self.first), self.table).check()
        with undone():
            if self.merges:
                stale.filled(**self.other).send()
                self._assert_shows(self.open(self.roles[1]), self.first | self.other)
            else:
                self._assert_told(stale, self.other)
        if self.clash:
            again = self._assert_told(stale, self.other | self.clash)
            Writes(again.filled(**self.press), self.table).check()
            self._assert_shows(self.open(self.roles[1]), self.other | self.clash)

    def _assert_told(self, stale, typed):
        before = stored()
        told = stale.filled(**typed).send()
        assert changed_since(before) == []
        assert f"{self.roles[0]}@" in str(outcome(told)[2]), outcome(told)
        again = next(each for each in forms_in(told) if set(typed) <= each.controls)
        self._assert_shows(again, typed)
        return again

    @staticmethod
    def _assert_shows(form, typed):
        shown, wanted = form.values, form.filled(**typed).values
        assert {name: shown.get(name) for name in typed} == {n: wanted.get(n) for n in typed}


class Revises(Edits):
    """A preview. What was typed in a stale one is shown on the current one before it is applied."""

    def check(self):
        theirs, stale = (self.open(role).filled(**self.press) for role in self.roles)
        Writes(theirs.filled(**self.first), self.table).check()
        for typed, clashes in (self.other, False), (self.other | self.clash, True):
            with undone():
                before, told = stored(), stale.filled(**typed).send()
                assert changed_since(before) == []
                assert ("replaces that" in told.text) == clashes, outcome(told)
                assert "no longer asked" not in told.text, outcome(told)
                Writes(form_in(told).filled(**self.press), self.table).check()
                self._assert_shows(self.open(self.roles[1]), self.first | typed)
