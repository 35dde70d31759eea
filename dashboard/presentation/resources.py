"""The files in assets/."""

from collections.abc import Callable
from functools import cache

import jinja2

from engine.support.files import shipped

FOLDER = shipped("dashboard", "assets")
_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(FOLDER), autoescape=True, trim_blocks=True, auto_reload=False
)


@cache
def text(name: str) -> str:
    """An asset's content."""
    return (FOLDER / name).read_text(encoding="utf-8")


@cache
def _macro(name: str) -> Callable[..., str]:
    return getattr(_templates.get_template("fragments.html").module, name)


def fragment(name: str, *args: object, **kwargs: object) -> str:
    """HTML from a macro of fragments.html, which escapes all text that it is given."""
    return _macro(name)(*args, **kwargs)


def render(name: str, **values: object) -> str:
    """A whole template."""
    return _templates.get_template(name).render(values)
