"""A second portfolio, own funds, and forms as a browser would send them back."""

from django.core.files.uploadedfile import SimpleUploadedFile

from riskportal.intake import ReadOptions
from riskportal.parameters.services import save_setting
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from tests.service.bank import CUT_OFF

RUN_FORM = "/snapshots/%s/run/?model=capital"
HOMES = "id,exposure,pd,lgd\nh1,2000,0.01,0.45\nh2,0,0.0001,0.45\n"


def second_snapshot(bank, content=HOMES, as_of=CUT_OFF, skip_bad_rows=False, **fields):
    usual = {"name": "Homes", "currency": "PEN", "asset_class": "residential_mortgage"}
    snapshot = prepare_snapshot(
        actor=bank.analyst,
        portfolio=save_portfolio(actor=bank.analyst, **usual | fields),
        as_of=as_of,
        source=SimpleUploadedFile("homes.csv", content.encode()),
        options=ReadOptions(skip_bad_rows=skip_bad_rows),
    )
    return save_snapshot(actor=bank.analyst, snapshot=snapshot)


def own_funds(bank, snapshots, **values):
    return save_setting(
        actor=bank.analyst,
        kind="own_funds",
        date=snapshots[0].as_of,
        values=values,
        currency="PEN",
        portfolios=[each.portfolio for each in snapshots],
    )


def form_values(page):
    def sent(field):
        choices = getattr(field.field, "choices", None)
        return next(iter(choices))[0] if field.value() is None and choices else field.value()

    return {f.name: sent(f) for f in page.context["form"] if sent(f) is not None}
