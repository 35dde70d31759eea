"""Flags that several commands share."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from dashboard.presentation.wording import TRAP_NAMES, refit_notice
from engine import Forecaster, InputError, Scenario, load_posterior
from engine.decision import storage
from engine.decision.plans import OBJECTIVES, Costs, PlanSet, Target
from engine.forecast.scenario import STARTS
from engine.model.conditions import RECRUITMENTS
from engine.model.grid import PERIODS, TRAPS
from engine.posterior.loading import DEFAULT_POSTERIOR, shipped_posteriors
from engine.tables import read_bytes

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


def add_posterior(parser: ArgumentParser, **many: Any) -> None:
    parser.add_argument(
        "--posterior",
        metavar="P",
        **many,
        help=f"a shipped name, or a .nc, .csv or .rds file (default: {DEFAULT_POSTERIOR})",
    )


def posterior_source(args: Namespace) -> str:
    return DEFAULT_POSTERIOR if args.posterior is None else args.posterior


def add_format(parser: ArgumentParser) -> None:
    parser.add_argument("--format", choices=("text", "json"), default="text", help="how to print")


def add_effort(parser: ArgumentParser, **many: Any) -> None:
    for trap in TRAPS:
        about = (
            f"{TRAP_NAMES[trap]} trap-days a year, or {PERIODS} numbers with commas: one a "
            "half-month"
        )
        parser.add_argument(f"--{trap}", type=_effort, metavar="N", help=about, **many)


def add_assumptions(parser: ArgumentParser, **many: Any) -> None:
    parser.add_argument(
        "--periods",
        type=_periods,
        metavar="LIST",
        **many,
        help="half-months to trap in, from 0 (1-15 April) to 14, such as 0-3,10 (default: 0-13)",
    )
    for name, (kind, about) in _ASSUMPTIONS.items():
        how: dict[str, Any] = (
            {"choices": kind} if isinstance(kind, tuple) else {"type": kind, "metavar": "N"}
        )
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            help=f"{about} (default: {getattr(Scenario, name)})",
            **how | many,
        )


def add_costs(parser: ArgumentParser) -> None:
    for trap in TRAPS:
        about = f"of a {TRAP_NAMES[trap]} trap-day (default: {getattr(Costs, trap)}, an assumption)"
        parser.add_argument(f"--cost-{trap}", type=float, metavar="N", help=about)
    parser.add_argument("--cost-unit", metavar="TEXT", help=f"(default: {Costs.unit})")


def add_plans(parser: ArgumentParser) -> None:
    """A file of plans, and the flags that stand in for it or change it."""
    parser.add_argument(
        "plans",
        nargs="?",
        type=Path,
        metavar="PLANS",
        help="a file saved from the page; flags override it",
    )
    add_posterior(parser)
    add_effort(parser)
    add_assumptions(parser)
    add_costs(parser)
    parser.add_argument("--target-measure", choices=OBJECTIVES, help=f"(default: {Target.measure})")
    parser.add_argument(
        "--target-cut",
        dest="target_cut_percent",
        type=float,
        metavar="PERCENT",
        help=f"(default: {Target.cut_percent})",
    )


def changed(value: Any, args: Namespace, prefix: str = "") -> Any:
    """A scenario, costs or target, with the fields that flags set."""
    given = {field.name: getattr(args, prefix + field.name, None) for field in fields(value)}
    return replace(value, **{name: new for name, new in given.items() if new is not None})


def read_plans(args: Namespace) -> tuple[Forecaster, PlanSet]:
    """The plans and their forecaster. A file may name a shipped posterior, but never a path."""
    plans = storage.from_file(read_bytes(args.plans), args.plans.name) if args.plans else PlanSet()
    if args.posterior is None and plans.posterior not in shipped_posteriors():
        raise InputError(
            f"The plans need the posterior {plans.posterior}. Give its file with --posterior."
        )
    posterior = load_posterior(plans.posterior if args.posterior is None else args.posterior)
    if notice := refit_notice(plans, posterior):
        print(notice, file=sys.stderr)
    prefixes = {"scenario": "", "costs": "cost_", "target": "target_"}
    parts = {part: changed(getattr(plans, part), args, prefix) for part, prefix in prefixes.items()}
    return Forecaster(posterior), replace(plans, **parts)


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
