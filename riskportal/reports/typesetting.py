"""Turns HTML into a PDF, in this process or on another core.

Run as a script, it reads the HTML from its input and writes the PDF to its output. So it imports
nothing of Riskportal. The renderer is given its fonts and what is inline, and fetches nothing.
"""

import contextlib
import gc
import logging
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

logger = logging.getLogger(__name__)

# As reports/fonts.css names them. They are the portal's fonts, unpacked: WOFF2 is slow to read.
FONTS = {
    f"font:{name}": Path(__file__).parent / "fonts" / f"{name}.ttf"
    for name in ("Inter-Regular", "Inter-SemiBold")
}
# WeasyPrint makes a box of each such space, and one before </p> may send a word to a new line.
_SPACE_AT_A_BLOCK = re.compile(r"\s*(</?(?:p|h\d|ul|li|section|table|t[dhr])\b[^>]*>)\s*", re.ASCII)


@contextlib.contextmanager
def collecting_seldom() -> Iterator[None]:
    """A layout makes many objects that stay alive, and the collector would keep scanning them.

    An annex of 23 pages makes under a third of this threshold.
    """
    usual = gc.get_threshold()
    gc.set_threshold(1_000_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@collecting_seldom()
def write_pdf(weasyprint: Any, html: str) -> bytes:
    class OwnResources(weasyprint.urls.URLFetcher):
        def fetch(self, url: str, headers: Any = None) -> Any:
            if url in FONTS:
                return weasyprint.urls.URLFetcherResponse(url, FONTS[url].read_bytes())
            return super().fetch(url, headers)

    fetcher = OwnResources(allowed_protocols=["data"], fail_on_errors=True)
    compact = _SPACE_AT_A_BLOCK.sub(r"\1", html)
    return bytes(weasyprint.HTML(string=compact, url_fetcher=fetcher).write_pdf())


class SecondCore:
    """A process that typesets one page of HTML, if it could be started."""

    def __init__(self, process: "subprocess.Popen[bytes] | None") -> None:
        self._process = process

    def start(self, html: str) -> None:
        if self._process and self._process.stdin:
            with contextlib.suppress(BrokenPipeError), self._process.stdin as pipe:
                pipe.write(html.encode())

    def pdf(self) -> bytes | None:
        """Waits for the PDF. After None, typeset it here: that gives the error, if it repeats."""
        if not (self._process and self._process.stdout):
            return None
        written = self._process.stdout.read()
        if code := self._process.wait():
            logger.warning("The process that typesets a PDF ended with code %s", code)
            return None
        return written


@contextlib.contextmanager
def second_core() -> Iterator[SecondCore]:
    """Open it early, since its process takes half a second to import the renderer."""
    with contextlib.ExitStack() as held:
        process = None
        if has_second_core():
            with contextlib.suppress(OSError):
                process = subprocess.Popen(
                    [sys.executable, "-P", __file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,  # it could quote the report
                    env=os.environ | {"TMPDIR": held.enter_context(tempfile.TemporaryDirectory())},
                )
                held.enter_context(process)
                held.callback(process.kill)
        yield SecondCore(process)


def has_second_core() -> bool:
    return (os.cpu_count() or 1) > 1


def _main() -> None:
    with collecting_seldom():
        import weasyprint

        sys.stdout.buffer.write(write_pdf(weasyprint, sys.stdin.buffer.read().decode()))
        sys.stdout.buffer.flush()
        os._exit(0)  # without freeing the layout. The caller deletes the temporary files


if __name__ == "__main__":
    _main.__code__ = _main.__code__.replace(co_stacksize=2**16)  # as `with_room_for_calls` does
    _main()
