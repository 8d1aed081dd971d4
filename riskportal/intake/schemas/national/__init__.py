"""The fields of a position that national provision rules read.

Each module here lists some as `FIELDS`: `common.py` those of several countries, and the others
those of one pack.
"""

import pkgutil
from importlib import import_module

from riskportal.intake.schemas.fields import Field

NATIONAL_FIELDS: tuple[Field, ...] = tuple(
    field
    for name in sorted(each.name for each in pkgutil.iter_modules(__path__))
    for field in import_module(f"{__name__}.{name}").FIELDS
)
