"""A body that is chunked simply works, and one that cannot be obeyed is never a success."""

import gzip
import io
import json

import pytest
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart

from riskportal.intake import limits
from riskportal.portfolios.models import Snapshot
from tests.service.bank import codes, fresh, upload

JSON, SNAPSHOTS = "application/json", "/api/v1/snapshots/"
BOOK = "id,exposure,zona,agencia\nA,1,Sur,Ica\nB,2,Norte,Piura\n"
CHANGE = json.dumps({"description": "New"}).encode()


@pytest.fixture
def own(bank):
    return f"/api/v1/portfolios/{bank.portfolio.pk}/"


def chunked(client, method, url, body, content_type=JSON, is_decoded=True):
    """As a WSGI server passes it on: with no length, and without the chunks' framing."""
    passed = {"wsgi.input": io.BytesIO(body), "wsgi.input_terminated": is_decoded}
    passed |= {"HTTP_TRANSFER_ENCODING": "chunked", "CONTENT_LENGTH": ""}
    return client.generic(method, url, "replaced", content_type, **passed)


def fields(bank, **more):
    return {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": upload(BOOK), **more}


@pytest.mark.parametrize("in_memory", [10, 10_000])
def test_a_chunked_body_is_read_whole(bank, api, own, settings, in_memory):
    settings.FILE_UPLOAD_MAX_MEMORY_SIZE = in_memory
    assert chunked(api, "PATCH", own, CHANGE).json()["description"] == "New"
    form = encode_multipart(BOUNDARY, fields(bank))
    assert chunked(api, "POST", SNAPSHOTS, form, MULTIPART_CONTENT).json()["rows_used"] == 2


@pytest.mark.parametrize("in_memory", [10, 2_000_000])
def test_a_chunked_body_has_the_same_limits(bank, api, own, settings, monkeypatch, in_memory):
    settings.FILE_UPLOAD_MAX_MEMORY_SIZE = in_memory
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = len(CHANGE)
    assert chunked(api, "PATCH", own, CHANGE).status_code == 200
    assert codes(chunked(api, "PATCH", own, CHANGE + b" ")) == (413, ["too_large"])

    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 10_000
    monkeypatch.setattr(limits, "MAX_BYTES", 100)
    form = encode_multipart(BOUNDARY, fields(bank, file=upload("x" * 1_000_100)))
    sent = chunked(api, "POST", SNAPSHOTS, form, MULTIPART_CONTENT)
    assert codes(sent) == (413, ["file_too_large"])
    page = chunked(bank.browser(), "POST", "/market/curves/upload/", form, MULTIPART_CONTENT)
    assert page.status_code == 413


def test_a_form_that_is_cut_short_saves_nothing(bank, api):
    whole = encode_multipart(BOUNDARY, fields(bank, unit='{"pd": "percent"}'))
    for cut in whole.index(b"B,2"), whole.rindex(b"Content-Disposition"), len(whole) - 4:
        for response in [
            api.generic("POST", SNAPSHOTS, whole[:cut], MULTIPART_CONTENT),
            chunked(api, "POST", SNAPSHOTS, whole[:cut], MULTIPART_CONTENT),
        ]:
            assert codes(response) == (400, ["incomplete_body"])
    assert not Snapshot.objects.exists()

    name = f"/portfolios/{bank.portfolio.pk}/edit/"
    short = {"wsgi.input": io.BytesIO(b"name=Mic"), "CONTENT_LENGTH": "50"}
    page = bank.browser().generic("POST", name, "x", "application/x-www-form-urlencoded", **short)
    assert (page.status_code, fresh(bank.portfolio).name) == (400, "Micro")
    assert "Riskportal" in page.text


def test_a_patch_that_cannot_be_obeyed_is_refused(bank, api, own):
    def patch(body, content_type=JSON, **meta):
        return api.generic("PATCH", own, body, content_type, **meta)

    short = {"wsgi.input": io.BytesIO(CHANGE), "CONTENT_LENGTH": "99"}
    answers = [
        (patch(b""), 400, "empty_body"),
        (chunked(api, "PATCH", own, b""), 400, "empty_body"),
        (chunked(api, "PATCH", own, CHANGE, is_decoded=False), 411, "length_required"),
        (patch(CHANGE, **short), 400, "incomplete_body"),
        (patch(gzip.compress(CHANGE), HTTP_CONTENT_ENCODING="gzip"), 415, "unsupported_encoding"),
        (patch(CHANGE, "text/plain"), 415, "unsupported_media_type"),
        (patch(CHANGE, ""), 415, "unsupported_media_type"),
        (patch(b"null"), 400, "null"),
        (patch(b'{"descripcion": "New"}'), 400, "unknown_key"),
        (patch(b'{"description": "New", "archived_at": "2025-03-31T00:00:00Z"}'), 400, "read_only"),
    ]
    assert [codes(each[0]) for each in answers] == [(status, [code]) for _, status, code in answers]
    assert fresh(bank.portfolio).description == ""


def test_a_patch_may_send_back_what_it_read(api, own):
    read = api.get(own).json()
    rewritten = {"description": "New", "created_at": read["created_at"].replace("Z", "+00:00")}
    assert api.patch(own, read | rewritten).json() == read | {"description": "New"}


def test_an_action_with_no_keys_refuses_one(bank, api, own):
    assert codes(api.post(f"{own}archive/", {"dry_run": True})) == (400, ["unexpected_body"])
    assert fresh(bank.portfolio).archived_at is None
    assert api.post(f"{own}archive/", {}).json()["archived_at"]


def test_cancelling_still_ignores_keys_as_in_the_first_release(bank, api):
    answer = api.post(f"/api/v1/runs/{bank.run().pk}/cancel/", {"reason": "Sent twice"})
    assert answer.json()["status"] == "cancelled"


def test_a_form_repeats_the_key_of_a_list_and_no_other(bank, api):
    def options(**more):
        return api.post(SNAPSHOTS, fields(bank, **more), format="multipart").json()["options"]

    both = {"keep": ["zona", "agencia"], "current_if": ["blank", "negative"]}
    assert options(**both) == both
    assert options(keep=json.dumps(both["keep"]), current_if="blank,negative") == both
    assert options(keep="zona") == {"keep": ["zona"]}

    two = fields(bank, file=[upload(BOOK), upload(BOOK + "C,3,Sur,Ica\n")])
    assert codes(api.post(SNAPSHOTS, two, format="multipart")) == (400, ["repeated_key"])
