"""Writes spreadsheets: .xlsx by openpyxl, .xls by xlwt, and .ods by hand from the OpenDocument standard."""

import zipfile
from datetime import datetime, timedelta
from xml.sax.saxutils import escape


def write_book(path, sheets, kind=None):
    {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[kind or path.suffix[1:]](path, sheets)
    return path


def _xlsx(path, sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def _xls(path, sheets):
    import xlwt

    book = xlwt.Workbook()
    styles = {
        datetime: xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss"),
        timedelta: xlwt.easyxf(num_format_str="h:mm:ss"),  # a time of day, even where it passes 24 h
    }
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                value = cell / timedelta(days=1) if isinstance(cell, timedelta) else cell
                sheet.write(r, c, value, styles.get(type(cell), xlwt.Style.default_style))
    book.save(path)


def _ods_cell(cell):
    if cell is None:
        return "<table:table-cell/>"
    if isinstance(cell, str):
        return (
            f'<table:table-cell office:value-type="string"><text:p>{escape(cell)}</text:p></table:table-cell>'
        )
    if isinstance(cell, datetime):
        return f'<table:table-cell office:value-type="date" office:date-value="{cell.isoformat()}"/>'
    if isinstance(cell, timedelta):
        s = round(cell.total_seconds())
        duration = f"PT{s // 3600:02}H{s // 60 % 60:02}M{s % 60:02}S"
        return f'<table:table-cell office:value-type="time" office:time-value="{duration}"/>'
    return f'<table:table-cell office:value-type="float" office:value="{cell}"/>'


def _ods(path, sheets):
    # LibreOffice ends a formatted sheet with one element for all the empty rows.
    empty = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    )
    tables = (
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(_ods_cell, row))}</table:table-row>" for row in rows)
        + f"{empty}</table:table>"
        for name, rows in sheets.items()
    )
    write_ods_tables(path, "".join(tables))


def write_ods_tables(path, tables):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{tables}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
