"""What plain and encrypted backups hold, and what it takes to restore each."""

import io
import os
import zipfile

import pyrage
import pytest

from riskportal.accounts.models import Institution
from riskportal.infra.encryption import fingerprint
from riskportal.infra.models import KeyInUse
from riskportal.operations import age, backup
from tests.service.bank import Bank
from tests.service.forms.kinds import undone
from tests.service.operations.test_encryption import NEW, opens, spellings
from tests.service.test_signing_in import code_of, set_up_second_factor

IDENTITY = pyrage.x25519.Identity.generate()
TO = f"--encrypt-to={IDENTITY.to_public()}"


@pytest.fixture
def folder(tmp_path, settings):
    settings.DATA_DIR = tmp_path / "data"
    (tmp_path / "identity").write_text(f"# created: by a test\n{IDENTITY}\n")
    (tmp_path / "backups").mkdir()
    return tmp_path / "backups"


@pytest.fixture
def lost_host(folder, key_file, riskportal, settings):
    """Leaves an empty installation, with a plain and an encrypted backup of one that is gone."""
    with undone():
        (bank := Bank("Banco Uno")).snapshot()
        factor, key = set_up_second_factor(bank.browser()), key_file.read_text().strip()
        assert fingerprint(key) in riskportal("backup", folder / "plain.zip")
        another = f"--encrypt-to={pyrage.x25519.Identity.generate().to_public()}"
        assert fingerprint(key) not in riskportal("backup", folder / "all.age", another, TO)
    key_file.unlink()
    settings.MEDIA_ROOT = folder.parent / "new files"
    return bank, factor, key


def test_a_plain_backup_has_no_secret_and_restores_them_with_the_key(
    lost_host, folder, key_file, refusal_of, riskportal
):
    bank, factor, key = lost_host
    with zipfile.ZipFile(folder / "plain.zip") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert [each for each in [*spellings(*factor), key] if each.encode() in content] == []

    assert fingerprint(key) in refusal_of("restore", folder / "plain.zip")
    assert bank.portfolio.snapshots.count() == 1
    assert not key_file.exists()
    assert not opens(bank, factor[1][0])
    key_file.write_text(key)
    riskportal("encryption_key")
    assert opens(bank, factor[1][0])


@pytest.mark.parametrize("variable", [[], [NEW]], ids=["no key", "another key"])
def test_one_identity_restores_everything(lost_host, folder, riskportal, settings, variable):
    bank, factor, _key = lost_host
    settings.ENCRYPTION_KEYS = variable
    said = riskportal("restore", folder / "all.age", "--identity", folder.parent / "identity")
    assert "Every stored file matches" in said
    assert opens(bank, code_of(factor[0], 1))
    assert sorted(each.name for each in folder.iterdir()) == ["all.age", "plain.zip"]
    assert [each for each in settings.DATA_DIR.rglob("*") if each.is_file()] == []


def test_a_wrong_key_and_a_cut_or_altered_file_are_refused_before_anything_is_loaded(
    lost_host, folder, refusal_of, settings
):
    whole, identity = (folder / "all.age").read_bytes(), folder.parent / "identity"
    assert b"manifest.json" not in whole
    (stranger := folder / "stranger").write_text(str(pyrage.x25519.Identity.generate()))
    assert "--identity FILE" in refusal_of("restore", folder / "all.age")
    assert "another key" in refusal_of("restore", folder / "all.age", "--identity", stranger)
    for given in folder / "plain.zip", folder / "all.age":
        assert "AGE-SECRET-KEY" in refusal_of("restore", folder / "all.age", "--identity", given)
    assert "not encrypted" in refusal_of("restore", folder / "plain.zip", "--identity", identity)
    flipped = whole[:-99] + bytes([whole[-99] ^ 1]) + whole[-98:]
    for content in whole[:-1], whole[:60], whole[:1000], flipped, whole + b"\0":
        (folder / "bad.age").write_bytes(content)
        assert "was altered" in refusal_of("restore", folder / "bad.age", "--identity", identity)
    assert (Institution.objects.count(), KeyInUse.objects.count()) == (0, 0)
    assert not list(settings.MEDIA_ROOT.iterdir())


def test_a_backup_that_fails_or_is_asked_for_wrongly_leaves_nothing(
    folder, refusal_of, monkeypatch
):
    def fail(archive):
        archive.writestr("a loan", os.urandom(2**20))
        [part] = folder.iterdir()
        assert b"a loan" not in part.read_bytes()
        raise OSError(5, "Input/output error")

    said = refusal_of("backup", folder / "a.age", f"--encrypt-to={IDENTITY}")
    assert ("public key" in said, str(IDENTITY) in said) == (True, False)
    assert "give --encrypt-to" in refusal_of("backup", folder / "a.age")
    monkeypatch.setattr(backup, "_fill", fail)
    assert "Input/output error" in refusal_of("backup", folder / "a.age", TO)
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("size", [10, 2**20])
def test_a_disk_that_fills_is_an_error_even_at_the_last_byte(size):
    def encrypted(room):
        class Disk(io.BytesIO):
            def write(self, piece):
                if self.tell() + len(piece) > room:
                    raise OSError(28, "No space left on device")
                return super().write(piece)

        with age.encrypting(disk := Disk(), [IDENTITY.to_public()]) as pipe:
            pipe.write(bytes(size))
        return disk.getvalue()

    assert pyrage.decrypt(encrypted(2 * size + 1000), [IDENTITY]) == bytes(size)
    for room in size // 2, size + 180:  # less than the shortest header and its tags
        with pytest.raises(OSError, match="No space"):
            encrypted(room)
