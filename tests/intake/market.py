"""Short ways to read market data and look at it."""

import pytest

from riskportal.common.problems import Refusal
from riskportal.intake import QUOTES, ReadOptions, read_file, read_records
from tests.intake.reading import by_code

BP = {"spread_bp": "bp"}


def load(source, kind=QUOTES, **options):
    """`source` is text, bytes or JSON rows."""
    if isinstance(source, list):
        table = read_records(source, kind, ReadOptions(**options))
    else:
        data = source.encode() if isinstance(source, str) else source
        table = read_file(data, kind, ReadOptions(**options))
    assert table.rows_in == len(table.frame) + len(table.rejected)
    return table


def refusal(source, kind=QUOTES, **options):
    with pytest.raises(Refusal) as caught:
        load(source, kind, **options)
    return by_code(caught.value.problems)


def lines(table, names):
    """Tuples of the fields named, with dates as text."""
    frame = table.frame[names.split()]
    if "date" in frame:
        frame = frame.assign(date=frame["date"].dt.strftime("%Y-%m-%d"))
    return list(frame.itertuples(index=False, name=None))
