"""How one loan's calculation is laid out for a reader."""

from typing import NamedTuple


class Step(NamedTuple):
    label: str
    value: str
    paragraph: str = ""
    note: str = ""


class Group(NamedTuple):
    title: str
    steps: list[Step]
