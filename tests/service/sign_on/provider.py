"""A real OpenID provider on a loopback port, which a test can stop or make answer otherwise."""

import base64
import hashlib
import threading
from importlib.metadata import version

import flask
import oidc_provider_mock
from authlib.integrations.flask_oauth2.requests import FlaskOAuth2Request
from joserfc import jwt
from joserfc.jwk import RSAKey
from oidc_provider_mock._app import OpenIDCode
from werkzeug.serving import WSGIRequestHandler, make_server

from tests.client import loopback_session
from tests.processes import HOST

CALLBACK = "/sign-in/provider/callback/"


def _key():
    return RSAKey.import_key(flask.g.oidc_provider_mock_storage.jwk.as_dict(is_private=True))


# The last release for Python 3.11 uses names that Authlib 1.10 has moved. These classes belong to
# the server, so the client under test is untouched.
if version("oidc-provider-mock").startswith("0.3."):
    FlaskOAuth2Request.redirect_uri = property(lambda request: request.payload.redirect_uri)
    FlaskOAuth2Request.data = property(lambda request: request.payload.data)
    OpenIDCode.get_client_claims = lambda *_: {"iss": flask.request.host_url.rstrip("/")}
    OpenIDCode.resolve_client_private_key = lambda *_: _key()


class _Quiet(WSGIRequestHandler):
    def log(self, *line):
        pass


class Provider:
    """oidc-provider-mock, with the check of PKCE that it lacks."""

    def __init__(self):
        app = oidc_provider_mock.app(require_client_registration=True, require_nonce=True)
        app.before_request(self._before)
        app.after_request(self._after)
        self._server = make_server(HOST, 0, app, threaded=True, request_handler=_Quiet)
        self.issuer = f"http://{HOST}:{self._server.server_port}"
        self._challenges = set()
        self.reset()

    def reset(self):
        self.failing = None  # the start of the paths that answer 503
        self.edits = {}  # by path, a function from its JSON to the JSON to send
        self.id_token = {}  # claims to replace. None removes one
        self.signing_key = None

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()

    def call(self, method, address, **content):
        url = self.issuer + address.removeprefix(self.issuer)
        with loopback_session() as http:
            response = http.request(method, url, allow_redirects=False, timeout=60, **content)
        assert response.status_code < 400, response.text[-2000:]
        return response

    def register(self, portal_address):
        """Returns the settings of a new client."""
        wanted = {"redirect_uris": [portal_address + CALLBACK]}
        client = self.call("POST", "/oauth2/clients", json=wanted).json()
        return {
            "OIDC_ISSUER": self.issuer,
            "OIDC_CLIENT_ID": client["client_id"],
            "OIDC_CLIENT_SECRET": client["client_secret"],
        }

    def set(self, subject, *groups, **claims):
        usual = {"email": f"{subject}@bank.example", "email_verified": True, "groups": groups}
        stated = {name: value for name, value in (usual | claims).items() if value is not None}
        self.call("PUT", f"/users/{subject}", json=stated)

    def disable(self, subject):
        self.call("POST", f"/users/{subject}/revoke-tokens")

    def altered(self, id_token):
        token = jwt.decode(id_token, _key())
        claims = {k: v for k, v in (token.claims | self.id_token).items() if v is not None}
        return jwt.encode(token.header, claims, self.signing_key or _key())

    def _before(self):
        request = flask.request
        if self.failing and request.path.startswith(self.failing):
            return "Down", 503
        if request.args.get("code_challenge_method") == "S256":
            self._challenges.add(request.args["code_challenge"])
        if request.form.get("grant_type") == "authorization_code":
            digest = hashlib.sha256(request.form.get("code_verifier", "").encode()).digest()
            if base64.urlsafe_b64encode(digest).decode().rstrip("=") not in self._challenges:
                return {"error": "invalid_grant"}, 400
        return None

    def _after(self, response):
        if not (response.is_json and response.status_code == 200):
            return response
        body = response.get_json()
        if "id_token" in body and (self.id_token or self.signing_key):
            body["id_token"] = self.altered(body["id_token"])
        response.set_data(flask.json.dumps(self.edits.get(flask.request.path, dict)(body)))
        return response


def without(*names):
    return lambda body: {name: value for name, value in body.items() if name not in names}
