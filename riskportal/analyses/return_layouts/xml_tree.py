"""The XML elements and attributes that a layout's names describe, such as Debtor/@type."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from riskportal.analyses.return_layouts import declaration as declared
from riskportal.analyses.return_layouts.layout import Entry, Layout

_NAME = r"[^\W\d][\w.-]*(?::[^\W\d][\w.-]*)?"
_PATH = re.compile(rf"(?:{_NAME}/){{0,20}}@?{_NAME}")


class PathError(ValueError):
    """A name is no path, or clashes with an earlier one. With no entry, it is the record's."""

    def __init__(self, entry: Entry | None) -> None:
        self.entry = entry


@dataclass(eq=False)
class Element:
    name: str
    entry: Entry | None = None  # its text
    is_record: bool = False
    attributes: dict[str, Entry] = field(default_factory=dict)
    children: dict[str, "Element"] = field(default_factory=dict)

    def under(self, names: Sequence[str], entry: Entry | None) -> "Element":
        found = self
        for name in names:
            if found.entry or (found.is_record and found is not self):
                raise PathError(entry)
            found = found.children.setdefault(name, Element(name))
        return found

    def add(self, entry: Entry) -> None:
        if not _PATH.fullmatch(entry.name):
            raise PathError(entry)
        path, is_attribute, attribute = entry.name.partition("@")
        found = self.under(list(filter(None, path.split("/"))), entry)
        is_taken = attribute in found.attributes if is_attribute else found.entry or found.children
        if is_taken or (found.is_record and found is not self):
            raise PathError(entry)
        if is_attribute:
            found.attributes[attribute] = entry
        else:
            found.entry = entry


def _record_path(layout: Layout) -> list[str]:
    path = layout.settings.get(declared.RECORD) or ""
    if not _PATH.fullmatch(path) or "@" in path or "/" not in path:
        raise PathError(None)
    return path.split("/")


def record_tree(layout: Layout) -> Element:
    """A loan's element. Its columns' paths start inside it."""
    record = Element(_record_path(layout)[-1], is_record=True)
    for entry in layout.columns:
        record.add(entry)
    return record


def document_tree(layout: Layout) -> Element:
    """The root. The paths of opening and closing values start inside it."""
    name, *path = _record_path(layout)
    root = Element(name)
    for entry in layout.headers:
        root.add(entry)
    record = root.under(path, None)
    if record.entry or record.children or record.attributes:
        raise PathError(None)
    record.is_record = True
    for entry in layout.footers:
        root.add(entry)
    return root
