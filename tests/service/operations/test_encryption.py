"""The encryption key: what it guards, and changing, lacking and losing it."""

import base64
import os
import stat

import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from riskportal.accounts.models import Action, AuditEvent
from riskportal.accounts.second_factors import Authenticator, RecoveryCodes
from riskportal.cli.installation import require_installation
from riskportal.common.problems import Refusal
from riskportal.events.models import Webhook
from riskportal.events.webhooks import rotate_secret, secrets_of
from riskportal.infra.encryption import UnreadableSecret, decrypt, encrypt, fingerprint
from riskportal.operations import keys
from tests.service.test_signing_in import code_of, is_in, set_up_second_factor, sign_in

pytestmark = pytest.mark.usefixtures("key_file")

OLD, NEW = "old-0123456789" * 3, "new-0123456789" * 3


@pytest.fixture
def guarded(bank):
    return set_up_second_factor(bank.browser())


def opens(bank, code):
    client = sign_in(bank.analyst.email)[0]
    assert not is_in(client)
    client.post("/sign-in/code/", {"code": code})
    return is_in(client)


def spellings(key, recovery_codes):
    """Each way in which a second factor's secrets could be stored in the clear."""
    return [key, base64.b32decode(key).hex(), *recovery_codes]


def test_a_secret_is_read_back_and_an_altered_one_is_refused():
    stored = encrypt("contraseña")
    assert decrypt(stored) == "contraseña"
    assert stored != encrypt("contraseña")
    for altered in stored[:-12] + stored[-8:], stored.replace("v1:", "v2:"), "contraseña", "":
        with pytest.raises(UnreadableSecret):
            decrypt(altered)


def test_a_column_takes_no_plain_text_and_has_a_way_on_without_its_key(bank):
    assert {model for model, _column in keys.encrypted_columns()} == set(keys.WHEN_LOST)
    with pytest.raises(ValueError, match="encrypt"):
        RecoveryCodes.objects.create(user=bank.analyst.user, secret="plain")


def test_a_production_host_that_keeps_no_files_makes_no_key_of_its_own(settings, key_file):
    elsewhere = {"BACKEND": "django.core.files.storage.InMemoryStorage"}
    settings.PRODUCTION, settings.STORAGES = True, {**settings.STORAGES, "default": elsewhere}
    with pytest.raises(Refusal, match="RISKPORTAL_ENCRYPTION_KEY"):
        keys.require_key()
    assert not key_file.exists()
    settings.ENCRYPTION_KEYS = [NEW]
    assert decrypt(encrypt("kept")) == "kept"


def dump():
    with connection.cursor() as cursor:
        tables = connection.introspection.table_names(cursor)
        return str([cursor.execute(f"SELECT * FROM {each}").fetchall() for each in tables])


def test_no_table_has_a_second_factor_or_the_key(guarded, key_file):
    stored, key = dump(), key_file.read_text().strip()
    assert Authenticator.objects.get().secret in stored
    assert [each for each in [*spellings(*guarded), key] if each in stored] == []
    assert stat.S_IMODE(key_file.stat().st_mode) == 0o600


def test_another_secret_key_loses_nothing(bank, guarded, settings):
    settings.SECRET_KEY = "another"
    assert opens(bank, code_of(guarded[0], 1))
    assert opens(bank, guarded[1][0])


@pytest.mark.parametrize("variable", [[], [NEW]], ids=["missing", "wrong"])
def test_a_host_without_the_key_starts_nothing_and_lets_nobody_past(
    bank, guarded, settings, key_file, refusal_of, variable
):
    key = key_file.read_text().strip()
    key_file.unlink()
    settings.ENCRYPTION_KEYS = variable
    with pytest.raises(Refusal, match=fingerprint(key)):
        require_installation(with_key=True)
    assert "RISKPORTAL_ENCRYPTION_KEY" in refusal_of("encryption_key", "rotate")
    client = sign_in(bank.analyst.email)[0]
    for code in code_of(guarded[0], 1), guarded[1][0], *["000000"] * 5:
        answer = client.post("/sign-in/code/", {"code": code})
        assert (answer.status_code, is_in(client)) == (503, False)
        assert "check its encryption key" in answer.text
    assert not key_file.exists()

    settings.ENCRYPTION_KEYS = [key]
    assert opens(bank, guarded[1][0])


def test_a_second_host_makes_no_key_of_its_own_even_before_the_first_secret(key_file):
    keys.require_key()
    key_file.unlink()
    with pytest.raises(CommandError, match="lacks the encryption key"):
        call_command("migrate", verbosity=0)
    with pytest.raises(UnreadableSecret):
        encrypt("written under a key that the first host lacks")
    assert not key_file.exists()


def test_the_files_key_is_rotated_and_the_old_one_kept_for_older_backups(
    bank, guarded, key_file, riskportal
):
    old = key_file.read_text().strip()
    assert "again: 2" in riskportal("encryption_key", "rotate")
    new, kept = key_file.read_text().split()
    assert kept == old != new
    key_file.write_text(new)
    assert fingerprint(new) in riskportal("encryption_key")
    assert opens(bank, code_of(guarded[0], 1))
    assert opens(bank, guarded[1][0])


def test_whoever_makes_or_rotates_the_file_leaves_it_to_the_service(key_file, riskportal):
    service = os.geteuid() or 10001  # only root can give a file away
    os.chown(key_file.parent, service, -1)
    keys.require_key()
    shared = key_file.rename(key_file.with_name("shared"))
    shared.chmod(0o640)
    key_file.symlink_to(shared)
    riskportal("encryption_key", "rotate")
    assert len(shared.read_text().split()) == 2
    assert (shared.stat().st_uid, stat.S_IMODE(shared.stat().st_mode)) == (service, 0o640)


def test_the_key_moves_from_the_file_to_the_variable_and_on_to_another(
    bank, guarded, settings, key_file, riskportal, refusal_of
):
    settings.ENCRYPTION_KEYS = [OLD]
    assert "encryption-key rotate" in refusal_of("encryption_key")
    riskportal("encryption_key", "rotate")
    key_file.unlink()
    assert "already" in refusal_of("encryption_key", "rotate")

    settings.ENCRYPTION_KEYS = [NEW, OLD]
    assert opens(bank, guarded[1][0])  # and stays readable by hosts that have only the old key
    assert keys.fingerprints_of_secrets() == {fingerprint(OLD)}
    riskportal("encryption_key", "rotate")
    settings.ENCRYPTION_KEYS = [NEW]
    assert [opens(bank, each) for each in guarded[1][:2]] == [False, True]


def test_without_a_lost_key_people_enrol_again_and_no_figure_is_lost(
    bank, guarded, key_file, riskportal, refusal_of
):
    snapshot = f"/api/v1/snapshots/{bank.snapshot().pk}/"
    bank.browser("viewer").get("/account/second-factor/")  # begun, and never confirmed
    before = bank.api().get(snapshot).json()
    key_file.unlink()
    assert "cannot read: 3" in refusal_of("encryption_key", "reset")
    assert not is_in(sign_in(bank.analyst.email)[0])

    told = riskportal("encryption_key", "reset", "--yes")
    assert (told.count("again."), told.count(bank.analyst.email)) == (1, 1)
    assert AuditEvent.objects.filter(action=Action.SECOND_FACTOR_REMOVED).count() == 1
    require_installation(with_key=True)
    assert bank.api().get(snapshot).json() == before
    assert opens(bank, set_up_second_factor(sign_in(bank.analyst.email)[0])[1][0])


def test_a_reset_gives_up_only_what_cannot_be_read(bank, guarded, riskportal, refusal_of):
    set_up_second_factor(bank.browser("viewer"))
    altered = Authenticator.objects.filter(user=bank.actors["viewer"].user)
    altered.update(secret=altered.get().secret[:-8])
    assert "altered: 1" in refusal_of("encryption_key")
    assert "viewer@" in riskportal("encryption_key", "reset", "--yes")
    assert opens(bank, guarded[1][0])


def test_a_webhooks_secrets_follow_the_key_and_are_replaced_if_it_is_lost(
    bank, settings, key_file, riskportal
):
    settings.WEBHOOK_HOSTS = ["core.bank.example"]
    api, given = bank.api("administrator"), {"name": "Core", "url": "https://core.bank.example/in"}
    first = api.post("/api/v1/webhooks/", given, headers={"Idempotency-Key": "1"}).json()["secret"]
    second = rotate_secret(actor=bank.operator, webhook=Webhook.objects.get())
    assert [each for each in (first, second) if each.removeprefix("whsec_") in dump()] == []
    settings.SECRET_KEY = "another"
    riskportal("encryption_key", "rotate")
    key_file.write_text(key_file.read_text().split()[0])
    assert secrets_of(Webhook.objects.get()) == [second, first]

    key_file.unlink()
    assert riskportal("encryption_key", "reset", "--yes").count("“Core”") == 1
    [third] = secrets_of(Webhook.objects.get())
    assert third not in (first, second)
