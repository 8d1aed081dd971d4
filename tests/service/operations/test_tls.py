"""The broker, the cache, mail and the database check who answers them, with real certificates."""

import datetime
import ipaddress
import json
import ssl
import subprocess
import sys

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.data import ROOT
from tests.processes import DEADLINE_SECONDS, HOST, clean_environment, free_port
from tests.servers import PostgreSQL, Redis, Smtp

pytestmark = pytest.mark.slow

PEM = serialization.Encoding.PEM
# Uses each server as the product's settings have it, and prints each one's error.
TRY_EACH = """
import json
from django.core.cache import cache
from django.core.mail import send_mail
from django.db import connection
from riskportal.celery import app

def error_of(use):
    try:
        use()
    except Exception as error:
        return str(error)

print(json.dumps({
    "broker": error_of(lambda: app.send_task("jobs.sweep", retry=False)),
    "cache": error_of(lambda: cache.set("a", 1)),
    "mail": error_of(lambda: send_mail("Subject", "Text", None, ["a@bank.example"])),
    "database": error_of(connection.ensure_connection),
}))
"""


def certify(folder, name):
    """The files of a new authority, and of a certificate that it gives to `name`, and its key."""
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    signer, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    issuer = x509.Name.from_rfc4514_string("CN=Authority")

    def signed(subject, own, *extensions):
        draft = x509.CertificateBuilder(
            issuer, subject, own.public_key(), x509.random_serial_number(), now - day, now + day
        )
        for each in extensions:
            draft = draft.add_extension(each, isinstance(each, x509.BasicConstraints))
        return draft.sign(signer, hashes.SHA256()).public_bytes(PEM)

    contents = {
        "authority.pem": signed(
            issuer,
            signer,
            x509.BasicConstraints(True, None),
            x509.KeyUsage(*[False] * 5, True, *[False] * 3),  # it signs certificates
            x509.SubjectKeyIdentifier.from_public_key(signer.public_key()),
        ),
        "server.pem": signed(
            x509.Name.from_rfc4514_string("CN=Server"),
            key,
            x509.SubjectAlternativeName([name]),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()),
        ),
        "key.pem": key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ),
    }
    for file, content in contents.items():
        (folder / file).write_bytes(content)
    return [folder / file for file in contents]


@pytest.fixture(scope="module")
def postgresql(tmp_path_factory):
    with PostgreSQL(tmp_path_factory.mktemp("postgresql")) as server:
        yield server


@pytest.mark.parametrize("fault", [None, "unknown authority", "another name"])
def test_each_server_is_used_only_with_a_trusted_certificate_of_its_own_name(
    fault, postgresql, tmp_path, tmp_path_factory
):
    name = x509.IPAddress(ipaddress.ip_address(HOST))
    other = x509.DNSName("another.example")
    authority, certificate, key = certify(tmp_path, other if fault == "another name" else name)
    if fault == "unknown authority":
        authority = certify(tmp_path_factory.mktemp("stranger"), name)[0]
    postgresql.serve_tls(certificate, key)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)
    tls = "--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"
    with (
        Redis(tmp_path, "--tls-port", port := free_port(), *tls) as redis,
        Smtp(tls_context=context, require_starttls=True) as smtp,
    ):
        environment = clean_environment(
            DJANGO_SETTINGS_MODULE="riskportal.settings",
            RISKPORTAL_DATA_DIR=tmp_path,
            RISKPORTAL_CA_BUNDLE=authority,
            RISKPORTAL_BROKER_URL=f"rediss://:{redis.password}@{HOST}:{port}/0",
            RISKPORTAL_DATABASE_URL=f"{postgresql.url()}?sslmode=verify-full",
            RISKPORTAL_EMAIL_URL=smtp.url.replace("smtp:", "smtp+tls:"),
            RISKPORTAL_MAIL_FROM="Banco Unión, S.A. <r@example.com>",
        )
        command = [sys.executable, "-c", TRY_EACH]
        output = subprocess.check_output(
            command, env=environment, cwd=ROOT, timeout=DEADLINE_SECONDS
        )
    errors = json.loads(output)
    if fault:
        assert all("certificate" in str(each) for each in errors.values()), errors
        assert smtp.received("a@bank.example") == []
    else:
        assert set(errors.values()) == {None}, errors
        [sender] = smtp.received("a@bank.example")[0]["From"].addresses
        assert (sender.display_name, sender.addr_spec) == ("Banco Unión, S.A.", "r@example.com")
