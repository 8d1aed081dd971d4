"""How the project's files are arranged."""

import os
from pathlib import Path

from tests.data import ROOT
from tests.lengthy import LENGTHY, LONGEST

MOST_FILES = 30
FOLDERS = ("benchmarks", "engines", "riskportal", "templates", "tests")
NOT_OURS = ("__pycache__", "vendor")


def test_no_folder_has_more_files_than_can_be_taken_in_at_a_glance():
    sizes = {}
    for top in FOLDERS:
        for folder, subfolders, files in os.walk(ROOT / top):
            subfolders[:] = [each for each in subfolders if each not in NOT_OURS]
            sizes[Path(folder).relative_to(ROOT).as_posix()] = len(files)
    assert set(FOLDERS) <= set(sizes)
    assert {folder: size for folder, size in sizes.items() if size > MOST_FILES} == {}


def test_what_the_quick_run_leaves_out_exists():
    assert [each for each in LENGTHY | LONGEST if not each.exists()] == []
