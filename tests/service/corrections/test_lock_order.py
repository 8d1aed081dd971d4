"""Two writers that take the same locks in opposite orders deadlock on PostgreSQL."""

import pytest
from django.db.models import QuerySet

from tests.service.bank import CUT_OFF, upload, work_off

QUOTES = "issuer,date,tenor,spread_bp\nA,2025-03-31,5,100\n"


@pytest.mark.parametrize("route", ["imports", "market-imports"])
def test_revising_an_import_and_loading_it_lock_in_one_order(bank, api, monkeypatch, route):
    sent = {"table": "quotes", "file": upload(QUOTES)}
    if route == "imports":
        sent = {
            "portfolio": bank.portfolio.pk,
            "as_of": CUT_OFF,
            "file": upload(),
            "confirm": False,
        }
    url = f"/api/v1/{route}/{api.post(f'/api/v1/{route}/', sent, 'multipart').json()['id']}/"
    taken, lock = [], QuerySet.select_for_update

    def noted(rows, **how):
        taken.append(rows.model.__name__)
        return lock(rows, **how)

    def first_lock_of(request):
        work_off()
        taken.clear()
        assert request().status_code < 300
        return taken[0]

    monkeypatch.setattr(QuerySet, "select_for_update", noted)
    revising = first_lock_of(lambda: api.patch(url, {}))
    assert revising == first_lock_of(lambda: api.post(f"{url}confirm/", {}))
