"""The short cuts for storing and fetching a large table change nothing in it."""

import numpy as np
import pandas as pd
import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from riskportal.infra import storage


def test_columns_that_repeat_and_those_that_do_not_come_back_alike():
    random = np.random.default_rng(1).random(storage.ROW_GROUP + 1)
    texts = pd.Series(random).astype("str")
    frame = pd.DataFrame(
        {
            "exposure": np.where(random < 0.1, np.nan, random),
            "kept:Nro. de agencia": texts.str[:3],
            "id": texts,
            "named": texts.astype("category"),
            "flag": pd.array(random < 0.5, "boolean"),
            "date": (random * 10**9).astype("datetime64[s]").astype("datetime64[ms]"),
        }
    )
    pd.testing.assert_frame_equal(storage.fetch_frame(*storage.store_frame("t", frame)), frame)


def test_decoding_once_hides_neither_a_change_by_its_reader_nor_damage(monkeypatch):
    frame = pd.DataFrame({"exposure": np.random.default_rng(1).random(50_000)})
    file = storage.store_frame("tables", frame)
    with storage.decoding_once():
        first = storage.fetch_frame(*file)
        first.loc[0, "exposure"], first["pd"] = 7, 0.1
        monkeypatch.delattr(storage, "_frame_of")
        pd.testing.assert_frame_equal(storage.fetch_frame(*file), frame)
        default_storage.delete(file.path)
        default_storage.save(file.path, ContentFile(b"other"))
        with pytest.raises(storage.DamagedFile):
            storage.fetch_frame(*file)
