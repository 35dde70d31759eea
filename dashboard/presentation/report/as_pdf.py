"""The report as a PDF."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab import platypus
from reportlab.lib.pagesizes import letter
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics, ttfonts

from dashboard.presentation.blocks import Block, Bullets, Table, Words
from dashboard.presentation.charts.export import export
from dashboard.presentation.colours import BRAND, GRID, INK, MUTED
from dashboard.presentation.report import Report

_MARGIN = 56
_WIDTH = letter[0] - 2 * _MARGIN - 12  # a frame is padded by 6 on each side

# Matplotlib's own font: it matches the figures, and has far more letters than PDF's built-in ones.
for _font in "DejaVuSans", "DejaVuSans-Bold":
    _file = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{_font}.ttf")
    pdfmetrics.registerFont(ttfonts.TTFont(_font, _file))


def _style(size: float, *, bold: bool = False, **more: Any) -> ParagraphStyle:
    look = {"fontSize": size, "leading": 1.35 * size, "textColor": INK, "spaceAfter": 6} | more
    return ParagraphStyle("", fontName="DejaVuSans" + "-Bold" * bold, **look)


_STYLES = {
    "title": _style(19, bold=True, textColor=BRAND, spaceAfter=2),
    "heading": _style(13, bold=True, textColor=BRAND, spaceBefore=14, keepWithNext=True),
    "headline": _style(11),
    "paragraph": _style(9.5),
    "bullet": _style(9.5, leftIndent=12, spaceAfter=3),
    "warning": _style(9.5, backColor="#FFF6E0", borderPadding=4, spaceBefore=6, spaceAfter=10),
    "note": _style(8, textColor=MUTED, spaceBefore=3, spaceAfter=10),
    "code": _style(7, textColor=MUTED),
    "caption": _style(9, bold=True, spaceBefore=6, spaceAfter=3),
    "header": _style(7.2, bold=True),
    "cell": _style(7.8),
}


def write(report: Report) -> bytes:
    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont("DejaVuSans", 7.5)
        canvas.setFillColor(MUTED)
        canvas.drawString(_MARGIN + 6, 30, report.title)
        canvas.drawRightString(letter[0] - _MARGIN - 6, 30, f"Page {document.page}")

    story = [_text(report.title, "title"), _text(report.subtitle, "note")]
    for block in report.blocks:
        parts = list(_set(block))
        if not isinstance(block, Words | Bullets):  # keep it whole, and with its heading
            heading = (
                [story.pop()] if getattr(story[-1], "style", None) is _STYLES["heading"] else []
            )
            parts = [platypus.KeepTogether(heading + parts)]
        story += parts
    margins = {f"{side}Margin": _MARGIN for side in ("left", "right", "top", "bottom")}
    document = platypus.SimpleDocTemplate(
        file := io.BytesIO(), pagesize=letter, title=report.title, author="Crabcast", **margins
    )
    document.build(story, onFirstPage=footer, onLaterPages=footer)
    return file.getvalue()


def _text(text: str, style: str, **more: Any) -> platypus.Paragraph:
    main, _, lesser = escape(text).partition("\n")
    lesser = lesser and f'<br/><font name="DejaVuSans" size="6.6" color="{MUTED}">{lesser}</font>'
    return platypus.Paragraph(main + lesser, _STYLES[style], **more)


def _set(block: Block) -> Iterator[platypus.Flowable]:
    if isinstance(block, Words):
        yield _text(block.text, block.kind)
    elif isinstance(block, Bullets):
        yield from (_text(item, "bullet", bulletText="•") for item in block.items)
    else:
        yield _text(block.title, "caption")
        if isinstance(block, Table):
            cells = [[_text(cell, "cell") for cell in row] for row in block.rows]
            lines = [
                ("LINEBELOW", (0, 0), (-1, -1), 0.5, GRID),
                ("BACKGROUND", (0, 0), (-1, 0), "#F1F6F7"),
            ]
            padding = [(f"{side}PADDING", (0, 0), (-1, -1), 3) for side in ("LEFT", "RIGHT")]
            yield platypus.Table(
                [[_text(cell, "header") for cell in block.header], *cells],
                [share * _WIDTH for share in block.column_shares()],
                style=[*lines, *padding, ("VALIGN", (0, 0), (-1, -1), "TOP")],
                repeatRows=1,
            )
        else:
            picture = io.BytesIO(export(block, "png", captioned=False))
            yield platypus.Image(picture, _WIDTH, 560, kind="proportional")
        yield _text(block.note, "note")
