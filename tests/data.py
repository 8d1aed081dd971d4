"""Where the tests' input files are."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = ROOT / "tests" / "reference"
MICROFINANCE = ROOT / "riskportal" / "examples" / "microfinance_50.csv"
THIRD_PARTY = Path(os.environ.get("RISKPORTAL_TEST_DATA", ROOT.parent / "shared" / "public"))
THIRD_PARTY_SKIP = "third-party data"


def third_party(name):
    """A file whose licence keeps it out of the project. The test skips without it."""
    path = THIRD_PARTY / name
    if not path.exists():
        pytest.skip(f"{THIRD_PARTY_SKIP}: put {name} in the folder that RISKPORTAL_TEST_DATA names")
    return path
