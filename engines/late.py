"""Imports a module of compiled kernels on first use, since Numba is slow to import."""

from importlib import import_module
from typing import Any


class LateModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)
