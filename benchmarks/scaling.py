"""One long simulation on one single-thread worker, and then on two.

python -m benchmarks.scaling [--scenarios N]
"""

import argparse
from typing import Any

from benchmarks.service import production, timed, wait
from tests.installation import Installation
from tests.system.books import LONG_RUN, write_heavy_book


def simulate(service: Installation, snapshot: dict[str, Any], **given: Any) -> dict[str, Any]:
    run = service.api.submit(snapshot, "loss", report=False, **LONG_RUN | given)
    wait(lambda: not service.count("jobs_job WHERE state IN ('queued', 'running')"))
    return service.api.finished(run)["result"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=6_000_000)
    scenarios, seconds, results = parser.parse_args().scenarios, {}, []
    with production() as service:
        snapshot = service.api.upload(service.api.new_portfolio(), write_heavy_book(service.folder))
        for label in "One worker", "Two workers":
            if results:
                service.start("second", "worker", "compute")
            for _ in range(2):  # so that every worker has started, and loaded its engine
                simulate(service, snapshot)
            with timed(label, seconds):
                results.append(simulate(service, snapshot, scenarios=scenarios))
            print(f"{label:16}{seconds[label]:7.1f} s")
    print(f"{'Times faster':16}{seconds['One worker'] / seconds['Two workers']:7.2f}")
    assert results[0] == results[1]
    print("The two results are identical.")


if __name__ == "__main__":
    main()
