"""The report as a Word document, in Word's own styles so that it is easy to edit."""

import io
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Pt, RGBColor

from dashboard.presentation.blocks import Bullets, Table, Words
from dashboard.presentation.charts.export import export
from dashboard.presentation.colours import BRAND, MUTED
from dashboard.presentation.report.document import Report, with_files_as_text

_WIDTH_INCHES = 6.7
_STYLES = {
    "heading": "Heading 1",
    "headline": "Normal",
    "paragraph": "Normal",
    "warning": "Caution",
    "note": "Note",
    "code": "macro",
}


def write(report: Report) -> bytes:
    document = docx.Document()
    document.core_properties.title = report.title
    document.core_properties.author = "Crabcast"
    document.core_properties.comments = ""
    page = document.sections[0]
    page.left_margin = page.right_margin = Inches((8.5 - _WIDTH_INCHES) / 2)
    page.top_margin = page.bottom_margin = Inches(0.8)
    for name in "Caution", "Note":
        document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles[
            "Normal"
        ]
    document.styles["Caution"].element.get_or_add_pPr().append(_shading("FFF6E0"))
    document.styles["Note"].font.color.rgb = RGBColor.from_string(MUTED[1:])
    document.styles["Note"].paragraph_format.space_before = Pt(4)
    for rule in document.styles["Title"].element.xpath(".//w:pBdr"):  # in Word's own blue
        rule.getparent().remove(rule)
    for name, size in {"Normal": 10.5, "Note": 8.5, "macro": 7.5}.items():
        document.styles[name].font.size = Pt(size)
    document.styles["Normal"].font.name = "Calibri"
    for name in "Title", "Subtitle", "Heading 1", "Caption":
        document.styles[name].font.color.rgb = RGBColor.from_string(BRAND[1:])
    document.styles["Caption"].paragraph_format.keep_with_next = True

    document.add_paragraph(report.title, "Title")
    document.add_paragraph(report.subtitle, "Subtitle")
    for block in with_files_as_text(report.blocks):
        if block.kind == "page-break":
            document.add_page_break()
        elif isinstance(block, Words):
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
            document.add_paragraph(block.note, "Note")
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _add_table(document: Any, block: Table) -> None:
    table = document.add_table(0, len(block.header))
    table.autofit = False
    rules = "".join(
        f'<w:{side} w:val="single" w:sz="4" w:color="D1D5DB"/>' for side in ("bottom", "insideH")
    )
    margins = "".join(
        f'<w:{side} w:w="50" w:type="dxa"/>' for side in ("top", "left", "bottom", "right")
    )
    properties = table._tbl.tblPr
    properties.insert_element_before(_xml("tblBorders", rules), "w:tblLayout", "w:tblLook")
    properties.insert_element_before(_xml("tblCellMar", margins), "w:tblLook")
    for column, share in zip(table.columns, block.column_shares(), strict=True):
        column.width = Inches(share * _WIDTH_INCHES)
    for texts in block.header, *block.rows:
        row = table.add_row()
        is_header = texts is block.header
        row._tr.get_or_add_trPr().append(_xml("tblHeader" if is_header else "cantSplit"))
        for cell, text in zip(row.cells, texts, strict=True):
            main, newline, lesser = text.partition("\n")
            paragraph = cell.paragraphs[0]
            paragraph.paragraph_format.keep_with_next = is_header or len(block.rows) < 5
            paragraph.paragraph_format.space_after = Pt(0)
            paragraph.paragraph_format.line_spacing = 1
            font = paragraph.add_run(main).font
            font.size = Pt(8.5)
            font.bold = is_header
            font = paragraph.add_run(newline + lesser).font
            font.size = Pt(7.5)
            font.color.rgb = RGBColor.from_string(MUTED[1:])
            if is_header:
                cell._tc.get_or_add_tcPr().append(_shading("F1F6F7"))


def _xml(tag: str, inside: str = "", attributes: str = "") -> Any:
    return parse_xml(f"<w:{tag} {nsdecls('w')} {attributes}>{inside}</w:{tag}>")


def _shading(colour: str) -> Any:
    return _xml("shd", attributes=f'w:val="clear" w:fill="{colour}"')
