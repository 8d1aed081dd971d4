"""The product's settings, cut off from whatever installation the developer has configured."""

import atexit
import gc
import os
import shutil
import tempfile

_KEPT = ("RISKPORTAL_TEST_",)
for _name in [n for n in os.environ if n.startswith("RISKPORTAL_") and not n.startswith(_KEPT)]:
    del os.environ[_name]
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
gc.set_threshold(100_000)  # importing and collecting tests make many objects, and little garbage
_scratch = tempfile.mkdtemp(prefix="riskportal-tests-")
atexit.register(shutil.rmtree, _scratch, ignore_errors=True)
os.environ["RISKPORTAL_DATA_DIR"] = _scratch

from riskportal.settings import *  # noqa: E402, F403

del os.environ["RISKPORTAL_DATA_DIR"]
SECRET_KEY = "for tests only"
ENCRYPTION_KEYS = ["for-tests-only" * 4]  # the kept copy of the database has its fingerprint
DATABASES["default"]["OPTIONS"]["cached_statements"] = 2000  # noqa: F405
LANGUAGE_CODE = "en"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
API_READS_PER_MINUTE = API_WRITES_PER_MINUTE = 10**6
