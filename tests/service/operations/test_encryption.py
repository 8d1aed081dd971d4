"""The encryption key: what it guards, and changing, lacking and losing it."""

import pytest

from riskportal.infra.encryption import UnreadableSecret, decrypt, encrypt

pytestmark = pytest.mark.django_db


def test_a_secret_is_read_back_and_an_altered_one_is_refused():
    stored = encrypt("contraseña")
    assert decrypt(stored) == "contraseña"
    assert stored != encrypt("contraseña")
    for altered in stored[:-12] + stored[-8:], stored.replace("v1:", "v2:"), "contraseña", "":
        with pytest.raises(UnreadableSecret):
            decrypt(altered)
