import datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

from riskportal.intake import limits
from tests.intake.reading import parquet, read, refused


def test_typed_columns():
    late = datetime.datetime(2030, 4, 4, 3, tzinfo=datetime.UTC)
    data = parquet(
        id=[12345678901234567, 2],
        cliente=[123456789012.0, float("nan")],
        saldo=[Decimal("1.234"), Decimal("5.000")],
        pd=pa.array([0.1, 1e-7], pa.float32()),
        moneda=pa.array(["PEN", "USD"]).dictionary_encode(),
        vencimiento=pa.array([late, None], pa.timestamp("ns", "America/Lima")),
        incumplido=[True, False],
        other=[[1], None],
    )
    frame = read(data, decimal=",").frame
    assert list(frame.iloc[0]) == [
        *(1, "12345678901234567", "123456789012", 1.234, "PEN", 0.1),
        *(pd.Timestamp("2030-04-03"), 1),
    ]
    assert frame.pd[1] == 1e-7
    assert list(frame.obligor.isna()) == list(frame.maturity_date.isna()) == [False, True]


def test_text_follows_the_rules_of_text():
    assert "ambiguous_decimal" in refused(parquet(saldo=["1.234"]))
    assert "cell_error" in refused(parquet(saldo=[[1]]))


@pytest.mark.parametrize("columns", [{}, {"saldo": pa.array([], pa.float64())}])
def test_no_rows(columns):
    assert "empty_file" in refused(parquet(**columns))


def test_a_small_file_that_unpacks_past_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    assert "file_too_large" in refused(parquet(saldo=["1" * 1000] * 1000))
