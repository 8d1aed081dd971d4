"""The shapes of what services give as plain JSON, which no serializer describes."""

from riskportal.analyses.capital.explorer import MEASURES
from riskportal.common.json_schema import (
    CELL,
    ID,
    INTEGER,
    NUMBER,
    TEXT,
    Schema,
    by_name,
    either,
    keys,
    listed,
    named,
    nullable,
    pascal,
    record,
)
from riskportal.intake import MAX_COLUMNS, MAX_ROWS, POSITIONS, TableKind
from riskportal.intake.options import MOST_HEADER_ROW, UNITS

COMPONENTS = "#/components/schemas/"
MOST_CODES = 20


def component(name: str) -> Schema:
    return {"$ref": COMPONENTS + name}


def always(name: str, properties: dict[str, Schema]) -> Schema:
    return named(name, record(properties))


def row_of(name: str, table: TableKind) -> Schema:
    """A row in the columns of this table."""
    types = {each.name: NUMBER if each.cleaning.is_numeric else TEXT for each in table.fields}
    return named(name, record({}, {key: nullable(each) for key, each in types.items()}))


PROBLEM = component("Problem")
PROBLEMS = listed(PROBLEM)
EMPTY = named("Empty", {"type": "object", "additionalProperties": False})
TEXTS = named("Texts", by_name(TEXT))
NUMBERS = named("Numbers", by_name(nullable(NUMBER)))
IDS = named("Ids", by_name(ID))
CELLS = named("Cells", by_name(CELL))
VALUE = nullable(either(*CELL["anyOf"], listed(either(CELL, CELLS)), CELLS))
VALUES = named("Values", by_name(VALUE))

# Files and their reading.
OPTIONS = {
    "map": TEXTS,
    "unit": named("Units", by_name(named("RateUnit", {**TEXT, "enum": list(UNITS)}))),
    "constant": TEXTS,
    "values": named("Replacements", by_name(TEXTS)),
    "exclude": named("ExcludedCells", by_name(listed(TEXT, MAX_ROWS))),
    "keep": listed(TEXT, MAX_COLUMNS),
    "ledger_balance": NUMBERS,
    **dict.fromkeys(("current_if", "exclude_blank"), listed(TEXT, MOST_CODES)),
    **keys(texts="decimal date_order sheet", flags="skip_bad_rows"),
    "header": {**INTEGER, "maximum": MOST_HEADER_ROW},
    "ledger_rows": {**INTEGER, "maximum": 10**12},
}
READ_OPTIONS = named("ReadOptions", record({}, OPTIONS))
_LAST_FILE = dict.fromkeys(("sheets", "headers", "personal", "texts"), listed(TEXT, MAX_COLUMNS))
MAPPING = named("PortfolioMapping", record({}, OPTIONS | {"last_file": record({}, _LAST_FILE)}))
POSITION = row_of("Position", POSITIONS)
TOTALS = listed(component("Total"))
RECONCILIATION = listed(
    always(
        "ReconciliationLine",
        keys(
            texts="currency",
            counts="rows_in rows_used rows_rejected rows_excluded unreadable",
            numbers="balance_in? balance_used? balance_rejected? balance_excluded? ledger_balance?",
        ),
    )
)
_COLUMN = keys(texts="header field?", flags="looks_personal") | {
    "samples": listed(TEXT),
    "distinct": nullable(listed(TEXT)),
    "fields": listed(TEXT),
}
_NEIGHBOUR = keys(texts="relation", dates="as_of", counts="version rows") | {
    "snapshot": ID,
    "totals": TOTALS,
    "identifiers": nullable(always("Identifiers", keys(counts="kept new gone"))),
}
IMPORT_PREVIEW = always(
    "ImportPreview",
    {
        "sheets": listed(TEXT),
        "header_row": nullable(INTEGER),
        "columns": listed(always("PreviewColumn", _COLUMN)),
        "rows": listed(CELLS),
        "reconciliation": nullable(RECONCILIATION),
        "warnings": PROBLEMS,
        "exclusions": PROBLEMS,
        "totals": TOTALS,
        "comparison": listed(always("NeighbouringSnapshot", _NEIGHBOUR)),
        "questions": listed(named("Question", {"allOf": [PROBLEM, record({"key": TEXT})]})),
        "changes": listed(always("CorrectedCell", keys(counts="row", texts="column before after"))),
    },
)

# Market data.
CHANGED_ROWS = listed(always("ChangedRow", dict.fromkeys(("before", "after"), nullable(CELLS))))
SAME_AS = by_name(nullable(TEXT))
MARKET_PREVIEW = always(
    "MarketPreview",
    {
        **keys(counts="new corrected unchanged rejected", dates="first_date? last_date?"),
        "columns": TEXTS,
        "rows": listed(CELLS),
        "corrections": CHANGED_ROWS,
        "new_issuers": listed(TEXT),
        "similar_issuers": by_name(listed(TEXT)),
        "warnings": PROBLEMS,
        "exclusions": PROBLEMS,
    },
)
MERGED_TABLES = listed(
    always(
        "MergedTable", keys(texts="table", counts="rows clashes") | {"first_clashes": CHANGED_ROWS}
    )
)

# Runs.
_COUNTED = keys(texts="hash", counts="rows_in rows_used rows_rejected")
_READ = _COUNTED | {
    "exposure_rejected": listed(
        always("RejectedExposure", keys(texts="currency?", numbers="exposure"))
    ),
    "columns": TEXTS,
    "units": TEXTS,
}
_FILE = keys(texts="portfolio hash", dates="as_of?", counts="rows_used")
INPUT = named(
    "Input",
    record(
        _READ,
        {
            "name": TEXT,
            "portfolios": listed(
                always("InputPortfolio", keys(texts="portfolio asset_class?") | _READ)
            ),
            "snapshots": listed(always("InputMonth", keys(dates="as_of", texts="file") | _COUNTED)),
            "files": listed(always("InputFile", _FILE)),
        },
    ),
)
FROZEN_SETTING = always(
    "FrozenSetting",
    keys(texts="kind note currency? unused?", dates="date", counts="version")
    | {"id": ID, "values": VALUES, "portfolio_names": listed(TEXT)},
)
SEGMENTATION = always(
    "SegmentationTree",
    keys(counts="format_version default_days? months", dates="as_of?", texts="currency?")
    | {
        key: listed(component(f"Segments{pascal(key)}Row"))
        for key in ("predictors", "nodes", "segments")
    },
)
_DIFFERENCE = always("Difference", {"path": TEXT, "stored": CELL, "again": CELL})
RERUN_COMPARISON = named(
    "RerunComparison",
    record(
        {},
        keys(counts="compared differing", numbers="largest_gap")
        | {"differences": listed(_DIFFERENCE)},
    ),
)
LISTED_LOAN = named(
    "ListedLoan",
    record({"number": INTEGER})
    | {"additionalProperties": CELL, "description": "With its workings."},
)
_STEPS = listed(always("ExplainedStep", keys(texts="label value paragraph note")))
EXPLANATION = listed(always("ExplainedGroup", {"title": TEXT, "steps": _STEPS}))

_POINT = dict.fromkeys(("pd", *MEASURES), nullable(NUMBER))
CALCULATOR_SUMMARY = always(
    "CalculatorSummary",
    keys(
        numbers="correlation? stressed_pd? var? expected_loss? unexpected_loss? b? "
        "maturity_factor? k? risk_weight? rwa? capital?"
    ),
)
_CALCULATOR_ROWS = {
    "curve": _POINT,
    "sensitivity": keys(texts="varied", numbers="value") | _POINT,
    "stressed_pd": keys(numbers="pd correlation stressed_pd?"),
    "maturity": keys(numbers="pd b? maturity maturity_factor?"),
    "indifference": keys(numbers="k pd lgd?"),
}
CALCULATOR_TABLES = always(
    "CalculatorTables", {key: listed(record(each)) for key, each in _CALCULATOR_ROWS.items()}
)

# Bond books.
_PROPOSED_LIMIT = keys(
    texts="limit? title group? status_before status_after",
    numbers="amber? red? before? after? excess?",
    flags="is_new",
)
_PROPOSED_ISSUER = keys(
    texts="issuer",
    numbers="face_value_before? face_value_after? share_before? share_after? "
    "expected_loss_before? expected_loss_after?",
)
PROPOSAL_RESULT = always(
    "ProposalResult",
    {
        **keys(texts="currency", dates="market_date"),
        "limits": listed(always("ProposedLimit", _PROPOSED_LIMIT)),
        "figures": listed(
            always("ProposedFigure", keys(texts="key", numbers="before? after? change?"))
        ),
        "issuers": listed(always("ProposedIssuer", _PROPOSED_ISSUER)),
        "gaps": PROBLEMS,
        "warnings": PROBLEMS,
    },
)
_MOVEMENT = always("BondMovement", keys(numbers="opening closing") | {"causes": NUMBERS})
_RATING_CHANGE = keys(texts="issuer before? rating?", numbers="face_value", counts="notches?")
MONTH_END_DETAILS = named(
    "MonthEndDetails",
    record(
        {},
        {
            "movements": by_name(_MOVEMENT),
            "rating_changes": listed(always("RatingChange", _RATING_CHANGE)),
        },
    ),
)
