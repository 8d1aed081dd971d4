"""A table that is fetched again is not decoded again, and is still checked and still one's own."""

import numpy as np
import pandas as pd
import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from riskportal.infra import storage


def test_it_hides_neither_a_change_by_its_reader_nor_damage(monkeypatch):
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
