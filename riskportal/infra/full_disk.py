"""Keeps a process working while a disk is full, where only a log or a cache cannot be written."""

import io
import os
import shutil
import sys
import tempfile
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

NUMBA_CACHING = "numba.core.caching"
LEAST_FREE_BYTES = 8 * 2**20  # a refused write gives its room back, so a full disk keeps a little


def has_room(folder: Path | str) -> bool:
    """Whether its disk has room. It also writes, since a quota does not show in that figure."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(4096))
    except OSError:
        return False
    return shutil.disk_usage(folder).free >= LEAST_FREE_BYTES


def prepare_process() -> None:
    _drop_log_lines_that_do_not_fit()
    if NUMBA_CACHING in sys.modules:
        _compile_without_caching_if_need_be()
    else:
        sys.meta_path.insert(0, _AwaitingNumba())
    _keep_to_one_temporary_folder()


def _keep_to_one_temporary_folder() -> None:
    """Python would pass over a full one, and put uploads in the next that it finds for good."""
    folder = os.environ.get("TMPDIR") or "/tmp"
    if os.access(folder, os.W_OK):
        tempfile.tempdir = str(Path(folder).absolute())


class _DroppingFile(io.FileIO):
    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError:
            return len(content)


def _drop_log_lines_that_do_not_fit() -> None:
    """Python would keep them, and raise at each later flush, such as the one before a fork."""
    usual = sys.__stderr__
    if usual is not None and sys.stderr is usual:
        file = _DroppingFile(usual.fileno(), "w", closefd=False)
        sys.stderr = io.TextIOWrapper(file, usual.encoding, usual.errors, line_buffering=True)


def _compile_without_caching_if_need_be() -> None:
    """Lets a kernel run although Numba could not store it.

    Numba writes its index first. Left there, that could point at an earlier release's machine code.
    """
    cache_file = sys.modules[NUMBA_CACHING].IndexDataCacheFile
    save = cache_file.save

    def save_or_forget(cache: Any, key: Any, compiled: Any) -> None:
        try:
            save(cache, key, compiled)
        except OSError:
            Path(cache._index_path).unlink(missing_ok=True)

    cache_file.save = save_or_forget


class _AwaitingNumba:
    """Mends Numba's cache as it is imported. That is slow, and many processes never need it."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name != NUMBA_CACHING:
            return None
        spec: Any = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_mend(module: Any) -> None:
            execute(module)
            _compile_without_caching_if_need_be()

        spec.loader.exec_module = execute_and_mend
        return spec
