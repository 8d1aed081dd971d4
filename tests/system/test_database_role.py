"""Compose's ordinary database role. tests/stored upgrades a volume of release 0.1.0 to it."""

import psycopg
import pytest

from tests.data import MICROFINANCE

pytestmark = pytest.mark.slow


def test_the_application_is_an_ordinary_role_that_erases_and_cannot_change_results(production):
    api, url = production.api, production.environment["RISKPORTAL_DATABASE_URL"]
    snapshot = api.upload(api.new_portfolio(), MICROFINANCE)
    api.post(f"snapshots/{snapshot['id']}/withdraw", 200, json={"reason": "Loaded by mistake"})
    assert api.post(f"snapshots/{snapshot['id']}/erase", 200)["erased"] is True
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in (
            *("CREATE DATABASE another", "CREATE ROLE another", "SET ROLE riskportal"),
            *("SELECT pg_read_file('PG_VERSION')", "SET session_replication_role = replica"),
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement)
        with pytest.raises(psycopg.IntegrityError, match="never change"):
            connection.execute("DELETE FROM accounts_auditevent")
