"""A CSV of 15 columns with decimal commas into a table and Parquet, beside Arrow's bare read.

python -m benchmarks.reading [--growth]
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import django
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

ROWS = 1_000_000
GROWTH = (ROWS, 3 * ROWS, 10 * ROWS)
BLOCK, ROUNDS = 250_000, 3
PLAIN_CSV = arrow_csv.WriteOptions(include_header=False, delimiter=";", quoting_style="none")


def decimals(units: np.ndarray, places: int) -> pa.Array:
    whole, part = (pa.array(each).cast(pa.string()) for each in np.divmod(units, 10**places))
    return pc.binary_join_element_wise(whole, pc.utf8_lpad(part, places, "0"), ",")


def loans(first: int, rng: np.random.Generator) -> tuple[pa.Table, int]:
    """Fourteen columns that are read and one that is not; and their balance in cents."""

    def among(*texts: str) -> pa.Array:
        return pa.array(texts).take(rng.integers(len(texts), size=BLOCK))

    def between(low: int, high: int) -> np.ndarray:
        return rng.integers(low, high, BLOCK)

    cents = between(10_000, 5_000_000)
    days = pa.array(np.datetime64("2027-01-01") + np.arange(3000))
    dates = pc.strftime(days, "%d/%m/%Y").to_pylist()
    columns = {
        "Operación": np.arange(first, first + BLOCK) + 10**9,
        "Código Socio": between(10**6, 10**7),
        "Saldo Capital": decimals(cents, 2),
        "No dispuesto": decimals(between(0, 500_000), 2),
        "Moneda": among("PEN", "USD"),
        "PD": decimals(between(300, 200_000), 6),
        "LGD (%)": decimals(between(1000, 9000), 2),
        "Calificación": among("A", "B", "C", "D", "E"),
        "Clase de activo": among("empresas", "vivienda", "otros minoristas"),
        "Vencimiento": among(*dates),
        "Segmento": among("Consumo", "Microcrédito", "Pyme"),
        "Días de mora": between(0, 200),
        "Agencia": between(1, 90),
        "Fecha de Desembolso": among(*dates),
        "Tasa de Interés": decimals(between(500, 6000), 2),
    }
    return pa.table(columns), int(cents.sum())


def write_file(path: Path, rows: int) -> float:
    rng, cents = np.random.default_rng(1), 0
    with path.open("wb") as file:
        for first in range(0, rows, BLOCK):
            table, balance = loans(first, rng)
            if not first:
                file.write(";".join(table.column_names).encode() + b"\n")
            arrow_csv.write_csv(table, file, PLAIN_CSV)
            cents += balance
    return cents / 100


def read(path: Path, rows: int, balance: float) -> tuple[float, int]:
    """The seconds and the peak bytes, with the memory settings of a worker."""
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    django.setup()
    from riskportal.infra import memory
    from riskportal.infra.storage import as_parquet
    from riskportal.intake import POSITIONS, read_file

    memory.reuse_freed_arrays()
    data = path.read_bytes()
    start = time.perf_counter()
    frame = read_file(data, POSITIONS).frame
    path.with_suffix(".parquet").write_bytes(as_parquet(frame))
    seconds = time.perf_counter() - start
    assert frame.shape == (rows, 15)  # with the numbers of the rows
    assert abs(frame["exposure"].sum() - balance) < 0.005
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024  # Linux has KiB


def bare_seconds(data: bytes) -> float:
    start = time.perf_counter()
    arrow_csv.read_csv(
        pa.BufferReader(data),
        parse_options=arrow_csv.ParseOptions(delimiter=";"),
        convert_options=arrow_csv.ConvertOptions(decimal_point=","),
    )
    return time.perf_counter() - start


def measure(path: Path, rows: int) -> str:
    balance, rounds = write_file(path, rows), []
    for _ in range(ROUNDS):
        # A new process each time, so that the peak is its own and no memory is at hand.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            own = fresh.submit(read, path, rows, balance).result()
        rounds.append([*own, bare_seconds(path.read_bytes())])
    seconds, peak, bare = np.median(rounds, axis=0)
    return (
        f"{rows:>10,} rows, {path.stat().st_size / 1e6:,.0f} MB: {seconds:.1f} s, "
        f"peak {peak / 1e9:.2f} GB, {seconds / bare:.1f} times Arrow's {bare:.2f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--growth", action="store_true", help="go on to 10,000,000 rows")
    pa.default_memory_pool()  # the baseline keeps Arrow's own, which is chosen on first use
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # as the command does
    for rows in GROWTH if parser.parse_args().growth else (ROWS,):
        with tempfile.TemporaryDirectory() as folder:
            print(measure(Path(folder, "loans.csv"), rows), flush=True)


if __name__ == "__main__":
    main()
