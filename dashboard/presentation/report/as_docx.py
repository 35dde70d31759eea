"""The report as a Word document, in Word's own styles so that it is easy to edit."""

import io
from typing import Any

import docx
from docx.oxml import OxmlElement
from docx.shared import Inches, Pt, RGBColor

from dashboard.presentation.blocks import Bullets, Table, Words
from dashboard.presentation.charts.export import export
from dashboard.presentation.colours import BRAND, MUTED
from dashboard.presentation.report import Report

_WIDTH_INCHES = 6.7
_STYLES = {
    "heading": "Heading 1",
    "headline": "Normal",
    "paragraph": "Normal",
    "warning": "Intense Quote",
    "note": "Quote",
    "code": "macro",
}


def write(report: Report) -> bytes:
    document = docx.Document()
    document.core_properties.title, document.core_properties.author = report.title, "Crabcast"
    document.core_properties.comments = ""
    page = document.sections[0]
    page.left_margin = page.right_margin = Inches((8.5 - _WIDTH_INCHES) / 2)
    for name, size in {"Normal": 10.5, "Quote": 9, "macro": 7.5}.items():
        document.styles[name].font.size = Pt(size)
    document.styles["Normal"].font.name = "Calibri"
    for name in "Title", "Subtitle", "Heading 1", "Caption":
        document.styles[name].font.color.rgb = RGBColor.from_string(BRAND[1:])
    document.styles["Caption"].paragraph_format.keep_with_next = True

    document.add_paragraph(report.title, "Title")
    document.add_paragraph(report.subtitle, "Subtitle")
    for block in report.blocks:
        if isinstance(block, Words):
            document.add_paragraph(style=_STYLES[block.kind]).add_run(block.text).bold = (
                block.kind == "headline" or None
            )
        elif isinstance(block, Bullets):
            for item in block.items:
                document.add_paragraph(item, "List Bullet")
        else:
            document.add_paragraph(block.title, "Caption")
            if isinstance(block, Table):
                _add_table(document, block)
            else:
                document.add_picture(
                    io.BytesIO(export(block, "png", captioned=False)), Inches(_WIDTH_INCHES)
                )
                document.paragraphs[-1].paragraph_format.keep_with_next = True
            document.add_paragraph(block.note, "Quote")
    document.save(file := io.BytesIO())
    return file.getvalue()


def _add_table(document: Any, block: Table) -> None:
    table = document.add_table(0, len(block.header), "Light List Accent 1")
    table.autofit = False
    for column, share in zip(table.columns, block.column_shares(), strict=True):
        column.width = Inches(share * _WIDTH_INCHES)
    for texts in block.header, *block.rows:
        row, is_header = table.add_row(), texts is block.header
        row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader" if is_header else "w:cantSplit"))
        for cell, text in zip(row.cells, texts, strict=True):
            main, newline, lesser = text.partition("\n")
            paragraph = cell.paragraphs[0]
            paragraph.paragraph_format.keep_with_next = len(block.rows) < 15
            paragraph.add_run(main).font.size = Pt(8.5)
            font = paragraph.add_run(newline + lesser).font
            font.size, font.bold = Pt(7.5), False
            if not is_header:
                font.color.rgb = RGBColor.from_string(MUTED[1:])
