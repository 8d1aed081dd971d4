"""Runs calamine, the native parser of workbooks, in a child process.

Calamine spells out every repeated cell and aborts when memory runs out, so it must not share a
process with the service. `subprocess` works in Celery's daemonic workers; `multiprocessing` does
not.
"""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NoReturn, cast

import python_calamine

from riskportal.intake import limits
from riskportal.intake.formats import calamine_child

_PACKAGES = Path(python_calamine.__file__).parents[1]
# Rust aborts when it gets no memory, and the kernel kills when the machine has none.
_OUT_OF_MEMORY = (calamine_child.OUT_OF_MEMORY, -signal.SIGABRT, -signal.SIGKILL)


class Calamine:
    """One child process. Close it after use."""

    def __init__(self, allowance: limits.Allowance) -> None:
        self._allowance = allowance
        self._sheet: str | None = None
        self._end: tuple[int, int] | None = None
        caps = [str(allowance.memory), str(allowance.seconds)]
        self._child = subprocess.Popen(
            [sys.executable, "-I", "-S", calamine_child.__file__, *caps, _PACKAGES],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"RUST_BACKTRACE": "0"},  # a backtrace needs memory, and can hang
        )
        self._requests = cast(IO[bytes], self._child.stdin)
        self._answers = cast(IO[bytes], self._child.stdout)

    def close(self) -> None:
        self._child.kill()
        with suppress(BrokenPipeError):
            self._requests.close()
        self._answers.close()
        self._child.wait()

    def open(self, data: bytes) -> list[str]:
        """Open a workbook, and return the names of its worksheets."""
        self._sheet = None
        return self._ask("open", data)

    def end(self, name: str) -> tuple[int, int] | None:
        """The last row and column of a sheet, from 0. None if it is empty."""
        if name != self._sheet:
            self._sheet, self._end = name, self._ask("end", name)
        return self._end

    def columns(self, name: str) -> list[list[Any]]:
        if (end := self.end(name)) is None:
            raise limits.empty_file()
        self._allowance.check_cells(end[0] + 1, end[1] + 1)
        return self._ask("columns", None)

    def _ask(self, request: str, value: object) -> Any:
        with suppress(BrokenPipeError):  # a dead child shows below, by giving no answer
            pickle.dump((request, value), self._requests)
            self._requests.flush()
        size = int.from_bytes(self._answers.read(8))
        self._allowance.check_unpacked(size)
        answer = self._answers.read(size)
        if not size or len(answer) < size:
            self._refuse()
        return pickle.loads(answer)

    def _refuse(self) -> NoReturn:
        code = self._child.wait()
        if code in _OUT_OF_MEMORY:
            raise self._allowance.out_of_memory()
        if code == calamine_child.TOO_MANY_CELLS:
            raise limits.too_many_cells()
        if code == -signal.SIGXCPU:
            raise self._allowance.out_of_time()
        raise limits.unreadable_file() from ChildProcessError(f"calamine ended with {code}")
