"""The cells of a file that reading options quote: those excluded, replaced or seen last."""

from collections.abc import Mapping
from typing import Any

from riskportal.portfolios.mapping import CATCH_ALL, LAST_FILE
from riskportal.portfolios.models import Snapshot

QUOTING = ("values", "exclude")


def _cells(options: Mapping[str, Any]) -> set[str]:
    return {cell for name in QUOTING for cells in options.get(name, {}).values() for cell in cells}


def quoted_by(snapshot: Snapshot) -> set[str]:
    """The cells that its options quote, and those of no standing snapshot of its portfolio."""
    standing = snapshot.portfolio.snapshots.standing().values_list("options", flat=True)
    return _cells(snapshot.options).difference([CATCH_ALL, ""], *map(_cells, standing))


def mapping_without(
    mapping: Mapping[str, Any], cells: set[str], *, keep_last_texts: bool = False
) -> dict[str, Any]:
    """A mapping, or reading options, without the rules that quote these cells."""
    kept = dict(mapping)
    for name in QUOTING & mapping.keys():
        rules = {key: _without(each, cells) for key, each in mapping[name].items()}
        kept[name] = {key: each for key, each in rules.items() if each}
        if mapping[name] and not kept[name]:
            del kept[name]
    if LAST_FILE in mapping and not keep_last_texts:
        kept[LAST_FILE] = {**mapping[LAST_FILE], "texts": []}
    return kept


def _without(rule: Any, cells: set[str]) -> Any:
    if isinstance(rule, dict):
        return {cell: new for cell, new in rule.items() if cell not in cells}
    return [cell for cell in rule if cell not in cells]
