"""Text in an old code page, where the bytes do not say which."""

import re

from engine.records.settings import Questions, Settings
from engine.records.thresholds import MOST
from engine.support import text_tables
from engine.support.files import Source

# The codec of each answer, and what it is called.
ENCODINGS = {
    "cp1252": "Western",
    "cp1251": "Cyrillic, Windows",
    "koi8-r": "Cyrillic, KOI8",
    "cp932": "Japanese",
    "gb18030": "Chinese, simplified",
    "big5": "Chinese, traditional",
    "cp949": "Korean",
}
# Accents stand alone or in pairs among plain letters. Whole words of other scripts do not, though
# in Japanese and Chinese every second byte may look plain.
_FOREIGN_WORD = re.compile(
    rb"[\x80-\xff]{3,}|(?:[\x81-\xfe][\x40-\xfe]){3,}|(?:[\x81-\x9f][\x40-\xfe]){2}"
)
_SAMPLED = 10**6  # bytes


def text_of(source: Source, settings: Settings) -> str:
    """A file's text. If it must ask for the encoding it raises `Questions` at once.

    All other questions quote the text, so they cannot come first.
    """
    name, content = source
    text = text_tables.decode(content, name)
    if not text_tables.is_in_a_code_page(content):
        return text
    foreign = _FOREIGN_WORD.findall(content[:_SAMPLED])
    accents = len(re.findall(rb"[\x80-\xff]", content[:_SAMPLED]))
    if sum(map(len, foreign)) <= MOST * accents and not settings.answered("encoding"):
        return text

    line = next(line for line in content.splitlines() if not line.isascii())
    cell = next(cell for cell in re.split(rb"[,;\t]", line) if not cell.isascii())
    choices = {
        codec: f"{script}: “{cell.decode(codec, 'replace'):.20}”"
        for codec, script in ENCODINGS.items()
        if settings.answered("encoding") or _can_decode(content, codec)
    }
    shown = "; ".join(f"{codec} is {label}" for codec, label in choices.items())
    question = (
        f"{name} is not Unicode, and may not be Western text. Which encoding is it in? ({shown})"
    )
    codec = settings.ask("encoding", question, choices)
    if settings.made["encoding"].value is None:
        raise Questions(settings)
    return content.decode(codec, "replace").rstrip("\x1a\0")


def _can_decode(content: bytes, codec: str) -> bool:
    return codec == "cp1252" or "\ufffd" not in content.decode(codec, "replace")
