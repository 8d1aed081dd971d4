"""What a command loads decides how long it takes to start."""

import subprocess
import sys

from tests.processes import clean_environment

SCRIPT = """
import sys
from riskportal.cli.main import main
main()
{then}
print(*sys.modules, file=sys.stderr)
"""


def loaded_by(folder, *arguments, then=""):
    command = [sys.executable, "-c", SCRIPT.format(then=then), *map(str, arguments)]
    environment = clean_environment(RISKPORTAL_DATA_DIR=folder)
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_arrears_on_a_file_loads_no_model_no_other_analysis_and_no_slow_library(tmp_path):
    (book := tmp_path / "book.csv").write_text("exposure,days_past_due\n100,0\n200,45\n")
    # Numba is imported after the command, as a kernel would import it.
    then = """
before = dict(sys.modules)
from numba.core.caching import IndexDataCacheFile
assert IndexDataCacheFile.save.__name__ == "save_or_forget"
sys.modules = before
"""
    loaded = loaded_by(tmp_path, "analyze", "arrears", book, then=then)
    slow = {"celery", "numba", "psycopg", "redis", "rest_framework", "sqlalchemy", "weasyprint"}
    assert not loaded & {*slow, "scipy.special", "scipy.sparse", "scipy.optimize"}
    own = {name.removeprefix("riskportal.") for name in loaded if name.startswith("riskportal.")}
    assert not {name for name in own if name.endswith(".models")}
    assert {name for name in own if name.endswith(".analysis")} == {"analyses.arrears.analysis"}


def test_what_a_worker_loads_before_it_forks_starts_no_thread_and_opens_no_connection(tmp_path):
    then = """
import threading, django
django.setup()
from django.db import connection
from pathlib import Path
from riskportal.cli import preloading

def threads():
    return threading.active_count(), len([*Path("/proc/self/task").glob("*")])

before = threads()
preloading.for_worker("compute")
preloading.for_web()
assert (threads(), connection.connection) == (before, None)
"""
    assert loaded_by(tmp_path, "--version", then=then) >= {"numba.cpython.mathimpl", "scipy.stats"}
    assert not [*tmp_path.iterdir()]  # nor has it opened SQLite's broker
