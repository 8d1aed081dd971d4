"""The month-end of a synthetic book with no PDs, on PostgreSQL, Redis, SMTP and real workers.

python -m benchmarks.month_end [--loans N] [--months N]
"""

import argparse
import io
from typing import Any

import pandas as pd

from benchmarks.service import load_django, peak_gigabytes, production, timed, wait
from tests.client import CUT_OFF, Api
from tests.installation import Installation

TABLE = {"name": "Table", "date": "2020-01-01", "example": True, "values": {"confirmed": True}}
TERMS = {"interest_rate": 0.3, "remaining_months": 18, "repayment": "annuity"}  # for the forecast
PLAN = {"provision_table": "Table", "scenario_set": "Shocks", "loan_type": "Microempresa"}


def upload(api: Api, portfolio: dict[str, Any], as_of: str, content: bytes) -> dict[str, Any]:
    fields = {"portfolio": portfolio["id"], "as_of": as_of}
    return api.post("snapshots", 201, data=fields, files={"file": ("loans.csv", content)})


def month_end(service: Installation, files: dict[str, bytes], loans: int) -> dict[str, float]:
    api, earlier, seconds = service.api, {}, {}
    portfolio = api.new_portfolio(currency="PEN", asset_class="other_retail")
    with timed("Once: load the earlier months", earlier):
        for as_of in list(files)[:-1]:
            upload(api, portfolio, as_of, files[as_of])
        service.wait_until_idle()
    api.post("provision-tables", 201, json=TABLE)
    api.post("scenario-sets", 201, json={"name": "Shocks", "example": True})
    funds = {"kind": "own_funds", "date": CUT_OFF, "values": {"cet1": 800 * loans}}
    api.post("settings", 201, json=funds | {"currency": "PEN", "portfolios": [portfolio["id"]]})
    with timed("Load the month", seconds):
        snapshot = upload(api, portfolio, CUT_OFF, files[CUT_OFF])
    with timed("Estimate PDs and save them", seconds):
        run = api.finished(api.submit(snapshot, "estimate", report=False, by="product"))
        api.post(
            "parameter-sets", 201, json={"name": "Own", "run": run["id"], "values": {"lgd": 0.6}}
        )
        api.request("PATCH", f"portfolios/{portfolio['id']}", json={"parameter_set": "Own"})
    with timed("Submit the month-end", seconds):
        started = api.post(
            "month-ends", 202, json={"snapshot": snapshot["id"], "parameters": PLAN | TERMS}
        )
    with timed("Its runs", seconds):
        wait(lambda: api.list("month-ends")[0]["status"] != "computing")
    done = api.get(f"month-ends/{started['id']}")
    assert (done["status"], done["notes"]) == ("draft", []), done["notes"]
    with timed("PDF and workbook mailed", seconds):
        wait(lambda: api.get(f"reports/{done['report']}")["mails"])
        service.wait_until_idle()
    print(f"{sum(map(len, done['runs'].values()))} runs")
    return earlier | seconds | {"In all": sum(seconds.values())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=200_000)
    parser.add_argument("--months", type=int, default=24, help="of history, before the month")
    given = parser.parse_args()
    load_django()
    from tests.monthly_books import in_spanish, rolling_months

    ends = pd.date_range(end=CUT_OFF, periods=given.months + 1, freq="ME").strftime("%Y-%m-%d")
    months = rolling_months(len(ends), given.loans)
    files = {end: in_spanish(month).encode() for end, month in zip(ends, months, strict=True)}
    with production() as service, peak_gigabytes(service) as peaks:
        seconds = month_end(service, files, given.loans)
    with timed("pandas.read_csv of every file", seconds):
        for content in files.values():
            pd.read_csv(io.BytesIO(content), sep=";", decimal=",")
    for label, each in seconds.items():
        print(f"{label:32}{each:7.2f} s")
    print(f"{'Ratio':32}{seconds['In all'] / seconds['pandas.read_csv of every file']:7.1f}")
    print(f"{'Peak memory of a process':32}{max(peaks.values()):7.2f} GB")


if __name__ == "__main__":
    main()
