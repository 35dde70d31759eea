"""Flags and output that several commands share."""

import json
import math
import threading
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from tqdm import tqdm

from dashboard.wording import TRAP_NAMES
from engine import Scenario
from engine.conditions import RECRUITMENTS
from engine.grid import PERIODS, TRAPS
from engine.loading import DEFAULT_POSTERIOR
from engine.scenario import STARTS

_ASSUMPTIONS: dict[str, tuple[Any, str]] = {
    "years": (int, "years to project"),
    "burn_in": (int, "first years to leave out of long-run figures"),
    "draws": (int, "posterior draws to project"),
    "seed": (int, "seed of the random numbers"),
    "start": (STARTS, "the spring to start from"),
    "recruitment": (
        RECRUITMENTS,
        "draw recruits from the fitted distribution or the observed years",
    ),
    "recruitment_multiplier": (float, "multiply every year's recruits by this"),
    "small_below_mm": (float, "small crabs are narrower than this"),
    "large_from_mm": (float, "large crabs are at least this wide"),
    "mass_coefficient": (float, "a in grams = a × width^b"),
    "mass_exponent": (float, "b in grams = a × width^b"),
}


def add_posterior(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--posterior",
        metavar="P",
        help=f"a shipped name, or a .nc, .csv or .rds file (default: {DEFAULT_POSTERIOR})",
    )


def posterior_source(args: Namespace) -> str:
    return DEFAULT_POSTERIOR if args.posterior is None else args.posterior


def add_format(parser: ArgumentParser) -> None:
    parser.add_argument("--format", choices=("text", "json"), default="text", help="how to print")


def add_effort(parser: ArgumentParser) -> None:
    for trap in TRAPS:
        about = (
            f"{TRAP_NAMES[trap]} trap-days a year, or {PERIODS} numbers with commas: one a "
            "half-month"
        )
        parser.add_argument(f"--{trap}", type=_effort, metavar="N", help=about)


def add_assumptions(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--periods",
        type=_periods,
        metavar="LIST",
        help="half-months to trap in, from 0 (1-15 April) to 14, such as 0-3,10 (default: 0-13)",
    )
    for name, (kind, about) in _ASSUMPTIONS.items():
        how: dict[str, Any] = (
            {"choices": kind} if isinstance(kind, tuple) else {"type": kind, "metavar": "N"}
        )
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            help=f"{about} (default: {getattr(Scenario, name)})",
            **how,
        )


def scenario_fields(args: Namespace) -> dict[str, Any]:
    """The fields of a scenario that the flags set."""
    given = {field.name: getattr(args, field.name, None) for field in fields(Scenario)}
    return {name: value for name, value in given.items() if value is not None}


def print_json(data: Any) -> None:
    """Print strict JSON, in which a figure that does not exist is null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(strict(data), indent=2))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows in aligned columns, then a blank line."""
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print()


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """A callback of (stage, done, total) that draws a bar for each stage, from any thread."""
    bars: dict[str, Any] = {}
    lock = threading.Lock()

    def report(stage: str, done: int, total: int) -> None:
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


def _effort(text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in (1, PERIODS):
        raise ArgumentTypeError(
            f"{text!r} is not one number, such as 2800, or {PERIODS} with commas"
        )
    return values[0] if len(values) == 1 else values


def _periods(text: str) -> list[int]:
    periods: list[int] = []
    for part in text.split(","):
        first, _, last = part.strip().partition("-")
        if not (
            first.isdecimal()
            and (last := last or first).isdecimal()
            and int(first) <= int(last) < PERIODS
        ):
            raise ArgumentTypeError(
                f"{part!r} is not a period from 0 to 14, or a range such as 0-3"
            )
        periods += range(int(first), int(last) + 1)
    return periods
