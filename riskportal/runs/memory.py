"""Keeps what analyses work out from a portfolio's earlier months, among the prepared files."""

import datetime
import hashlib
import hmac
import pickle
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from django.db.models import QuerySet
from django.utils.crypto import salted_hmac

from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.provisions.packs.related import EarlierMonths
from riskportal.common.holdings import is_speaking_of_holdings
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.prepared.keeping import Slot, forget
from riskportal.prepared.models import Prepared

FEWEST_ROWS = 500_000  # in all of a portfolio's months: fewer are read again in about a second
KEPT_OF_A_KIND = 4
KEPT_FOR = datetime.timedelta(days=70)  # it outlasts a month that is closed late
_SIGNATURE_BYTES = 32


def memory_of(snapshots: Sequence[Snapshot]) -> "StoredMemory | None":
    """The cache for a run of these snapshots."""
    if not snapshots or not is_worth_keeping(snapshots[0].portfolio):
        return None
    return StoredMemory(snapshots[0].portfolio)


def reads_months(analysis: Analysis) -> bool:
    return bool(analysis.tally or analysis.inputs_of(EarlierMonths))


def is_worth_keeping(portfolio: Portfolio) -> bool:
    rows = portfolio.snapshots.standing().values_list("rows_used", flat=True)
    return len(rows) > 1 and sum(rows) >= FEWEST_ROWS


def kept_for(portfolio: Portfolio) -> QuerySet[Prepared]:
    return Prepared.objects.filter(subject_id=portfolio.pk, asked__has_key="kind_of_state")


class StoredMemory:
    """Values are pickled and compressed. Only one that this installation signed is unpickled."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio

    def _slot(self, kind: str, key: str) -> Slot:
        # Warnings are kept with their words, which differ for bonds.
        asked = {"kind_of_state": kind, "key": key, "of_bonds": is_speaking_of_holdings()}
        return Slot(self._portfolio, asked, _software())

    def holds(self, kind: str, key: str) -> bool:
        return self._slot(kind, key).current.exists()

    def recall(self, kind: str, keys: Sequence[str]) -> Any:
        known = {asked["key"] for asked in self._of_kind(kind).values_list("asked", flat=True)}
        for key in filter(known.__contains__, keys):
            slot = self._slot(kind, key)
            content = memoryview(kept.content if (kept := slot.kept()) else b"")
            signature, packed = content[:_SIGNATURE_BYTES], content[_SIGNATURE_BYTES:]
            if hmac.compare_digest(signature, _signature(key, packed)):
                with pa.CompressedInputStream(pa.BufferReader(packed), "lz4") as stream:
                    return pickle.load(stream)
            forget(slot.rows)
        return None

    def keep(self, kind: str, key: str, value: Any) -> None:
        sink, slot = pa.BufferOutputStream(), self._slot(kind, key)
        with pa.CompressedOutputStream(sink, "lz4") as stream:
            pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)
        packed = memoryview(sink.getvalue())
        slot.keep(b"".join([_signature(key, packed), packed]), KEPT_FOR)
        newest_first = self._of_kind(kind).order_by("-expires_at").values_list("pk", flat=True)
        if surplus := list(newest_first[KEPT_OF_A_KIND:]):
            forget(Prepared.objects.filter(pk__in=surplus))

    def _of_kind(self, kind: str) -> QuerySet[Prepared]:
        return kept_for(self._portfolio).filter(asked__kind_of_state=kind)


def _signature(key: str, packed: memoryview) -> bytes:
    signer = salted_hmac(__name__, key, algorithm="sha256")
    signer.update(packed)
    return signer.digest()


@cache
def _software() -> str:
    """The hash of the code and the words behind a kept value. It is the format's version too."""
    digest = hashlib.sha256(" ".join(each.__version__ for each in (np, pd, pa)).encode())
    root = Path(str(files("riskportal")))
    folders = [root / name for name in ("analyses", "common", "intake", "locale")]
    for folder in (*folders, Path(str(files("engines")))):
        for path in sorted(e for e in folder.rglob("*") if e.suffix in (".py", ".mo", ".json")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
