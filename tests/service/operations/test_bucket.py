"""Stored files in a bucket of a real S3 server, and what happens when that is out of reach."""

import json
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import storages
from django.test import Client
from django.utils import timezone

from riskportal.infra import bucket as backend, storage
from riskportal.operations import health, storage_checks
from riskportal.operations.stored_files import cited_files, damaged_among, every_file
from riskportal.reports.services import request_report
from tests.data import ROOT
from tests.processes import clean_environment
from tests.service.bank import codes, fresh, upload, work_off
from tests.service.corrections.test_erasing import erase

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("bucket", "blank_pdfs")]


@pytest.fixture(autouse=True)
def _no_rest(monkeypatch):
    monkeypatch.setattr(storage, "REST_SECONDS", 0)
    monkeypatch.setattr(storage, "_resting_until", 0)


def change(settings, **options):
    files = settings.STORAGES["default"]
    changed = {**files, "OPTIONS": files["OPTIONS"] | options}
    settings.STORAGES = {**settings.STORAGES, "default": changed}


def keys_in(s3, bucket):
    listed = s3.client.list_objects_v2(Bucket=s3.bucket, Prefix=f"{bucket['location']}/")
    return {each["Key"].partition("/")[2] for each in listed.get("Contents", ())}


def test_the_main_job_and_its_erasure_use_only_the_bucket(
    bank, api, s3, bucket, settings, mailoutbox
):
    run = bank.run()
    request_report(actor=bank.analyst, runs=[run])
    work_off()
    for route in "workings", "loans", "loans/1":
        assert api.get(f"/api/v1/runs/{run.pk}/{route}/").status_code == 200
    assert b"4,580.93" in mailoutbox[0].attachments[0][1]
    assert Client().get("/ready").json()["storage"] is True
    assert storage_checks.check_bucket() == []
    assert keys_in(s3, bucket) == set(every_file()) >= set(cited := cited_files())
    assert (damaged_among(cited), settings.MEDIA_ROOT.exists()) == ([], False)

    warnings = erase(bank, run.snapshot)
    assert "versions_left" not in [each.code for each in warnings]
    assert len(cited) >= 4
    assert not keys_in(s3, bucket) & set(cited)


def test_a_file_is_never_overwritten():
    first, second = (storage.save("a/b", ContentFile(each)) for each in (b"first", b"second"))
    assert [b"".join(storage.pieces(each)) for each in (first, second)] == [b"first", b"second"]


def test_one_column_of_a_large_table_is_not_a_whole_download():
    frame = pd.DataFrame(np.random.default_rng(1).random((60_000, 20))).add_prefix("c")
    stored, ranges = storage.store_frame("tables", frame), []  # over 8 MB: it goes in parts
    with storage.open_parquet(*stored):  # the first opening hashes it
        storages["default"].client.meta.events.register(
            "after-call.s3.GetObject", lambda parsed, **_: ranges.append(parsed["ContentLength"])
        )
    with storage.open_parquet(*stored) as file:
        assert file.read(["c7"]).column(0).to_pylist() == frame["c7"].tolist()
    assert 0 < sum(ranges) < storages["default"].size(stored.path) / 10


def test_old_files_are_told_from_new_ones():
    path, now = storage.store("folder", "", b"x").path, timezone.now()
    minute = pd.Timedelta(minutes=1)
    assert storage.stored_before("folder", now + minute) == {path}
    assert storage.stored_before("folder", now - minute) == set()


def test_a_missing_or_altered_object_is_no_outage(bank, api, s3, bucket):
    run = bank.run()
    work_off()
    path, route = fresh(run).workings_path, f"/api/v1/runs/{run.pk}/loans/1/"
    assert api.get(route).status_code == 200
    where = {"Bucket": s3.bucket, "Key": f"{bucket['location']}/{path}"}
    s3.client.put_object(**where, Body=b"".join(storage.pieces(path))[::-1])
    assert codes(api.get(route)) == (500, ["damaged_file"])
    s3.client.delete_object(**where)
    assert codes(api.get(route)) == (500, ["missing_file"])
    assert damaged_among(cited_files()) == [path]


@pytest.mark.parametrize("outage", ["frozen", "no bucket", "wrong key"])
def test_an_outage_is_a_503_and_work_waits(bank, api, s3, bucket, settings, monkeypatch, outage):
    done = bank.run()
    work_off()
    waiting = bank.run(snapshot=done.snapshot)
    given = {"portfolio": bank.portfolio.pk, "as_of": "2025-04-30", "file": upload()}
    wrong = {"no bucket": {"bucket_name": "absent"}, "wrong key": {"secret_key": "wrong"}}
    monkeypatch.setattr(backend, "SILENT_SECONDS", 0.1)
    monkeypatch.setattr(backend, "TRIES", 1)
    change(settings, **wrong.get(outage, {}))
    with s3.frozen() if outage == "frozen" else nullcontext():
        for route in "workings", "loans/1":
            assert codes(api.get(f"/api/v1/runs/{done.pk}/{route}/")) == (503, ["unavailable"])
        if outage != "no bucket":  # SeaweedFS makes the bucket to which an administrator writes
            assert api.post("/api/v1/snapshots/", given, format="multipart").status_code == 503
        assert health.readiness()[1]["storage"] is False
        work_off()
    assert (fresh(waiting.job).waits_for_storage, fresh(waiting.job).attempt) == (True, 0)

    monkeypatch.setattr(backend, "SILENT_SECONDS", 10)
    change(settings, **bucket)
    work_off()
    assert fresh(waiting).result.summary == fresh(done).result.summary


def test_a_hang_in_the_middle_of_a_read_is_an_outage_and_is_not_waited_for_twice(
    s3, settings, monkeypatch
):
    stored = storage.store_frame("tables", pd.DataFrame({"a": range(100_000)}))
    monkeypatch.setattr(backend, "SILENT_SECONDS", 1)
    monkeypatch.setattr(backend, "TRIES", 1)
    monkeypatch.setattr(storage, "SILENT_SECONDS", 0.5)
    monkeypatch.setattr(storage, "REST_SECONDS", 600)
    change(settings)
    with storage.open_parquet(*stored) as file, s3.frozen(), pytest.raises(storage.StorageFault):
        file.read()
    with pytest.raises(storage.StorageFault):  # though it answers again
        storage.fetch(*stored)
    storage._resting_until = 0
    assert len(storage.fetch_frame(*stored)) == 100_000


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"bucket_name": "absent"}, "Create it"),
        ({"bucket_name": "no name!"}, "a bucket's name"),
        ({"secret_key": "wrong"}, "S3_SECRET_KEY"),
        ({"endpoint_url": "no address"}, "S3_ENDPOINT"),
    ],
)
def test_the_check_names_the_cure(settings, options, cure):
    change(settings, **options)
    [error] = storage_checks.check_bucket()
    assert cure in error.msg


def test_the_check_names_a_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "storages", None)
    [error] = storage_checks.check_storage_settings()
    assert "riskportal[s3]" in error.msg


def test_versioning_is_told_to_the_operator_and_to_whoever_erases(bank, s3, settings):
    name = s3.create_bucket()
    s3.client.put_bucket_versioning(Bucket=name, VersioningConfiguration={"Status": "Enabled"})
    change(settings, bucket_name=name)
    snapshot = bank.snapshot()
    assert [each.id for each in storage_checks.check_bucket()] == ["riskportal.W204"]
    assert "versions_left" in [each.code for each in erase(bank, snapshot)]
    versions = s3.client.list_object_versions(Bucket=name)["Versions"]
    assert any(each["Key"].endswith(snapshot.original_path) for each in versions)


def test_a_bucket_set_up_as_in_the_first_release_gets_the_same_backend(bucket, tmp_path):
    files = {"BACKEND": "storages.backends.s3.S3Storage", "OPTIONS": bucket}
    code = "import json, riskportal.settings as s; print(json.dumps(s.STORAGES['default']))"
    given = clean_environment(RISKPORTAL_STORAGE=json.dumps(files), RISKPORTAL_DATA_DIR=tmp_path)
    printed = subprocess.check_output([sys.executable, "-c", code], env=given, cwd=ROOT)
    assert json.loads(printed) == files | {"BACKEND": "riskportal.infra.bucket.BucketStorage"}
