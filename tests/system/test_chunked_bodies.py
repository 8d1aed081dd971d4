"""Bodies of no declared length, and bodies that stop halfway, through the real web server."""

import hashlib
import http.client
import json
import socket
import uuid

from urllib3 import encode_multipart_formdata

from tests.client import ANSWER_SECONDS, CUT_OFF

JSON = "application/json"


def in_pieces(body, size):
    """`requests` sends an iterator in chunks."""
    return (body[at : at + size] for at in range(0, len(body), size))


def test_chunked_json_and_files_work_and_are_idempotent(production):
    api, portfolio = production.api, production.api.new_portfolio()["id"]
    change = in_pieces(b'{"description": "New"}', 5)
    patched = api.request("PATCH", f"portfolios/{portfolio}", {"Content-Type": JSON}, data=change)
    assert patched.request.headers["Transfer-Encoding"] == "chunked"
    assert api.get(f"portfolios/{portfolio}")["description"] == "New"

    # More than is read ahead to learn a short body's length.
    book = "".join(["id,exposure,note\n", *(f"L{n},1,{'x' * 3000}\n" for n in range(1000))])
    fields = {"portfolio": portfolio, "as_of": CUT_OFF, "file": ("book.csv", book)}
    form, content_type = encode_multipart_formdata(fields)
    headers = {"Content-Type": content_type, "Idempotency-Key": uuid.uuid4().hex}
    first, again = (
        api.request("POST", "snapshots", headers, data=body)
        for body in (in_pieces(form, 50_000), form)
    )
    assert (first.status_code, again.headers["Idempotent-Replayed"]) == (201, "true")
    [snapshot] = api.list("snapshots", portfolio=portfolio)
    assert snapshot["hash"] == hashlib.sha256(book.encode()).hexdigest()


def test_a_body_that_stops_halfway_changes_nothing(production):
    api, route = production.api, f"portfolios/{production.api.new_portfolio()['id']}"
    known = api.request("GET", route).request
    change = b'{"description": "New"}'
    for framing, sent in [
        ({"Content-Length": "99"}, change),
        ({"Transfer-Encoding": "chunked"}, b"%x\r\n%b\r\n" % (len(change), change)),
    ]:
        address = production.address.removeprefix("http://")
        connection = http.client.HTTPConnection(address, timeout=ANSWER_SECONDS)
        headers = {**known.headers, "Content-Type": JSON, **framing}
        connection.request("PATCH", known.path_url, sent, headers)
        connection.sock.shutdown(socket.SHUT_WR)
        with connection.getresponse() as answer:
            assert json.load(answer)["errors"][0]["code"] == "incomplete_body"
        connection.close()
    assert api.get(route)["description"] == ""
