"""Several files on the command line, each a portfolio named after its file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.declaration import Analysis
from riskportal.cli.reading import BY_FIELD, printable
from riskportal.common.problems import Refusal, problem
from riskportal.intake import ReadOptions


def name_files(analysis: Analysis, paths: Sequence[Path], stated: ReadOptions) -> dict[str, Path]:
    named = {printable(path.stem): path for path in paths}
    if not analysis.takes_snapshot:
        raise Refusal(problem("wrong_input", _("This analysis takes one file.")))
    if len(named) < len(paths):
        text = _("Each file names its portfolio, so their names must differ.")
        raise Refusal(problem("repeated_portfolio", text))
    if stated.ledger_rows is not None or stated.ledger_balance:
        text = _("Ledger totals are those of one file. Check each file on its own.")
        raise Refusal(problem("invalid_option", text, field="ledger_balance"))
    return named


def options_of(name: str, names: Sequence[str], stated: ReadOptions) -> ReadOptions:
    """`mortgages.pd` is for that file, and overrides a bare field, which is for them all."""

    def own(options: dict[str, object]) -> dict[str, object]:
        split = [(*key.rpartition(".")[::2], key) for key in options]
        common = {key: options[key] for owner, _field, key in split if owner not in names}
        return common | {field: options[key] for owner, field, key in split if owner == name}

    return replace(stated, **{flag: own(getattr(stated, flag)) for flag in (*BY_FIELD, "values")})  # type: ignore[arg-type]
