"""From a day's quotes to one mail, on PostgreSQL, Redis and SMTP."""

import json

import pytest

from tests.data import third_party
from tests.processes import wait_until

DAYS = [f"{day:02}-03-20" for day in (2, 3, 4, 5, 6, 9, 10)]
JUMP = "09-03-20"


def synthetic_lines():
    """A file of quotes, made up but for the two whose expected loss is known."""
    spreads = ["100", "102", "104", "106", "113,69", "174,82", "180"]
    rows = [f"{day};{spread}" for day, spread in zip(DAYS, spreads, strict=True)]
    return ["Data;SYNTH CDS USD SR 5Y D14 Corp", "28-02-20;99,5", *rows], "SYNTH"


def public_lines():
    return third_party("sovereign_cds.csv").read_text().splitlines(), "COLOM"


@pytest.mark.slow
@pytest.mark.parametrize("source", [synthetic_lines, public_lines])
def test_one_jump_is_one_mail_even_if_the_worker_is_killed_before_sending(production, source):
    (header, *lines), ticker = source()
    api, light, name = production.api, production.parts["light"], f"Issuer {ticker}"
    api.post("issuers", 201, json={"name": name, "aliases": [ticker]})
    portfolio = api.new_portfolio()
    for rule in api.list("alert-rules", portfolio=portfolio["id"]):
        api.request("DELETE", f"alert-rules/{rule['id']}")
    rule = {"portfolio": portfolio["id"], "kind": "el_jump", "parameters": {"share": 0.25}}
    api.post("alert-rules", 201, json=rule)
    bond = {"id": "1", "issuer": name, "exposure": 10_000_000, "seniority": "senior_unsecured"}
    api.post(
        "snapshots", 201, json={"portfolio": portfolio["id"], "as_of": "2020-02-28", "rows": [bond]}
    )

    def load(rows):
        options = {"unit": json.dumps({"spread_bp": "bp"}), "date_order": "dmy"}
        api.post(
            "curves", 201, data=options, files={"file": ("cds.csv", "\n".join([header, *rows]))}
        )

    first = next(place for place, line in enumerate(lines) if line.startswith(DAYS[0]))
    load(lines[:first])
    for line in lines[first : first + len(DAYS)]:
        if line.startswith(JUMP):
            with production.smtp.refusing():
                load([line])
                wait_until(lambda: production.smtp.refused(portfolio["recipient"]), "a first try")
                light.kill()
            assert production.smtp.received(portfolio["recipient"]) == []
            light.start()
        else:
            load([line])
        production.wait_until_idle()

    assert len(production.smtp.received(portfolio["recipient"])) == 1
    (alert,) = api.list("alerts", portfolio=portfolio["id"])
    assert (alert["old_date"], round(alert["old_value"])) == ("2020-03-06", 121_166)
    assert (alert["data_date"], round(alert["new_value"])) == ("2020-03-09", 187_403)
