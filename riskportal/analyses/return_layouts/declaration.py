"""What a layout may say: its settings, and the columns of its rows."""

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.parameters import Choice, Flag, Integer, Line
from riskportal.intake import Field, TableKind
from riskportal.intake.cleaning import base
from riskportal.intake.cleaning.quantities import Number

LONGEST_CELL = 4000

TITLE = Line("title", _("Title"), _("With none, the name."))
RULES = Line(
    "rules",
    _("National rule that it needs"),
    _("Its short name, such as pe. With none, any run of provisions will do."),
)
SHAPE = Choice(
    "shape",
    _("Shape"),
    _("A cross-table is written as a workbook or as separated text."),
    default="listing",
    choices={"listing": _("A row for each loan"), "cross_table": _("Cross-table")},
)
ONLY = Line("only", _("Loans to include"), _("A condition, such as balance > 0. With none, all."))
FILE_TYPE = Choice(
    "file_type",
    _("Type of file"),
    "",
    default="workbook",
    choices={
        "workbook": _("Excel workbook"),
        "delimited": _("Separated text"),
        "fixed": _("Text of fixed widths"),
        "xml": "XML",
    },
)
FILE_NAME = Line(
    "file_name",
    _("Name of the file"),
    _("{YYYY}, {YY}, {MM} and {DD} are the cut-off date. Any other word in braces is asked for."),
    required=True,
)
SEPARATORS = {"semicolon": ";", "comma": ",", "tab": "\t", "bar": "|"}
SEPARATOR = Choice(
    "separator",
    _("Separator"),
    _("Of separated text."),
    default="semicolon",
    choices={
        "semicolon": _("Semicolon"),
        "comma": _("Comma"),
        "tab": _("Tabulation"),
        "bar": _("Vertical bar"),
    },
)
QUOTES = Flag(
    "quotes",
    _("Put a value that has the separator in quotation marks"),
    _("Otherwise such a value is refused."),
    default=False,
)
HEADINGS = Flag(
    "headings", _("Write the columns' names"), _("In a workbook or separated text."), default=True
)
DECIMAL_MARKS = {"point": ".", "comma": ",", "implied": ""}
DECIMAL_MARK = Choice(
    "decimal_mark",
    _("Decimal mark"),
    _("In a text file."),
    default="point",
    choices={"point": _("Decimal point"), "comma": _("Comma"), "implied": _("None: it is implied")},
)
ZERO_FILL = Flag(
    "zero_fill",
    _("Fill numbers with zeros on the left"),
    _("With fixed widths. Otherwise with spaces."),
    default=False,
)
ENCODING = Choice(
    "encoding",
    _("Encoding"),
    _("Of a text or XML file."),
    default="utf-8",
    choices={name: name.upper() for name in ("utf-8", "iso-8859-1", "windows-1252", "us-ascii")},
)
LINE_ENDS = {"crlf": "\r\n", "lf": "\n"}
LINE_END = Choice(
    "line_end",
    _("End of a line"),
    "",
    default="crlf",
    choices={"crlf": "Windows (CR LF)", "lf": "Unix (LF)"},
)
RECORD = Line(
    "record", _("XML element of a loan"), _("Its path from the root, such as File/Data/Loan.")
)
LANGUAGE = Choice(
    "language",
    _("Language of a cross-table's labels"),
    "",
    default="es",
    choices={"es": "Español", "en": "English"},
)
EVERY = Choice(
    "every",
    _("Filed for"),
    "",
    default="month",
    choices={"month": _("Each month"), "quarter": _("Each quarter"), "year": _("Each year")},
)
MONTHS_OF = {"month": 1, "quarter": 3, "year": 12}
DUE_DAYS = Integer(
    "due_days",
    _("Calendar days to file it"),
    _("After the period's end. With none, it is not in the calendar."),
    minimum=0,
    maximum=366,
)
CONFIRMED = Flag(
    "confirmed",
    _("We have checked this layout against the supervisor's instructions"),
    _("Until then no return made with it can be approved."),
    default=False,
)
SETTINGS = (
    *(TITLE, RULES, SHAPE, ONLY, FILE_TYPE, FILE_NAME, SEPARATOR, DECIMAL_MARK, ENCODING, LINE_END),
    *(RECORD, LANGUAGE, EVERY, DUE_DAYS, HEADINGS, QUOTES, ZERO_FILL, CONFIRMED),
)


def _choice(**choices: tuple[StrOrPromise, str]) -> base.Choice:
    """Each code has its label, and the spellings of that label in every language."""
    return base.Choice(
        {code: names for code, (_label, names) in choices.items()},
        {code: label for code, (label, _names) in choices.items()},
    )


_PARTS = _choice(
    column=(_("Column"), "columna, block, bloque"),
    header=(_("Opening line"), "opening line, encabezado"),
    footer=(_("Closing line"), "closing line, cierre"),
    check=(_("Required check"), "required check, control obligatorio"),
    warning=(_("Check that warns"), "check that warns, control con aviso"),
)
_SOURCES = _choice(
    formula=(_("Formula"), "fórmula"),
    text=(_("Fixed text"), "fixed text, texto fijo"),
    kept=(_("Loan file"), "loan file, archivo de créditos"),
    export=(_("Export file"), "export file, archivo complementario"),
    asked=(_("Asked for"), "asked for, se pregunta"),
    debtors=(_("Count of debtors"), "count of debtors, número de deudores"),
)
_BLANKS = _choice(
    refuse=(_("Refuse"), "rechazar"),
    empty=(_("Leave empty"), "leave empty, dejar vacío"),
    omit=(_("Leave out"), "leave out, omitir"),
)
TIES = _choice(
    balance=(_("Balance"), "saldo, saldo de cartera"),
    base=(_("Exposure under the rule"), "exposure under the rule, exposición según la norma"),
    required=(_("Provisions required"), "provisions required, provisiones requeridas"),
    booked=(_("Provisions booked"), "provisions booked, provisiones constituidas"),
    balance_part=(_("Part of the balance"), "part of the balance, parte del saldo"),
    base_part=(_("Part of the exposure"), "part of the exposure, parte de la exposición"),
    required_part=(_("Part of the provision"), "part of the provision, parte de la provisión"),
)
ROWS = TableKind(
    "return_layout",
    (
        Field("part", _("Kind of row"), _PARTS, "kind of row, clase de fila, parte"),
        Field("name", _("Name"), base.Text(), "nombre, heading", required=True),
        Field("source", _("Comes from"), _SOURCES, "comes from, origen"),
        Field("content", _("Content"), base.Text(), "contenido, value, valor"),
        Field("format", _("Format"), base.Text(), "formato"),
        Field("width", _("Width"), Number(most=LONGEST_CELL, whole=True), "ancho"),
        Field("codes", _("Codes"), base.Text(), "códigos"),
        Field("if_blank", _("If blank"), _BLANKS, "si está vacío"),
        Field("ties", _("Ties to"), TIES, "ties to, cuadra con"),
        Field("by", _("Down; across"), base.Text(), "down across, filas columnas"),
    ),
)
