"""The few warnings that could change a decision, and so reach the board's report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from django.utils.translation import gettext as _

from riskportal.analyses import ANALYSES
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.month_end.models import SCHEDULED
from riskportal.month_end.plan import PARTS
from riskportal.reports.document import Document

MOST_PRINTED = 7
# Whichever part meets one of these, the file may not say what the ledger does.
OF_DATA = (
    *("ledger_mismatch", "total_mismatch", "doubtful_fraction", "scaled_amounts", "unusual_size"),
    *("identifiers_changed", "currency_filled"),
)
ROUTINE_NOTES = ("no_snapshot", "table_withdrawn", "limit_kept", SCHEDULED)


@dataclass(frozen=True)
class Cautions:
    printed: list[str]
    others: int  # warnings and notes that only the annex has

    @property
    def is_full(self) -> bool:
        """Whether some that could change a decision may have found no room."""
        return len(self.printed) >= MOST_PRINTED


def cautions_of(
    document: Document, notes: Sequence[Problem], capital_ratio: float | None = None
) -> Cautions:
    """What blocks approval or concerns the data comes first, and then what the report lacks."""
    blocking = {code for part in PARTS.values() for code in part.blocks_approval}
    first = {each.code: each for _where, each in reversed(document.warnings)}
    errors = [first[code] for code in first if code in blocking or code in OF_DATA]
    declared: dict[str, Problem] = {}
    for view in document.sections:
        codes = PARTS[view.result.model].decisive_warnings
        declared |= {w.code: w for w in view.warnings if w.code in codes and w.code not in declared}
    lacks = [each for each in notes if each.code not in ROUTINE_NOTES]
    of_file = list(_of_the_file(document))
    said = [_with_its_size(each, capital_ratio) for each in (*errors, *declared.values())]
    said[len(errors) : len(errors)] = map(_in_brief, lacks)
    said = list(dict.fromkeys(said))[: MOST_PRINTED - len(of_file)]
    return Cautions([*of_file, *said], len(document.warnings) + len(notes) - len(said))


def _with_its_size(warning: Problem, capital_ratio: float | None) -> str:
    said = replace(warning, names_rows=False).message
    if warning.code != "operational_rwa_missing" or capital_ratio is None:
        return said
    text = _(
        "By how much is unknown until that risk is measured. If it added a tenth to the "
        "risk-weighted assets, the %(ratio)s would be %(lower)s."
    )
    ratios = {"ratio": capital_ratio, "lower": capital_ratio / 1.1}
    return f"{said} {text % {name: formats.percent(each) for name, each in ratios.items()}}"


def _of_the_file(document: Document) -> Iterator[str]:
    if document.is_superseded:
        yield _("This cut-off date has a later version.")
    if rows := document.rows_rejected:
        read = document.first.inputs.get("positions", {}).get("exposure_rejected", [])
        known = (each for each in read if each["exposure"])
        sums = [f"{e['currency'] or ''} {formats.whole(e['exposure'])}".strip() for e in known]
        text = _("Rows of the file that were excluded, and are in no figure: %(count)s.")
        if sums:
            text = _(
                "Rows of the file that were excluded, and are in no figure: %(count)s, with a "
                "balance of at least %(sums)s."
            )
        yield text % {"count": formats.whole(rows), "sums": formats.listing(sums)}
    if rows := document.earlier_rows_rejected:
        yield _("Rows excluded from the files of earlier dates: %(rows)s.") % {
            "rows": formats.whole(rows)
        }


def _in_brief(note: Problem) -> str:
    """A part that is left out is named. Its reason, which may be long, is in the annex."""
    if note.code in ("part_left_out", "run_stopped") and note.field and note.field in ANALYSES:
        text = _("Some or all of “%(title)s” could not be worked out. The annex says why.")
        return text % {"title": ANALYSES[note.field].title}
    return note.message
