"""How often the simulation's 95% intervals hold the exact figures, model by model.

Run: python -m benchmarks.loss_coverage [--scenarios N] [--seeds N] [--sampling plain|importance]
"""

import argparse

from tests.engines.loss.known_models import KNOWN, Known, issuers, loans

LARGER = {
    "12 independent sectors": Known([(0, loans(0.5))] * 12),
    "granular opposed sectors": Known([(a, loans(0.3, count=1000)) for a in (0.9, -0.9)]),
    "a large name in sectors": Known(
        [(0.7, loans(0.2, count=200)), (0.7, [*loans(0.2), (1, 300, 0.0004, 0.1)])]
    ),
    "24 issuers, Student t": Known([(1, issuers(0.2, 24))], degrees_of_freedom=5, as_issuers=True),
    "24 independent issuers": Known([(1, issuers(0, 24))], as_issuers=True),
    "150 issuers": Known([(1, issuers(0.3, 150))], as_issuers=True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=100_000)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--sampling", choices=["plain", "importance"], default="importance")
    options = parser.parse_args()
    print(f"{options.seeds} seeds of {options.scenarios:,} scenarios, {options.sampling} sampling")
    print(f"{'':34}{'VaR':>7}{'ES':>7}{'mean':>7}  ES: stated error/spread, spread")
    for name, known in (KNOWN | LARGER).items():
        var, es, mean, ratio, spread = known.coverage(
            options.scenarios, options.sampling, options.seeds
        )
        print(f"{name:34}{var:7.1%}{es:7.1%}{mean:7.1%}{ratio:18.2f}{spread:15.2%}", flush=True)


if __name__ == "__main__":
    main()
