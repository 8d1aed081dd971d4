import json
import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from riskportal.common.problems import Refusal
from riskportal.intake import limits
from riskportal.intake.formats import calamine_child
from riskportal.intake.formats.calamine import Calamine
from tests.intake.expanding import LOANS, READ, REFUSED, xls
from tests.intake.reading import english, read, refused, workbook

QUICK = 3  # seconds of processor time


@pytest.fixture(scope="module")
def answers():
    if sys.platform != "linux":
        pytest.skip("Only Linux enforces a cap on memory.")
    program = "import django; django.setup(); from tests.intake.expanding import main; main()"
    # These allocators reserve no address space ahead, which would count against the cap.
    plain = {"ARROW_DEFAULT_MEMORY_POOL": "system", "MALLOC_ARENA_MAX": "1"}
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=Path(__file__).parents[3],
        env=os.environ | plain | {"DJANGO_SETTINGS_MODULE": "tests.settings"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", REFUSED)
def test_a_small_file_of_a_huge_table_is_quickly_refused(answers, name):
    code, words, _build = REFUSED[name]
    assert answers[name]["said"][0] == code, answers[name]
    assert words in answers[name]["said"][1]
    assert answers[name]["seconds"] < QUICK


@pytest.mark.parametrize("name", READ)
def test_empty_space_costs_nothing(answers, name):
    assert answers[name]["said"] == [[100, 200], READ[name][0]]
    assert answers[name]["seconds"] < 1


def test_an_ordinary_xls_is_read():
    table = read(xls({(0, 0): 100, (1, 0): 2.5}), header=0, map={"exposure": "A"})
    assert list(table.frame.exposure) == [100, 2.5]


def test_rows_sent_as_json_cannot_make_a_table_of_blanks():
    assert "too_many_cells" in refused([{f"k{row % 2000}": 1} for row in range(5000)])


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (signal.SIGABRT, "300 MB"),
        (signal.SIGKILL, "300 MB"),
        (signal.SIGXCPU, "10 seconds"),
        (signal.SIGTERM, "damaged"),
    ],
)
def test_a_parser_that_dies_ends_in_a_refusal(end, words):
    with closing(Calamine(limits.Allowance(0))) as book:
        book.open(workbook(a=LOANS))
        book._child.send_signal(end)
        with pytest.raises(Refusal) as caught:
            book.columns("a")
    assert words in english(caught.value.problems[0])


def test_memory_is_watched_where_the_system_enforces_no_cap():
    program = (
        "import _thread, runpy, sys, time;"
        "_thread.start_new_thread(runpy.run_path(sys.argv[1])['watch_memory'], (50_000_000,));"
        "held = b'x' * 60_000_000; time.sleep(20)"
    )
    done = subprocess.run([sys.executable, "-c", program, calamine_child.__file__])
    assert done.returncode == calamine_child.OUT_OF_MEMORY


def test_a_daemonic_worker_can_read_a_workbook(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert list(read(workbook(a=LOANS)).frame.exposure) == [100, 200]


def test_running_out_of_memory_is_a_refusal(monkeypatch):
    def convert(*_given):
        raise MemoryError

    monkeypatch.setattr("riskportal.intake.reader.convert", convert)
    assert "not enough memory" in english(refused("saldo\n1")["file_too_large"])
