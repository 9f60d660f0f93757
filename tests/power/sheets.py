"""Workbooks for tests, and the ways in which people change a sheet when they save it."""

import openpyxl


def write_workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def _localised(cell):
    if isinstance(cell, bool):
        return "WAHR" if cell else "FALSCH"
    return repr(cell).replace(".", ",") if isinstance(cell, float) else cell


CHANGES = {
    "as is": lambda rows: rows,
    "title": lambda rows: [["Winter peak, 2026"], [], *rows],
    "capitals": lambda rows: [
        [cell and cell.upper().replace("_", " ") for cell in rows[0]],
        *rows[1:],
    ],
    "empty rows": lambda rows: [line for row in rows for line in (row, [None] * len(row))],
    "decimal commas": lambda rows: [list(map(_localised, row)) for row in rows],
}
