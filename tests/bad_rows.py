"""A workbook of bad rows, edited and saved as a person would."""

import io
import zipfile

import pandas as pd
import xlsxwriter


class Workbook:
    def __init__(self, content):
        frame = pd.read_excel(io.BytesIO(content), engine="calamine", dtype=str, na_filter=False)
        self.headings, self.lines = list(frame), frame.to_dict("records")
        self.sheet_xml = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")

    def line(self, row):
        return next(each for each in self.lines if each[self.headings[0]] == str(row))

    def edited(self, changes):
        for row, cells in changes.items():
            self.line(row).update(cells)
        return self

    def saved(self):
        output, looks = io.BytesIO(), {"default_date_format": "dd/mm/yyyy"}
        with xlsxwriter.Workbook(output, looks | {"strings_to_formulas": False}) as book:
            page = book.add_worksheet()
            for at, line in enumerate([self.headings, *(e.values() for e in self.lines)]):
                page.write_row(at, 0, list(line))
        return output.getvalue()
