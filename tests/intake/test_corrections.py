"""A corrected workbook of bad rows gives the table that a corrected file would."""

import datetime
from dataclasses import replace

import pytest
from django.utils import translation

from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, ReadOptions, preview, read_file
from riskportal.intake.corrections.listing import Listing
from riskportal.intake.corrections.reading import read_correction
from riskportal.intake.corrections.rereading import preview_rows, with_corrections
from riskportal.intake.corrections.writing import bad_rows_workbook
from tests.bad_rows import Workbook

SPANISH = """Operación;Nombre del cliente;Saldo;PD (%);Vencimiento;Agencia
001;Ana Soto;1.000,50;2,5;25/04/2030;Sur
002;Eva Ruiz;mil;150;03/04/2030;=1+1
003;Luis Paz;2.000;Juan Vega;03/04/2030;Norte
004;Rosa Luna;10;1,5;05/06/2030;Sur
"""
MENDED = {3: {"Saldo": "1.200", "PD (%)": "0,5"}, 4: {"PD (%)": "3"}}


class File:
    """A file with its corrections so far. With `stored`, only what a snapshot keeps of it."""

    def __init__(self, content, stored=False, **options):
        self.options, self.corrections = ReadOptions(**options), []
        self.first = preview(content.encode(), POSITIONS, self.options)
        self.hash = self.first.table.source_hash
        self.as_uploaded = self.workbook()
        if stored:
            self.kept = self.listing.without_personal_data(self.options).to_parquet()
            rows = Listing.from_parquet(self.kept).original
            self.first = preview_rows(rows, self.hash, self.options)

    @property
    def seen(self):
        return with_corrections(self.first, self.corrections, self.options)

    @property
    def listing(self):
        traces = self.first.trace, self.seen.trace
        return Listing.of(*traces, self.hash, self.options, self.corrections)

    def workbook(self, language="en"):
        with translation.override(language):
            return Workbook(bad_rows_workbook(self.listing, self.seen.table.rejected))

    def take(self, workbook):
        self.corrections.append(read_correction(workbook.saved(), self.listing))
        return self.seen.table

    def refuses(self, workbook):
        with pytest.raises(Refusal) as refusal:
            self.take(workbook)
        return [(each.code, each.rows) for each in refusal.value.problems]


def loans(table):
    frame = table.frame.reindex(columns=["id", "exposure", "pd"])
    return frame.dropna(axis=1, how="all").to_numpy().tolist()


def test_the_workbook_has_every_column_and_every_fault_as_text():
    workbook = File(SPANISH).workbook()
    line = workbook.line(3)
    assert [line[name] for name in ("Operación", "Nombre del cliente", "Agencia")] == [
        *("002", "Eva Ruiz", "=1+1")
    ]
    assert line["What is wrong"].split("\n") == [
        "Saldo: The value is not a number",
        "PD (%): The value is outside the allowed range",
    ]
    assert b"<f>" not in workbook.sheet_xml


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("language", ["en", "es"])
def test_it_reads_as_the_corrected_file_would(stored, language):
    file = File(SPANISH, stored)
    workbook = file.workbook(language).edited(MENDED)
    workbook.lines.reverse()
    table = file.take(workbook)
    whole = SPANISH.replace("mil;150", "1.200;0,5").replace("Juan Vega", "3")
    assert table.frame.equals(read_file(whole.encode(), POSITIONS).frame)
    assert loans(table)[1:3] == [["002", 1200, 0.005], ["003", 2000, 0.03]]
    assert (table.rows_in, len(table.rejected)) == (4, 0)


def test_what_a_spreadsheet_converted_is_no_correction():
    file = File(SPANISH)
    converted = {"Operación": 3, "Saldo": 2.0, "Vencimiento": datetime.date(2030, 3, 4)}
    table = file.take(file.workbook().edited({4: converted | {"PD (%)": 3.5}, 3: {"Operación": 2}}))
    assert (loans(table)[1], list(file.corrections[0].cells)) == (["003", 2000, 0.035], [4])
    assert table.frame["maturity_date"][1].date() == datetime.date(2030, 4, 3)
    assert "numbers_as_text" not in {each.code for each in table.warnings}


def test_a_correction_never_changes_the_unit_of_the_good_rows():
    file = File("id,saldo,pd\nA,1,0.02\nB,2,x\n")
    assert loans(file.take(file.workbook().edited({3: {"pd": "5"}}))) == [["A", 1, 0.02]]
    table = file.take(file.workbook().edited({3: {"pd": "5%"}}))
    assert loans(table) == [["A", 1, 0.02], ["B", 2, 0.05]]


def test_doubtful_cells_and_rows_are_refused_by_their_line():
    file = File("id;saldo;pd\nA;1,5;2%\nB;x;3%\nC;2;x\n")
    assert file.refuses(file.workbook().edited({3: {"saldo": 1.234}, 4: {"pd": "0,05"}})) == [
        *(("ambiguous_decimal", (2,)), ("ambiguous_unit", (3,)))
    ]
    assert file.refuses(file.workbook().edited({3: {"saldo": "1,200"}}))[0][1] == (2,)
    workbook = file.workbook()
    line = workbook.line(3)
    workbook.lines += [line | {"saldo": "7"}, line | {"Riskportal reference": ""}, line]
    assert file.refuses(workbook) == [("conflicting_rows", (4,)), ("added_rows", (5,))]
    assert file.refuses(File(SPANISH).workbook()) == [("other_workbook", ())]


def test_two_copies_of_a_workbook_add_up_and_a_deleted_row_stays_bad():
    file = File(SPANISH)
    mine, theirs = file.workbook().edited({3: MENDED[3]}), file.workbook().edited({4: MENDED[4]})
    del mine.lines[1]
    assert file.take(mine).rejected["row"].tolist() == [4]
    assert file.take(theirs).frame["exposure"].tolist() == [1000.5, 1200, 2000, 10]


def test_a_loan_listed_twice_is_left_out_once_and_a_new_repeat_is_caught():
    file = File("id,saldo\nA,1\nB,2\nB,2\nC,x\n")
    changes = {4: {"Leave out (X)": "x"}, 5: {"id": "A", "saldo": "9"}}
    table = file.take(file.workbook().edited(changes))
    assert table.rejected["code"].tolist() == ["duplicate_id", "excluded", "duplicate_id"]
    table = file.take(file.workbook().edited({5: {"id": "C"}}))
    assert (loans(table), table.rows_in) == ([["A", 1], ["B", 2], ["C", 9]], 4)


@pytest.mark.parametrize("stored", [False, True])
def test_a_misshapen_row_stays_bad_until_its_values_are_moved(stored):
    file = File("id,saldo,dias_mora\nA,1,0\nB,1,200.5,7\nC,x,0\nD,5,0\n", stored)
    assert file.take(file.as_uploaded.edited({4: {"saldo": "3"}})).rejected["row"].tolist() == [3]
    table = file.take(file.as_uploaded.edited({3: {"saldo": "1200.5", "dias_mora": "7"}}))
    assert loans(table)[1] == ["B", 1200.5]


@pytest.mark.parametrize("stored", [False, True])
def test_the_files_total_is_checked_once_every_amount_can_be_read(stored):
    file = File("id,saldo\nA,100\nB,x\nC,7\nTotal,157\n", stored)
    file.take(file.as_uploaded.edited({3: {"saldo": "60"}}))
    assert [each.code for each in file.seen.errors] == ["total_mismatch"]
    table = file.take(file.as_uploaded.edited({3: {"saldo": "50"}}))
    assert "total_checked" in {each.code for each in table.warnings}


def test_a_total_that_tied_before_the_corrections_is_only_a_warning():
    file = File("id,saldo\nA,100\nB,-20\nC,7\nTotal,87\n")
    table = file.take(file.workbook().edited({3: {"saldo": "20"}}))
    assert "total_corrected" in {each.code for each in table.warnings}


def test_a_snapshot_keeps_no_name_and_no_unread_column():
    file = File(SPANISH + "005;Sara;Mar Gil;4;1;05/06/2030;Este\n")
    file.take(file.workbook().edited({3: {"Saldo": "Eva Ruiz", "Nombre del cliente": "Eva Paz"}}))
    kept = Listing.from_parquet(file.listing.without_personal_data(file.options).to_parquet())
    sheets = kept.original.data, kept.after().data
    texts = {text for sheet in sheets for line in sheet.head(9) for text in line}
    assert not {t for t in texts if any(map(str.isalpha, t))} - {"mil"}
    assert "Eva" not in str(kept.corrections)
    named = replace(file.options, values={"pd": {"*": "0.1"}}, map={"pd": "Nombre del cliente"})
    listing = File(SPANISH, **named.to_json()).listing
    assert listing.without_personal_data(named) is None


def test_the_workbook_is_never_read_as_a_loan_file():
    with pytest.raises(Refusal) as refusal:
        read_file(File(SPANISH).workbook("es").edited(MENDED).saved(), POSITIONS)
    assert [each.code for each in refusal.value.problems] == ["bad_rows_workbook"]
