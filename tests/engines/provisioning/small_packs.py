"""The smallest pack, to which a test adds what it is about."""

import numpy as np
import pytest

from engines.provisioning import Loans, PackError, provide, read_pack

CITED = {"label": "A label", "cite": {"article": "Art. 1"}}


def step(name, formula=None, kind="number", **more):
    form = {} if formula is None else {"formula": formula}
    return {"name": name, "kind": kind, "stage": "rate", **CITED, **form, **more}


def table(name, keys, rows, kind="rate", **more):
    keys = [{"kind": each, "label": "A key"} for each in keys]
    return {"name": name, "kind": kind, **CITED, "keys": keys, "rows": rows, **more}


def document(*steps, **more):
    """It reads the numbers `x` and `y`, the flag `f` and the category `c`."""
    inputs = {"loan_type": "type", "x": "number", "y": "number", "f": "flag", "c": "category"}
    return {
        "format_version": 1,
        "name": "small",
        "version": "1",
        "title": "A small pack",
        "currency": "USD",
        "in_force_from": "2020-01-01",
        "sources": [{"name": "policy", "title": "A policy", "grade": "own"}],
        "lists": [
            {"name": "type", "label": "Type", "codes": ["retail", "company"]},
            {"name": "category", "label": "Category", "codes": ["A", "B", "C"]},
        ],
        "inputs": [{"name": name, "kind": kind, "label": name} for name, kind in inputs.items()],
        "steps": [
            step("category", "'A'", "category"),
            step("base", "0", "amount"),
            step("required", "0", "amount"),
            *steps,
        ],
        **more,
    }


def loans(debtors=None, others=0, **columns):
    """Flags are True, False or None, and categories a letter or None."""
    size = len(debtors or next(iter(columns.values()), [0]))
    held = {
        "f": lambda values: np.array([{False: 0, None: 1, True: 2}[v] for v in values], np.int8),
        "c": lambda values: np.array(["ABC".index(v) if v else -1 for v in values], np.int16),
    }
    values = {k: held.get(k, lambda v: np.array(v, float))(each) for k, each in columns.items()}
    return Loans(np.array(debtors or range(size)), values, others)


def worked(formula, kind="number", tables=(), **columns):
    """A formula's value for each loan, with None for a blank."""
    pack = read_pack(document(step("z", formula, kind, may_be_blank=True), tables=list(tables)))
    given = loans(**columns)
    found = np.broadcast_to(provide(pack, given).values["z"], given.debtors.shape).tolist()
    if kind in ("flag", "category"):
        return [((False, None, True) if kind == "flag" else (*"ABC", None))[v] for v in found]
    return [None if each != each else each for each in found]


def flaws(given):
    with pytest.raises(PackError) as refused:
        read_pack(given)
    return [(each.code, each.place, each.detail) for each in refused.value.flaws]
