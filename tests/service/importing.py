"""The preview page, used as a browser would use it."""

from riskportal.intake import ReadOptions
from riskportal.portfolios.imports import prepare_import, start_import
from riskportal.portfolios.models import Import
from tests.service.bank import CUT_OFF, upload


def hold(bank, content=None, **options):
    held = prepare_import(
        actor=bank.analyst,
        portfolio=bank.portfolio,
        as_of=CUT_OFF,
        file=upload(content),
        options=ReadOptions(**options),
    )
    return start_import(actor=bank.analyst, held=held)


class Preview:
    def __init__(self, bank, content, language="en", name="book.csv", **fields):
        self.browser = bank.browser()
        self.browser.post("/language/", {"language": language})
        form = {"file": upload(content, name), "as_of": "2025-03-31", **fields}
        self.url = self.browser.post(f"/portfolios/{bank.portfolio.pk}/upload/", form).url
        self.page = self.browser.get(self.url)

    @property
    def held(self):
        return Import.objects.get(pk=self.url.split("/")[2])

    @property
    def form(self):
        return self.page.context["form"]

    def named(self, prefix, label):
        return next(f.name for f in self.form if f.name.startswith(prefix) and f.label == label)

    @property
    def asks(self):
        return [each.code for each in self.held.questions.values()]

    def agree(self, action="load"):
        """Tick every answer on the page, and press the button."""
        return self.press(action, answers=[each.key for each in self.form.doubts])

    def press(self, action, **changes):
        shown = {each.name: each.value() for each in self.form if each.value() is not None}
        self.page = self.browser.post(self.url, shown | changes | {"action": action}, follow=True)
        return self
