"""How commands print."""

import json
import math
import sys
import textwrap
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any

from tqdm import tqdm

from dashboard.presentation.blocks import Block, Bullets, Table, Words
from engine.records.seasons import NO_SOUTHERN_FIT

_WIDTH = 88


def print_blocks(blocks: Iterable[Block]) -> None:
    """Print all but the charts."""
    for block in blocks:
        if isinstance(block, Words):
            print(textwrap.fill(block.text, _WIDTH), end="\n\n")
        elif isinstance(block, Bullets):
            items = (textwrap.fill(f"- {i}", _WIDTH, subsequent_indent="  ") for i in block.items)
            print(*items, sep="\n", end="\n\n")
        elif isinstance(block, Table):
            print(block.title)
            print_table([block.header, *block.rows])
            print_blocks([Words(block.note)] if block.note else [])


def print_aside(texts: Iterable[str]) -> None:
    """Print on standard error, since standard output is for the result."""
    for text in texts:
        print(text, file=sys.stderr)


def lead_with_the_gravest(cautions: Sequence[str], style: str = "text") -> None:
    """Say before all else that a fit is of the wrong hemisphere, if it is."""
    if NO_SOUTHERN_FIT in cautions:
        stream = sys.stdout if style == "text" else sys.stderr
        print(textwrap.fill(NO_SOUTHERN_FIT, _WIDTH), end="\n\n", file=stream)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows in aligned columns, wrapping long cells, then a blank line."""
    bodies = zip(*rows[1:] or rows, strict=True)
    widths = [
        min(max(12, *(len(line) for c in cells for line in c.split("\n"))), 44) for cells in bodies
    ]
    for row in rows:
        cells = [
            [part for line in c.split("\n") for part in textwrap.wrap(line, w)]
            for c, w in zip(row, widths, strict=True)
        ]
        for parts in zip_longest(*cells, fillvalue=""):
            print("  ".join(map(str.ljust, parts, widths)).rstrip())
    print()


def print_json(data: Any) -> None:
    """Print strict JSON, in which a figure that does not exist is null."""

    def strict(value: Any) -> Any:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(strict(data), indent=2))


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """A callback of (stage, done, total) that draws a bar for each stage, from any thread.

    It draws only on a terminal, since bars would litter a log.
    """
    bars: dict[str, Any] = {}
    lock = threading.Lock()

    def report(stage: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            return
        with lock:
            if stage not in bars:
                bars[stage] = tqdm(desc=stage, total=total, unit="", mininterval=0.5, position=0)
            bars[stage].update(max(done - bars[stage].n, 0))
            if done == total:
                bars[stage].close()

    try:
        yield report
    finally:
        for bar in bars.values():
            bar.close()
