"""What an analysis may keep between runs. It knows nothing of where that is."""

import hashlib
import io
import pickle
from collections.abc import Sequence
from typing import Any, Protocol


class Memory(Protocol):
    """A cache. It keeps a few values of each `kind`, and may lose any of them at any moment."""

    def holds(self, kind: str, key: str) -> bool: ...

    def recall(self, kind: str, keys: Sequence[str]) -> Any:
        """The value of the first of these keys that has one, or None."""

    def keep(self, kind: str, key: str, value: Any) -> None: ...


def key_of(*parts: Any) -> str:
    """The hash of all that these objects hold. A set has no fixed order: give it sorted."""
    content = io.BytesIO()
    pickler = pickle.Pickler(content, pickle.HIGHEST_PROTOCOL)
    pickler.fast = True  # so that equal values are written alike, be they one object or two
    pickler.dump(parts)
    return hashlib.sha256(content.getbuffer()).hexdigest()
