"""With RISKPORTAL_DATA_DIR naming an empty folder:

python -m tests.stored record VERSION.zip    makes the fixture of this release
python -m tests.stored open VERSION.zip      restores one, and prints today's answers
python -m tests.stored load VERSION.zip      leaves the database as that release had it
python -m tests.stored upgrade VERSION.zip   migrates what was loaded, and prints today's answers
"""

import gc
import os
import sys
from pathlib import Path

import django
from django.test.utils import setup_test_environment

os.environ["DJANGO_SETTINGS_MODULE"] = "riskportal.settings"
os.environ["RISKPORTAL_SECRET_KEY"] = "for the fixture only"
gc.disable()  # as the command does
django.setup()
setup_test_environment()

from tests.stored import answers  # noqa: E402

gc.freeze()
gc.set_threshold(20_000)
gc.enable()
actions = {"record": answers.record, "open": answers.open_again}
actions |= {"load": answers.load, "upgrade": answers.upgrade}
actions[sys.argv[1]](Path(sys.argv[2]))
