"""Makes the tutorials' pictures: `python -m tests.tutorial.pictures`.

It starts the demo in a temporary folder and follows the Spanish tutorials in a shell, as a reader
does. After each step it opens the step's pages in both languages.
"""

import io
import os
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image
from playwright.sync_api import expect

from tests.browser import Portal, chromium
from tests.data import ROOT
from tests.processes import HOST, Process, clean_environment, free_port, wait_until
from tests.tutorial.reading import TUTORIALS, steps_of, with_reference

FOLDER = ROOT / "docs" / "images"
ANALYST, APPROVER = "analista@example.com", "gerencia@example.com"
LOCALES = {"es": "es-PE", "en": "en-US"}
WIDTH = 1280
PATIENCE_SECONDS = 900
SCROLL_TO = "each => each.scrollIntoView({block: 'center', behavior: 'instant'})"


class View(NamedTuple):
    """A page, by the links that lead to it. Each is a selector of the first one to follow."""

    start: str
    links: tuple[str, ...]
    height: int = 800
    person: str = ANALYST
    fields: dict[str, str] | None = None  # to send in its form
    focus: str = ""  # what to scroll down to


LOANS, BONDS = "a:text-is('Cartera')", "a:text-is('Bonos')"
LATEST_RUN = View("/runs/", ("table a[href^='/runs/']",))
MONTH_END = "a[href$='/month-end/']", "a[href^='/month-ends/']"
VIEWS = {
    "new-portfolio": View("/portfolios/", (LOANS, "a[href$='/settings/']"), 560),
    "ledger": View("/portfolios/", (LOANS, "a[href$='/files/']", "table a[href^='/snapshots/']")),
    "portfolio": View("/portfolios/", (LOANS,), 900),
    "provisions": LATEST_RUN,
    "parameters": View("/portfolios/", (LOANS, MONTH_END[0]), 660),
    "allowance": LATEST_RUN._replace(height=1000),
    "hotspots": LATEST_RUN._replace(height=870),
    "forecast": LATEST_RUN._replace(height=900),
    "draft": View("/portfolios/", (LOANS, *MONTH_END), 900, APPROVER),
    "approved": View("/portfolios/", (LOANS, *MONTH_END), 800, APPROVER, focus="#approval"),
    "return": View("/returns/", ("table a[href^='/returns/']",), 960),
    "bonds": View("/portfolios/", (BONDS,), 900),
    "bond-value": LATEST_RUN,
    "issuers": LATEST_RUN._replace(height=930),
    "before-buying": View(
        "/portfolios/", (BONDS, "a[href$='/before-buying/']"), fields={"change-0-id": "B-5"}
    ),
    "bond-draft": View("/portfolios/", (BONDS, *MONTH_END)),
}


class Camera:
    def __init__(self, browser, address, password):
        self._tabs, self._signing_in = {}, (browser, address, password)

    def _tab(self, person, language):
        if (person, language) not in self._tabs:
            browser, address, password = self._signing_in
            self._tabs[person, language] = tab = Portal(browser, address, LOCALES[language])
            tab.sign_in(person, password)
        return self._tabs[person, language]

    def take(self, name):
        view, address = VIEWS[name], None
        for language in LOCALES:
            tab = self._tab(view.person, language)
            page = tab.page
            page.set_viewport_size({"width": WIDTH, "height": view.height})
            if address:
                page.goto(address)
            else:
                _walk(tab, view)
            working = tab.main.locator("[hx-trigger*='load'], [hx-trigger*='every']")
            page.wait_for_load_state("networkidle")
            while working.count():  # a page that reloads itself has none for a moment
                expect(working).to_have_count(0, timeout=1000 * PATIENCE_SECONDS)
                page.wait_for_timeout(1000)
                page.wait_for_load_state("networkidle")
            if view.focus:
                tab.main.locator(view.focus).evaluate(SCROLL_TO)
            address = page.url
            picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
            small = picture.quantize(method=Image.Quantize.FASTOCTREE)
            small.save(FOLDER / f"{name}{'.es' * (language == 'es')}.png", optimize=True)


def _walk(tab, view):
    tab.page.goto(view.start)
    for link in view.links:
        tab.page.goto(tab.main.locator(link).first.get_attribute("href"))
    if view.fields:
        with tab.page.expect_navigation():
            tab.submit(**view.fields)
        tab.main.locator("table").first.wait_for(timeout=1000 * PATIENCE_SECONDS)  # its result


def follow(folder, environment, password, camera):
    printed = ""
    for step in (step for name in TUTORIALS for step in steps_of(name, "es")):
        print(step.title, flush=True)
        for command in step.commands:
            typed = with_reference(command, printed)
            shell = {"cwd": folder, "env": environment, "text": True, "input": password + "\n"}
            printed += subprocess.check_output(["bash", "-c", typed], **shell)
        for picture in step.pictures:
            camera.take(picture.removesuffix(".es.png"))


def main():
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        folder, port, password = Path(scratch), free_port(), secrets.token_hex(8)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = clean_environment(RISKPORTAL_LANGUAGE="es", PATH=path)
        command = [sys.executable, "-m", "riskportal", "demo", f"--port={port}"]
        with Process(command, folder / "demo.log", env=environment, cwd=folder) as demo:
            address = f"http://{HOST}:{port}"
            wait_until(lambda: address in demo.output, "the demo", PATIENCE_SECONDS)
            follow(folder, environment, password, Camera(browser, address, password))


if __name__ == "__main__":
    main()
