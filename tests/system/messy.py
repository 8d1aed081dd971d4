"""A synthetic loan book, saved as a cooperative would save it."""

import xlsxwriter

HEADERS = [
    *("Numero de\nCrédito 18/", "Apellidos y Nombres 2/", "Saldo Capital", "Saldo Insoluto"),
    *("Categoría", "Situación", "Agencia"),
]
LOANS = 24


def write_messy_workbook(path, balance, *, with_bad_rows):
    """Write a workbook: every sixth loan is written off, and the others are of two categories."""
    rows = [
        [
            *(f"{number:05}", f"Socio sintético {number}", balance, "9.999,99"),
            "Normal" if number % 2 else "Dudoso",
            "Vigente" if number % 6 else "Castigado",
            "Sur" if number % 3 else "Norte",
        ]
        for number in range(1, LOANS + 1)
    ]
    if with_bad_rows:
        rows[0][2], rows[2][2] = "por revisar", "(50,00)"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Cartera")
        sheet.write(0, 0, "COOPERATIVA DE EJEMPLO (datos sintéticos)")
        sheet.write(1, 0, "Reporte de deudores, en soles")
        for at, row in enumerate([HEADERS, *rows], 3):
            sheet.write_row(at, 0, row)
        sheet.write(LOANS + 5, 0, "18/ Según el contrato.")
    return path
