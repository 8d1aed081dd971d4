"""Every benchmark, each in a process of its own. They need the machine to themselves.

python -m benchmarks [NAME ...]
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
GUARD = '\nif __name__ == "__main__":'
# The long versions of tests, with the variable that makes each long.
LONG_TESTS = {
    "faults": ("tests/system/faults/test_fault_stream.py", {"RISKPORTAL_TEST_FAULTS": "1000"}),
    "schema": ("tests/service/api/test_schema.py", {"RISKPORTAL_TEST_EXAMPLES": "20"}),
}


def commands() -> dict[str, tuple[list[str], dict[str, str]]]:
    scripts = [path.stem for path in sorted(FOLDER.glob("[!_]*.py")) if GUARD in path.read_text()]
    tests = {name: (["pytest", "-qs", path], given) for name, (path, given) in LONG_TESTS.items()}
    return {name: ([f"benchmarks.{name}"], {}) for name in scripts} | tests


def main() -> None:
    known, failed = commands(), []
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or list(known)
    if unknown := set(names) - set(known):
        parser.error(f"Choose from {', '.join(known)}; not {', '.join(unknown)}.")
    for name in names:
        print(f"\n== {name}", flush=True)
        words, variables = known[name]
        command = [sys.executable, "-m", *words]
        if subprocess.run(command, cwd=FOLDER.parent, env=os.environ | variables).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
