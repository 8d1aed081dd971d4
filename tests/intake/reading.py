"""Short ways to write a file and read it."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from django.utils import translation

from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, ReadOptions, read_file, read_records


def read(source, **options):
    """`source` is text, bytes or JSON rows."""
    if isinstance(source, list):
        return read_records(source, POSITIONS, ReadOptions(**options))
    data = source.encode() if isinstance(source, str) else source
    return read_file(data, POSITIONS, ReadOptions(**options))


def refused(source, **options):
    with pytest.raises(Refusal) as caught:
        read(source, **options)
    return by_code(caught.value.problems)


def by_code(problems):
    return {each.code: each for each in problems}


def english(problem):
    with translation.override("en"):
        return problem.message


def one_column(header, cells):
    """A file with ids, whose other columns give no evidence of anything."""
    extra = ("", "") if header == "saldo" else (";saldo", ";1")
    lines = [f"L{index};{cell}{extra[1]}" for index, cell in enumerate(cells)]
    return "\n".join([f"id;{header}{extra[0]}", *lines])


def workbook(**sheets):
    """A cell is a value, or a value and its number format."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        for name, lines in sheets.items():
            sheet = book.add_worksheet(name)
            for row, line in enumerate(lines):
                for column, cell in enumerate(line):
                    value, code, *result = cell if isinstance(cell, tuple) else (cell, "")
                    style = book.add_format({"num_format": code}) if code else None
                    sheet.write(row, column, value, style, *result)
    return output.getvalue()


def parquet(**columns):
    output = io.BytesIO()
    pq.write_table(pa.table(columns), output)
    return output.getvalue()
