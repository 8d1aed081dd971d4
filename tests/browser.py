"""The portal in a real Chromium."""

import contextlib
import os

from playwright.sync_api import expect, sync_playwright

from tests.client import CUT_OFF
from tests.processes import HOST
from tests.servers import find_program

# The first is the same engine with no window around it, and takes much less CPU.
NAMES = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--no-proxy-server"),
    *("--disable-background-networking", "--disable-component-update"),
    f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}",
]
DEADLINE_MILLISECONDS = 90_000
# Axes and labels are grey, so only the data can make a canvas colourful.
COUNT_COLOURED_PIXELS = """canvas => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let at = 0; at < data.length; at += 4) {
    const colour = data.slice(at, at + 3);
    if (data[at + 3] > 200 && Math.max(...colour) - Math.min(...colour) > 40) count++;
  }
  return count;
}"""


@contextlib.contextmanager
def chromium():
    """Keep it short-lived: while Playwright's event loop runs, Django refuses to query."""
    named = os.environ.get("RISKPORTAL_TEST_BROWSER")
    advice = f"`sudo apt-get install {NAMES[0]}`, or name a Chrome in RISKPORTAL_TEST_BROWSER"
    program = find_program([named] if named else NAMES, advice)
    expect.set_options(timeout=DEADLINE_MILLISECONDS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=FLAGS) as browser,
    ):
        yield browser


class Portal:
    """One person's tab. `faults` gathers errors, and requests for any other host."""

    def __init__(self, browser, address, locale="en-US"):
        self.faults = []
        self._address = address
        self.page = browser.new_page(base_url=address, locale=locale)
        self.page.set_default_timeout(DEADLINE_MILLISECONDS)
        self.page.on("console", self._note_message)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", self._note_request)
        self.main = self.page.locator("main")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.page.close()

    def sign_in(self, email, password):
        self.page.goto("/")
        self.page.fill("[name=username]", email)
        self.page.fill("[name=password]", password)
        self.page.press("[name=password]", "Enter")
        self.page.wait_for_url(f"{self._address}/")

    def submit(self, **fields):
        """Fill in the page's main form, opening what is folded away, and send it."""
        for name, value in fields.items():
            field = self.main.locator(f"[name={name}]")
            if not field.is_visible():
                closed = self.main.locator(f"details:not([open]):has([name={name}]) > summary")
                while closed.count():  # a fold may be inside another
                    closed.first.click()
            if field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(value)
            else:
                field.fill(str(value))
        self.main.locator("form .btn-primary").click()

    def follow(self, path_ending):
        self.main.locator(f"a[href$='{path_ending}']").first.click()
        self.page.wait_for_url(f"**{path_ending}")

    def preview(self, path, as_of=CUT_OFF, **fields):
        self.page.set_input_files("[name=file]", path)
        self.submit(as_of=as_of, **fields)
        self.page.wait_for_url("**/imports/*/")

    def press(self, action):
        with self.page.expect_navigation():
            self.main.locator(f"button.btn[value={action}]").click()

    def upload(self, path):
        """Load a file, confirming it if another test has loaded it in a portfolio of its own."""
        self.preview(path)
        self.main.locator("button.btn[value=load]").first.wait_for()
        repeated = self.main.locator("#doubts fieldset", has_text="were loaded in the portfolio")
        for answer in repeated.locator("[name=answers]").all():
            answer.check()
        self.press("load")

    def coloured_pixels_by_chart(self):
        return [each.evaluate(COUNT_COLOURED_PIXELS) for each in self.main.locator("canvas").all()]

    def _note_message(self, message):
        if message.type == "error":
            self.faults.append(f"{message.text} ({message.location['url']})")

    def _note_request(self, request):
        if not request.url.startswith((f"{self._address}/", "data:")):
            self.faults.append(f"A request for {request.url}")
