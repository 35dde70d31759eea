"""The manual's links lead somewhere, and its commands are ones that Crabcast takes."""

import re
import shlex
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote

import pytest

from dashboard import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = (ROOT / "docs" / "reference.md").read_text("utf-8")
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link and picture."""
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if not re.match(r"\w+:", link):
            path, _, anchor = unquote(link).partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def examples():
    scripts = "".join(code for kind, code in FENCED.findall(REFERENCE) if kind == "sh")
    return [shlex.split(line) for line in scripts.replace("\\\n", " ").splitlines()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_anchors_and_pictures_resolve(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


def test_pictures_are_used_and_small():
    pictures = set((ROOT / "docs" / "pictures").glob("[!.]*"))
    assert pictures <= {path for page in PAGES for path, _ in links(page)}
    assert sum(picture.stat().st_size for picture in pictures) < 1_000_000


def test_every_command_has_a_section_and_an_example():
    assert {words[1] for words in examples()} == set(cli._COMMANDS)
    assert set(cli._COMMANDS) <= anchors(ROOT / "docs" / "reference.md")


@pytest.mark.parametrize("words", examples(), ids=lambda words: words[1])
def test_the_parser_accepts_the_references_examples(words, monkeypatch):
    program, command, *flags = words
    parsed = []
    module = import_module(f"dashboard.cli.{command.replace('-', '_')}")
    monkeypatch.setattr(module, "run", parsed.append)
    assert program == "crabcast"
    assert cli.main([command, *flags]) == 0
    assert parsed
