"""A pack as a versioned table: the rule itself, the lender's own names, and its confirmation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from engines.provisioning import Pack
from riskportal.analyses.core.parameters import Flag
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.packs.library import pack_of, shipped
from riskportal.analyses.provisions.packs.words import said
from riskportal.analyses.tables.definition import (
    FORMAT_VERSION,
    Definition,
    DefinitionKind,
    DefinitionName,
    split_label,
)
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import quoted, shown
from riskportal.intake.formats.records import hash_records
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.schemas.definitions import RULE_PACK_ROWS

MOST_NAMED = 8
CONFIRMED = Flag(
    "confirmed",
    _("We have checked this pack against the rule in force"),
    _("Until then its results carry a warning, and no report on it can be approved."),
    default=False,
)


def pack_in(definition: Definition) -> Pack:
    return pack_of(definition.basis["pack"])


def spellings_of(pack: Pack, name: str) -> dict[str, str]:
    """The code of each way to write one of a list's values: itself, its labels and others."""
    own = pack.lists[name]
    written = {c: [*labels.values(), *own.also[c]] for c, labels in own.labels.items()}
    found = {loosely(each): code for code, texts in written.items() for each in texts}
    return found | {loosely(code): code for code in own.codes}


def names_in(definition: Definition, pack: Pack, name: str) -> dict[str, str]:
    """The same, and before them the lender's own names."""
    known = spellings_of(pack, name)
    own = ((loosely(row["name"]), known.get(loosely(row["code"]))) for row in definition.rows)
    return known | {key: code for key, code in own if code}


def lists_read(pack: Pack) -> list[str]:
    """The lists that a file's columns are read by, from that of the loan types."""
    kinds = (each.kind for each in (pack.inputs["loan_type"], *pack.inputs.values()))
    return [name for name in dict.fromkeys(kinds) if name in pack.lists]


def changed_parts(old: Row, new: Row) -> list[str]:
    """The labels of the parts in which two packs differ."""
    one, other = pack_of(old), pack_of(new)
    known = {**one.values, **one.tables, **other.values, **other.tables}
    found = []
    for section in "inputs", "parameters", "constants", "tables", "steps", "figures":
        before, after = ({e["name"]: e for e in each.get(section) or ()} for each in (old, new))
        names = (name for name in {**before, **after} if before.get(name) != after.get(name))
        found += [str(said(known[name].label)) for name in names]
    return found


def _faults(definition: Definition) -> Iterator[Problem]:
    pack, seen = pack_in(definition), dict[str, int]()
    known = {key for name in lists_read(pack) for key in spellings_of(pack, name)}
    types = [said(each) for each in pack.lists[pack.inputs["loan_type"].kind].labels.values()]
    for place, row in enumerate(definition.rows):
        if loosely(row["code"]) not in known:
            text = _("The rule has nothing called “%(value)s”. Its loan types are %(names)s.")
            about: Row = {"value": shown(row["code"]), "names": lambda: quoted(types)}
            yield definition.fault(text, "code", place, **about)
        if (first := seen.setdefault(loosely(row["name"]), place)) != place:
            text = _("Two rows are for “%(value)s”. Remove one.")
            yield definition.fault(text, "name", first, place, value=shown(row["name"]))


@dataclass(frozen=True, kw_only=True)
class PackKind(DefinitionKind):
    """Its rows are the lender's names for the rule's codes, and its basis is the pack's JSON."""

    def of_pack(
        self, name: str, document: Any, rows: Any = (), values: Row | None = None
    ) -> Definition:
        original = shipped().get(pack_of(document).name, document)
        basis = {
            "pack": document,
            "hash": hash_records(document),
            "is_edited": document != original,
        }
        if not rows:
            return Definition(
                self, name, [], parse_parameters(self.settings, values or {}), basis=basis
            )
        names = replace(self, check=lambda read: self.check(replace(read, basis=basis)))
        return replace(DefinitionKind.of_rows(names, name, rows, values), basis=basis)

    def title_of(self, name: str) -> str:
        return str(said(pack_of(shipped()[name]).title)) if name in shipped() else name

    def built_in(self, name: str) -> Definition | None:
        return self.of_pack(name, shipped()[name]) if name in shipped() else None

    def of_rows(self, name: str, rows: Any, values: Row | None = None) -> Definition:
        """The shipped pack of that name, with the lender's names."""
        if name not in shipped():
            raise Refusal(no_such_pack(name))
        return self.of_pack(name, shipped()[name], rows, values)

    def with_rows(self, definition: Definition, rows: Any, values: Row) -> Definition:
        read = self.of_pack(definition.name, definition.basis["pack"], rows, values)
        return replace(read, basis=definition.basis)

    def differences(self, old: Definition, new: Definition) -> list[str]:
        if old.basis["pack"] == new.basis["pack"]:
            return []
        if not (names := changed_parts(old.basis["pack"], new.basis["pack"])):
            return [gettext("The pack's texts, lists or checks differ.")]
        more = "…" if len(names) > MOST_NAMED else ""
        return [
            gettext("The pack differs in: %(names)s.")
            % {"names": "; ".join(names[:MOST_NAMED]) + more}
        ]

    def of_json(self, saved: Mapping[str, Any]) -> Definition:
        if (saved["format_version"], saved["kind"]) != (FORMAT_VERSION, self.name):
            raise ValueError("This is another kind of definition, or of a later release.")
        parts = saved["basis"]["pack"], saved.get("rows"), dict(saved.get("values") or {})
        about: Row = {name: saved.get(name) for name in ("version", "date")}
        return replace(
            self.of_pack(str(saved["name"]), *parts), **about, note=saved.get("note") or ""
        )

    def of_document(self, name: str, document: Any, values: Row | None = None) -> Definition:
        """Read a pack alone, or a saved one as it is downloaded.

        A download whose pack was edited is no longer the one that was confirmed.
        """
        if not (isinstance(document, dict) and document.get("kind") == self.name):
            return self.of_pack(name, document, values=values)
        try:
            read = self.of_json(document)
            is_edited = document["basis"].get("hash") != read.basis["hash"]
        except (ValueError, KeyError, TypeError):
            text = _("This is not a pack of this release. Download it again.")
            raise Refusal(problem("invalid_pack", text, field="pack")) from None
        stated = ({} if is_edited else read.values) | (values or {})
        version = None if is_edited else read.version
        return replace(read, values=parse_parameters(self.settings, stated), version=version)


def no_such_pack(name: str, field: str = "rules") -> Problem:
    text = _("There is no pack “%(name)s”. Riskportal comes with: %(names)s.")
    about: Row = {"name": shown(name), "names": ", ".join(shipped())}
    return problem("invalid_parameter", text, field=field, page="parameters", **about)


RULE_PACKS = PackKind(
    table=RULE_PACK_ROWS,
    title=_("National rule"),
    plural=_("National rules"),
    description=_("A supervisor's whole provision rule, step by step, with its articles."),
    guide=_(
        "If your files have their own names for the rule's loan types or categories, say here "
        "what each one is. Case and accents make no difference."
    ),
    settings=(CONFIRMED,),
    check=_faults,
    caveat=lambda saved: "" if saved.values[CONFIRMED.name] else _("Not confirmed"),
    is_dated=True,
    basis_is_edited=True,
)


@dataclass(frozen=True, kw_only=True)
class PackName(DefinitionName):
    """The name of a saved pack, or else of a shipped one."""

    def allowed(self) -> str:
        text = gettext("%(names)s, or a saved name (on files: --with %(name)s=FILE)")
        return text % {"names": ", ".join(shipped()), "name": self.name}

    def show(self, value: Any) -> str:
        name, version = split_label(value)
        if name not in shipped():
            return super().show(value)
        title = self.kind.title_of(name)
        return f"{title} (v{version})" if version else title


RULES = PackName(
    "rules",
    _("National rule"),
    _("The supervisor's whole rule, in place of a provision table."),
    kind=RULE_PACKS,
    replaces="provision_table",
)
