"""The report as a PDF."""

import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab import platypus
from reportlab.lib.pagesizes import letter
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import cidfonts, pdfdoc, pdfmetrics, ttfonts

from dashboard.presentation import fonts
from dashboard.presentation.blocks import Block, Bullets, SavedFile, Table, Words
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.charts.export import export
from dashboard.presentation.colours import BRAND, GRID, INK, MUTED
from dashboard.presentation.report.document import Report, as_cells

_VIEWERS_FONTS = {"STSong-Light": "gbk", "HYSMyeongJo-Medium": "euc_kr", "HeiseiMin-W3": "cp932"}
_ATTACHED = (
    "{} is attached to this PDF. Save it from the list of attachments, in a reader that shows one, "
    "such as Acrobat or Firefox."
)
_REVERSED = (
    "Names in Arabic, Hebrew or another right-to-left script are reversed in this PDF's text, and "
    "their letters are not joined. The Word and web page reports show them correctly."
)
_MARGIN = 56
_WIDTH = letter[0] - 2 * _MARGIN - 12  # a frame is padded by 6 on each side

# Matplotlib's own font: it matches the figures, and has far more letters than PDF's built-in ones.
for _font in "DejaVuSans", "DejaVuSans-Bold":
    _file = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{_font}.ttf")
    pdfmetrics.registerFont(ttfonts.TTFont(_font, _file))


def _style(size: float, *, bold: bool = False, **more: Any) -> ParagraphStyle:
    look = {"fontSize": size, "leading": 1.35 * size, "textColor": INK, "spaceAfter": 6} | more
    return ParagraphStyle("", fontName="DejaVuSans-Bold" if bold else "DejaVuSans", **look)


_STYLES = {
    "title": _style(19, bold=True, textColor=BRAND, spaceAfter=2),
    "heading": _style(13, bold=True, textColor=BRAND, spaceBefore=14, keepWithNext=True),
    "headline": _style(11),
    "paragraph": _style(9.5),
    "bullet": _style(9.5, leftIndent=12, spaceAfter=3),
    "warning": _style(9.5, backColor="#FFF6E0", borderPadding=4, spaceBefore=6, spaceAfter=10),
    "note": _style(8, textColor=MUTED, spaceBefore=3, spaceAfter=10),
    "caption": _style(9, bold=True, spaceBefore=6, spaceAfter=3),
    "header": _style(7.2, bold=True),
    "cell": _style(7.8),
}


def write(report: Report) -> bytes:
    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont("DejaVuSans", 7.5)
        canvas.setFillColor(MUTED)
        title = _text(report.title, "note")
        title.wrapOn(canvas, _WIDTH - 60, 30)
        title.drawOn(canvas, _MARGIN + 6, 27)
        canvas.drawRightString(letter[0] - _MARGIN - 6, 30, f"Page {document.page}")

    def first_page(canvas: Any, document: Any) -> None:
        footer(canvas, document)
        for block in report.blocks:
            if isinstance(block, SavedFile):
                _attach(canvas, block)

    story = [_text(report.title, "title"), _text(report.subtitle, "note")]
    if _has_right_to_left_text(report):
        story.append(_text(_REVERSED, "warning"))
    for block in report.blocks:
        parts = list(_set(block))
        if isinstance(block, Chart | Table):
            is_headed = getattr(story[-1], "style", None) is _STYLES["heading"]
            parts[:0] = [story.pop()] if is_headed else []
            # A chart stays whole. A table may break, but not just under its title.
            is_long = isinstance(block, Table) and len(block.rows) > 3
            parts = (
                [platypus.CondPageBreak(150), *parts] if is_long else [platypus.KeepTogether(parts)]
            )
        story += parts
    margins = {f"{side}Margin": _MARGIN for side in ("left", "right", "top", "bottom")}
    file = io.BytesIO()
    document = platypus.SimpleDocTemplate(
        file, pagesize=letter, title=report.title, author="Crabcast", **margins
    )
    document.build(story, onFirstPage=first_page, onLaterPages=footer)
    return file.getvalue()


def _attach(canvas: Any, saved: SavedFile) -> None:
    """Embed a file (ISO 32000, 7.11.4). If it were printed, its lines would wrap inside names."""
    name = pdfdoc.PDFString(saved.name)
    stream = pdfdoc.PDFStream(pdfdoc.PDFDictionary({"Type": "/EmbeddedFile"}), saved.content)
    embedded = pdfdoc.PDFDictionary({"F": stream})
    file = pdfdoc.PDFDictionary({"Type": "/Filespec", "F": name, "UF": name, "EF": embedded})
    files = pdfdoc.PDFDictionary({"Names": pdfdoc.PDFArray([name, file])})
    canvas.setCatalogEntry("Names", pdfdoc.PDFDictionary({"EmbeddedFiles": files}))


def _has_right_to_left_text(report: Report) -> bool:
    cells = (
        c for b in report.blocks if isinstance(b, Table) for r in (b.header, *b.rows) for c in r
    )
    printed = (block for block in report.blocks if not isinstance(block, SavedFile))
    letters = set("".join([report.title, *cells, *as_cells(printed)]))
    return any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in letters)


def _text(text: str, style: str, **more: Any) -> platypus.Paragraph:
    main, _, lesser = _in_fonts(escape(text)).partition("\n")
    lesser = lesser and f'<br/><font name="DejaVuSans" size="6.6" color="{MUTED}">{lesser}</font>'
    return platypus.Paragraph(main + lesser, _STYLES[style], **more)


def _in_fonts(markup: str) -> str:
    runs = groupby(markup, lambda letter: fonts.is_lacking(letter) and _font_for(letter))
    return "".join(
        f'<font name="{font}">{"".join(run)}</font>' if font else "".join(run) for font, run in runs
    )


@lru_cache(5000)
def _font_for(letter: str) -> str:
    """A font for a letter: one of this computer's, or else an East Asian one of PDF viewers."""
    if entry := fonts.font_for(letter):
        with suppress(ttfonts.TTFError):  # only TrueType outlines can be embedded
            name = re.sub(r"\W", "", entry.name, flags=re.ASCII) or "Fallback"
            if name not in pdfmetrics.getRegisteredFontNames():
                pdfmetrics.registerFont(ttfonts.TTFont(name, entry.fname))
            return name
    for name, encoding in _VIEWERS_FONTS.items():
        if letter.encode(encoding, "ignore"):
            pdfmetrics.registerFont(cidfonts.UnicodeCIDFont(name))
            return name
    return ""


def _set(block: Block) -> Iterator[platypus.Flowable]:
    if isinstance(block, SavedFile):
        yield _text(_ATTACHED.format(block.name), "paragraph")
    elif block.kind == "page-break":
        yield platypus.PageBreak()
    elif isinstance(block, Words):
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
