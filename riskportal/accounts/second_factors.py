"""A person's authenticator and recovery codes. django-otp's own models store them unencrypted."""

import base64
import secrets
import time
from abc import abstractmethod
from hmac import compare_digest

from django.conf import settings
from django.db import models
from django_otp.models import Device, ThrottlingMixin
from django_otp.oath import TOTP
from django_otp.plugins.otp_totp.models import TOTPDevice

from riskportal.infra.encryption import EncryptedTextField, decrypt, encrypt


class Factor(ThrottlingMixin, Device, models.Model):
    """Something that checks codes, and doubles the wait after each wrong one."""

    secret = EncryptedTextField()

    objects = models.Manager()  # django-otp's own has no types

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{type(self).__name__} {self.pk}"

    def get_throttle_factor(self) -> int:
        return getattr(settings, "OTP_TOTP_THROTTLE_FACTOR", 1)

    def verify_token(self, code: str) -> bool:
        """Checks a code, and uses it up."""
        if not self.verify_is_allowed()[0]:
            return False
        if is_right := self._use(code):
            self.throttle_reset()
        else:
            self.throttle_increment()
        return is_right

    @abstractmethod
    def _use(self, code: str) -> bool:
        """Whether the code is right. If so, it will not be right again."""


class Authenticator(Factor):
    """An app that gives the codes of RFC 6238. Its secret is the key, in hexadecimal."""

    drift = models.SmallIntegerField(default=0)  # of the phone's clock, in steps of 30 s
    last_step = models.BigIntegerField(default=-1)  # of the last code used

    @staticmethod
    def new_secret() -> str:
        return encrypt(secrets.token_hex(20))

    @property
    def bin_key(self) -> bytes:
        return bytes.fromhex(decrypt(self.secret))

    @property
    def config_url(self) -> str:
        return str(TOTPDevice(user=self.user, key=self.bin_key.hex()).config_url)

    def _use(self, code: str) -> bool:
        totp = TOTP(self.bin_key, drift=self.drift)
        totp.time = time.time()
        is_number = code.isdecimal() and len(code) <= totp.digits
        if not (is_number and totp.verify(int(code), tolerance=1, min_t=self.last_step + 1)):
            return False
        self.last_step, self.drift = totp.t(), totp.drift
        return True


class RecoveryCodes(Factor):
    """Its secret is the unused codes, parted by spaces. Hashes of 40 bits could be reversed."""

    @staticmethod
    def new_code() -> str:
        return base64.b32encode(secrets.token_bytes(5)).decode().lower()

    def _use(self, code: str) -> bool:
        unused = decrypt(self.secret).split()
        left = [each for each in unused if not compare_digest(each.encode(), code.encode())]
        if is_right := left != unused:
            self.secret = encrypt(" ".join(left))
        return is_right
