"""Looks up and changes issuers' names and aliases."""

import re
import uuid
from collections.abc import Collection, Sequence

import pandas as pd
from django.db.models import ManyToOneRel, Model
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.common.names import name_key
from riskportal.common.problems import Refusal, problem
from riskportal.market.models import Issuer, Spelling

SEPARATOR = "|"
LONGEST = 200


class Directory:
    """An institution's issuers by spelling, each as the hex of its id. Writers need its lock.

    On `trial`, new issuers and aliases are only kept in memory.
    """

    def __init__(self, institution: Institution, *, trial: bool = False) -> None:
        self.institution, self.trial = institution, trial
        issuers = Issuer.objects.filter(institution=institution).values_list("id", "name")
        self.names = {pk.hex: name for pk, name in issuers}
        spellings = Spelling.objects.filter(institution=institution)
        self._spellings = {
            key: (pk.hex, text) for key, pk, text in spellings.values_list("key", "issuer", "text")
        }
        self.created: list[str] = []
        self.aliased: dict[str, list[str]] = {}
        self.stated: list[str] = []
        self.lookalikes: dict[str, list[str]] = {}  # the issuers that each new name resembles

    def spellings(self) -> list[tuple[str, str]]:
        """Every name and alias, with its issuer's name."""
        return sorted((text, self.names.get(pk, text)) for pk, text in self._spellings.values())

    def account(self) -> dict[str, list[str]]:
        """What a write did to names, as `Change.names` keeps it."""
        aliased = [text for texts in self.aliased.values() for text in texts]
        found = {"created": self.created, "aliased": aliased, "stated": self.stated}
        return {key: list(dict.fromkeys(each)) for key, each in found.items() if each}

    def find(self, spelling: str) -> str | None:
        return self._spellings.get(name_key(spelling), (None,))[0]

    def resolve(self, spellings: pd.Series) -> pd.Series:
        codes, distinct = pd.factorize(spellings)
        found = pd.array([self.find(each) for each in distinct], dtype="str")
        return pd.Series(found.take(codes, allow_fill=True), spellings.index)

    def aliases(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for issuer, text in sorted(self._spellings.values()):
            if text != self.names.get(issuer):
                found.setdefault(issuer, []).append(text)
        return found

    def create(self, name: str, field: str = "issuer", rows: Sequence[int] = ()) -> str:
        self._check(name, None, field, rows)
        issuer = uuid.uuid4().hex
        if not self.trial:
            Issuer.objects.create(id=issuer, institution=self.institution, name=name)
        self.names[issuer] = name
        self._store(issuer, name)
        self.created.append(issuer)
        return issuer

    def add_alias(self, issuer: str, alias: str, rows: Sequence[int] = ()) -> None:
        self.stated.append(alias)
        if self.find(alias) != issuer:
            self._check(alias, issuer, "aliases", rows)
            self._store(issuer, alias)
            self.aliased.setdefault(issuer, []).append(alias)

    def keep_only(self, issuer: str, aliases: Collection[str]) -> None:
        kept = {name_key(each) for each in (self.names[issuer], *aliases)}
        Spelling.objects.filter(issuer_id=issuer).exclude(key__in=kept).delete()
        self._spellings = {
            key: each for key, each in self._spellings.items() if each[0] != issuer or key in kept
        }

    def rename(self, issuer: str, name: str) -> None:
        """Rename an issuer. The old name stays as an alias, because snapshots hold names."""
        self._check(name, issuer, "name", ())
        Issuer.objects.filter(pk=issuer).update(name=name)
        Spelling.objects.filter(issuer_id=issuer, key=name_key(name)).delete()
        self.names[issuer] = name
        self._store(issuer, name)

    def _store(self, issuer: str, text: str) -> None:
        key = name_key(text)
        if not self.trial:
            Spelling(institution=self.institution, issuer_id=issuer, text=text, key=key).save()
        self._spellings[key] = issuer, text

    def _check(self, name: str, issuer: str | None, field: str, rows: Sequence[int]) -> None:
        key = name_key(name)
        if not key or max(len(name), len(key)) > LONGEST or re.search(r"[|\x00-\x1f\x7f]", name):
            text = _("A name or alias has 1 to %(most)s characters, on one line and without “|”.")
            raise Refusal(problem("invalid_name", text, field=field, rows=rows, most=LONGEST))
        owner = self.find(name)
        if owner and owner != issuer:
            text = _("“%(name)s” already names the issuer “%(owner)s”. Edit that issuer instead.")
            if issuer and issuer not in self.created:
                text = _(
                    "“%(name)s” already names the issuer “%(owner)s”. If the two are the same, "
                    "merge one into the other."
                )
            raise Refusal(
                problem(
                    "name_taken", text, field=field, rows=rows, name=name, owner=self.names[owner]
                )
            )


def outside_references() -> list[tuple[type[Model], str]]:
    """The models of other packages that refer to an issuer, such as alert rules, and the field."""
    links = Issuer._meta.get_fields(include_hidden=True)
    return [
        (each.field.model, each.field.name)
        for each in links
        if isinstance(each, ManyToOneRel) and each.field.model._meta.app_label != "market"
    ]


def split_aliases(cell: object) -> list[str]:
    parts = cell.split(SEPARATOR) if isinstance(cell, str) else []
    return [each.strip() for each in parts if each.strip()]
