"""Peru's two annexes from a finished run: their cells, the export file's columns and the bytes.

Run: python -m benchmarks.returns [--loans N]
"""

import argparse
import resource
import time
from dataclasses import replace

import pandas as pd

from benchmarks.provisions import CUT_OFF, book
from riskportal.analyses import ANALYSES
from riskportal.analyses.provisions.packs.kind import RULE_PACKS
from riskportal.analyses.return_layouts.filling import fill
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS
from riskportal.analyses.return_layouts.layout import Layout
from riskportal.analyses.return_layouts.loans import Loans
from riskportal.analyses.return_layouts.supplied import supplied
from riskportal.analyses.return_layouts.writers import written


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=50_000)
    analysis, table = ANALYSES["provisions"], book(parser.parse_args().loans)
    given = {"rules": "pe", "currency": "PEN", "exchange_rates": "USD=3.7570"}
    rules = RULE_PACKS.of_rows("pe", [{"name": "Agrícola", "code": "micro"}])
    values = analysis.parse(given | {"as_of": CUT_OFF.isoformat()})
    result = analysis.run(analysis.case_of({"positions": table, "rules": rules}, values))
    assert result.workings is not None
    codes = table.frame["obligor"].unique()
    personal = ("Apellidos y Nombres / Razón Social", "Tipo de Documento", "Número de Documento")
    members = pd.DataFrame(dict.fromkeys(("obligor", *personal), codes)).to_csv(index=False)
    for name, file_type in (
        ("pe-anexo-5", "workbook"),
        *(("pe-anexo-6", e) for e in ("delimited", "workbook")),
    ):
        shipped = RETURN_LAYOUTS.built_in(name)
        assert shipped is not None
        layout = Layout(replace(shipped, values=shipped.values | {"file_type": file_type}))
        start, loans = time.process_time(), Loans(result, result.workings, table, {})
        content = fill(layout, loans, dict.fromkeys(layout.questions, "X")).content
        content = supplied(layout, content, members.encode() if layout.is_listing else None)[0]
        size, seconds = len(written(layout, content)) / 1e6, time.process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{name}, {file_type}: {seconds:.1f} CPU s, {size:.1f} MB, peak {peak:.1f} GB so far")


if __name__ == "__main__":
    main()
