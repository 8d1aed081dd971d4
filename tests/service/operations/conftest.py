import pytest

from riskportal.infra.models import KeyInUse


@pytest.fixture
def key_file(settings, tmp_path):
    """A new installation with no variable set."""
    settings.ENCRYPTION_KEYS, settings.ENCRYPTION_KEY_FILE = [], tmp_path / "encryption_key"
    settings.OTP_TOTP_THROTTLE_FACTOR = 0
    KeyInUse.objects.all().delete()
    return settings.ENCRYPTION_KEY_FILE


@pytest.fixture
def refusal_of(riskportal, capsys):
    def refusal(*words):
        with pytest.raises(SystemExit):
            riskportal(*words)
        return capsys.readouterr().err

    return refusal
