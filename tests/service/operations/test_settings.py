"""`check --deploy` fails on a setting with which nothing could work, and names it."""

import pytest
from django.core.checks import run_checks

from riskportal import setting_values

PARSED = {
    "MAIL_FROM": lambda text: {"DEFAULT_FROM_EMAIL": setting_values.sender(text)},
    "EMAIL_URL": setting_values.mail_server,
    "BROKER_URL": lambda url: {
        "BROKER_URL": setting_values.checked_redis(url, ""),
        "HAS_REDIS": True,
    },
    "LANGUAGE": lambda code: {"LANGUAGE_CODE": code},
    "ENCRYPTION_KEY": lambda key: {"ENCRYPTION_KEYS": [key]},
}
WORKING = [
    *(("MAIL_FROM", each) for each in ("Banco Uno, S.A. <r@example.com>", "r@example.com\n")),
    *(("MAIL_FROM", f"{each} <r@example.com>") for each in ('"Uno, S.A."', "Riesgos: Perú")),
    ("EMAIL_URL", "smtp+ssl://user:p%2Fw@mail.example:465"),
    ("EMAIL_URL", "smtp://mail.example"),
    ("BROKER_URL", "rediss://:word@redis.example:6380/1?ssl_cert_reqs=CERT_REQUIRED"),
    ("LANGUAGE", "es-pe"),
]
USELESS = [
    *(("MAIL_FROM", each) for each in ("", "Riesgos", "Banco <riesgos>", "Banco r@example.com")),
    *(("MAIL_FROM", each) for each in ("a@example.com, B <b@example.com>", "A\nB <r@example.com>")),
    *(("EMAIL_URL", each) for each in ("smtp://", "smtp+tls://user@mail.example")),
    *(("EMAIL_URL", each) for each in ("smtps://mail.example:465", "smtp+ssl://mail.example:587")),
    ("EMAIL_URL", "smtp+tls://user:contrase%C3%B1a@mail.example"),
    *(("BROKER_URL", f"redis://{each}") for each in (":a/b@host", "host/zero", "host?ssl_x=1")),
    ("BROKER_URL", "rediss://host?ssl_ca_certs=/no/such/file"),
    ("CA_BUNDLE", __file__),
    *(("BASE_URL", each) for each in ("risk.example", "https://localhost/portal")),
    ("ALLOWED_HOSTS", ["other.example"]),
    ("LANGUAGE", "pt"),
    ("DAILY_HOUR", 24),
    ("API_WRITES_PER_MINUTE", 0),
    ("ENCRYPTION_KEY", "short"),
]
UNGUARDED = [
    ("BROKER_URL", "rediss://host?ssl_cert_reqs=CERT_NONE"),
    ("EMAIL_URL", "smtp://user:word@mail.example"),
]


@pytest.mark.parametrize(
    ("setting", "kinds"),
    [
        *((each, []) for each in WORKING),
        *((each, ["Error"]) for each in USELESS),
        *((each, ["Warning"]) for each in UNGUARDED),
    ],
    ids=lambda each: each[0] if each else "works",
)
def test_a_setting_is_named_if_it_cannot_work_or_is_unguarded(settings, setting, kinds):
    name, value = setting
    for each in PARSED.get(name, lambda value: {name: value})(value).items():
        setattr(settings, *each)
    found = run_checks(tags=["settings"], include_deployment_checks=True)
    assert [type(each).__name__ for each in found] == kinds
    assert all(f"RISKPORTAL_{name}" in each.msg for each in found)


@pytest.mark.parametrize("url", ["mail.example:25", "smtp+tls://user:secret/word@mail.example"])
def test_a_mail_server_that_is_no_url_is_refused_without_quoting_it(url):
    with pytest.raises(SystemExit, match="RISKPORTAL_EMAIL_URL") as refusal:
        setting_values.mail_server(url)
    assert "secret" not in str(refusal.value)
