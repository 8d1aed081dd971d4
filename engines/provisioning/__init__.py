"""National provision rules: one engine, and each country's rule as data, called a pack.

`read_pack` checks a pack's JSON, `recalled` reads an earlier month for the `Past`, and `provide`
takes loans through the pack's steps. The format is in docs/integrator/rule-packs.md.
"""

from engines.provisioning.pack import FORMAT_VERSION, Pack
from engines.provisioning.reading import read_pack
from engines.provisioning.running import (
    Loans,
    Obstacle,
    Past,
    Provisions,
    UnworkableError,
    provide,
    recalled,
)
from engines.provisioning.values import Flaw, PackError

__all__ = [
    "FORMAT_VERSION",
    "Flaw",
    "Loans",
    "Obstacle",
    "Pack",
    "PackError",
    "Past",
    "Provisions",
    "UnworkableError",
    "provide",
    "read_pack",
    "recalled",
]
