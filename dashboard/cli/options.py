"""Flags that several commands share."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from dashboard.cli import output
from dashboard.presentation.wording import refit_notice, trap_name
from engine import Forecaster, InputError, Posterior, Scenario, load_posterior
from engine.decision import storage
from engine.decision.plans import OBJECTIVES, Costs, PlanSet, Target
from engine.forecast.past_effort import as_last_season
from engine.forecast.result import BASELINES
from engine.forecast.scenario import STARTS
from engine.model.conditions import RECRUITMENTS
from engine.model.grid import PERIODS
from engine.model.traps import TRAPS, find_trap, trap_key
from engine.posterior.loading import ADVISED_POSTERIOR, DEFAULT_POSTERIOR, shipped_posteriors
from engine.support.files import read_bytes

ABOUT_LEVEL = "the target: a level not to pass, in crabs, kg, or crabs per 100 trap-days"
ADVISED_FIT = f"{ADVISED_POSTERIOR} for advice, with {DEFAULT_POSTERIOR} beside it"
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
    "standard_trap": (str, "the trap type whose catch rate is the measure catch_rate"),
    "recruitment_trend": (float, "assume that recruitment rises by this percentage a year"),
    "boom_chance": (float, "assume a boom in this share of years, from 0 to 1"),
    "boom_multiplier": (float, "a boom multiplies the year's recruits by this"),
    "crowding_multiplier": (float, "assume this many times the fitted crowding in winter"),
    "rebound": (float, "assume that this many times more young survive with no large crabs"),
    "local_recruits": (float, "assume that the site's own crabs produce this share of the young"),
}
_RULE: dict[str, tuple[Any, str]] = {
    "surge": (float, "a rule: this many times the effort, after a season above --trigger"),
    "trigger": (float, "crabs per 100 trap-days"),
    "carried_out": (float, "the share of the planned effort that is carried out, from 0 to 1"),
}


def add_posterior(parser: ArgumentParser, default: str = DEFAULT_POSTERIOR, **many: Any) -> None:
    parser.add_argument(
        "--posterior",
        metavar="P",
        **many,
        help=f"a shipped name, or a .nc, .csv or .rds file (default: {default})",
    )


def open_posterior(source: str | None, args: Namespace) -> Posterior:
    posterior = load_posterior(source)
    output.lead_with_the_gravest(posterior.notes, getattr(args, "format", "text"))
    return posterior


def add_format(parser: ArgumentParser) -> None:
    parser.add_argument("--format", choices=("text", "json"), default="text", help="how to print")


def add_title(parser: ArgumentParser) -> None:
    parser.add_argument("--title", metavar="TEXT", help="the report's title")


def add_effort(parser: ArgumentParser, **many: Any) -> None:
    for trap in TRAPS:
        about = (
            f"{trap_name(trap)} trap-days a year, or {PERIODS} numbers with commas: one a "
            "half-month"
        )
        parser.add_argument(f"--{trap}", type=_effort, metavar="N", help=about, **many)
    parser.add_argument(
        "--trap",
        type=partial(_named, _effort),
        metavar="TYPE=N",
        help="the same, for any of the fit's trap types, such as RUSSELL=200; it may be repeated",
        **{"action": "extend" if many else "append", "default": []} | many,
    )
    _add_fields(parser, _RULE, **many)


def add_scenario(parser: ArgumentParser, default_fit: str = DEFAULT_POSTERIOR) -> None:
    """Add the flags for the posterior, one plan, and the assumptions."""
    add_posterior(parser, default_fit)
    parser.add_argument(
        "--last-season",
        action="store_true",
        help="the site's last real effort as the plan; a trap type's own flag replaces its part",
    )
    add_effort(parser)
    add_assumptions(parser)


def add_assumptions(parser: ArgumentParser, **many: Any) -> None:
    add_periods(parser, **many)
    _add_fields(parser, _ASSUMPTIONS, **many)


def add_periods(parser: Any, **many: Any) -> None:
    parser.add_argument(
        "--periods",
        type=_periods,
        metavar="LIST",
        **many,
        help="half-months to trap in, from 0 (1-15 April) to 14, such as 0-3,10 (default: 0-13)",
    )


def _add_fields(parser: ArgumentParser, flags: dict[str, tuple[Any, str]], **many: Any) -> None:
    for name, (kind, about) in flags.items():
        how: dict[str, Any] = (
            {"choices": kind}
            if isinstance(kind, tuple)
            else {"type": kind, "metavar": "TYPE" if kind is str else "N"}
        )
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            help=f"{about} (default: {getattr(Scenario, name)})",
            **how | many,
        )


def add_costs(parser: ArgumentParser) -> None:
    for trap in TRAPS:
        about = f"of a {trap_name(trap)} trap-day (default: {getattr(Costs, trap)}, an assumption)"
        parser.add_argument(f"--cost-{trap}", type=float, metavar="N", help=about)
    parser.add_argument(
        "--cost-trap",
        type=partial(_named, float),
        action="append",
        default=[],
        metavar="TYPE=N",
        help="the same, for a site's own trap type (default: that of the type it is like)",
    )
    parser.add_argument("--cost-unit", metavar="TEXT", help=f"(default: {Costs.unit})")


def add_plans(parser: ArgumentParser) -> None:
    """Add the argument for a file of plans, and the flags that stand in for it or change it."""
    parser.add_argument(
        "plans",
        nargs="?",
        type=Path,
        metavar="PLANS",
        help="a file saved from the page; flags override it",
    )
    add_scenario(parser, ADVISED_FIT)
    add_costs(parser)
    parser.add_argument("--target-measure", choices=OBJECTIVES, help=f"(default: {Target.measure})")
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument(
        "--target-cut",
        dest="target_cut_percent",
        type=float,
        metavar="PERCENT",
        help=f"(default: {Target.cut_percent})",
    )
    amount.add_argument("--target-level", type=float, metavar="N", help=ABOUT_LEVEL)
    add_year_and_baseline(parser, "--target-")


def add_year_and_baseline(parser: ArgumentParser, prefix: str) -> None:
    parser.add_argument(
        f"{prefix}year", type=int, metavar="YEAR", help="meet it in this year, not in the long run"
    )
    parser.add_argument(
        f"{prefix}baseline", choices=BASELINES, help=f"measure from (default: {Target.baseline})"
    )


def changed(value: Any, args: Namespace, prefix: str = "") -> Any:
    """A scenario, costs or target, with the fields that flags set."""
    given = {field.name: getattr(args, prefix + field.name, None) for field in fields(value)}
    if "traps" in given:  # and not the log that --traps names
        named = getattr(args, f"{prefix}trap", [])
        keys = [*(trap_key(name) for name, _ in named), *(t for t in TRAPS if given[t] is not None)]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise InputError(f"The flags name the trap type “{twice[0]}” twice.")
        given["traps"] = dict(
            {trap_key(n): (n, v) for n, v in [*value.traps.items(), *named]}.values()
        )
    return replace(value, **{name: new for name, new in given.items() if new is not None})


def read_scenario(args: Namespace, posterior: Posterior, start: Scenario) -> Scenario:
    """The scenario `start`, as `add_scenario`'s flags change it."""
    for trap, _ in args.trap:  # even with no effort, a slip in a name is pointed out
        find_trap(trap, posterior.traps)
    scenario = changed(as_last_season(posterior, start) if args.last_season else start, args)
    return scenario.for_fit(posterior)


def read_costs(args: Namespace, posterior: Posterior, start: Costs) -> Costs:
    """The costs `start`, as `add_costs`'s flags change them."""
    for trap, _ in args.cost_trap:
        find_trap(trap, posterior.traps, "--cost-trap")
    for trap in start.traps:  # saved plans may hold the costs of another site's gear
        if trap_key(trap) not in map(trap_key, posterior.traps):
            print(f"The cost of “{trap}” is not used: this fit has no such type.", file=sys.stderr)
    return changed(start, args, "cost_")


def read_plans(args: Namespace) -> tuple[Forecaster, PlanSet]:
    """The plans and their forecaster. A file may name a shipped posterior, but never a path."""
    plans = PlanSet(fit_is_chosen=False)
    if args.plans:
        plans = storage.from_file(read_bytes(args.plans), args.plans.name)
    if args.posterior is None and plans.posterior not in shipped_posteriors():
        raise InputError(
            f"The plans need the posterior {plans.posterior}. Give its file with --posterior."
        )
    posterior = open_posterior(plans.posterior if args.posterior is None else args.posterior, args)
    if notice := refit_notice(plans, posterior):
        print(notice, file=sys.stderr)
    target = plans.target if args.target_cut_percent is None else replace(plans.target, level=None)
    return Forecaster(posterior), replace(
        plans,
        scenario=read_scenario(args, posterior, plans.scenario),
        costs=read_costs(args, posterior, plans.costs),
        target=changed(target, args, "target_"),
        fit_is_chosen=plans.fit_is_chosen or args.posterior is not None,
    )


def _named(parse: Callable[[str], Any], text: str) -> tuple[str, Any]:
    name, _, value = text.rpartition("=")
    with suppress(ValueError):
        if name.strip():
            return name, parse(value)
    raise ArgumentTypeError(f"{text!r} is not a trap type and a number, such as RUSSELL=200")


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
