"""Fonts for letters that DejaVu Sans, which Matplotlib brings, does not have: Chinese, say."""

from functools import cache, lru_cache
from typing import Any

from matplotlib import font_manager

FAMILY = "DejaVu Sans"


def fallbacks(text: str) -> list[Any]:
    """The entries of this computer's fonts that hold the rest of the text's letters."""
    return list(dict.fromkeys(filter(None, map(font_for, sorted(filter(is_lacking, set(text)))))))


def can_draw(text: str) -> bool:
    return all(map(font_for, filter(is_lacking, text)))


def is_lacking(letter: str) -> bool:
    return not letter.isspace() and ord(letter) not in _letters(font_manager.findfont(FAMILY))


@lru_cache(5000)
def font_for(letter: str) -> Any:
    """An upright font of ordinary weight that has this letter, or None."""
    fonts = (f for f in font_manager.fontManager.ttflist if f.style == "normal")
    for font in sorted(fonts, key=lambda f: (f.weight not in (400, 500), f.name)):
        if "Last" not in font.name and ord(letter) in _letters(font.fname):
            return font
    return None


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or damaged
        return frozenset()
