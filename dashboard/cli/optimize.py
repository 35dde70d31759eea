"""Find the best plan for a budget, or the cheapest that meets a target."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from dashboard.cli import options, output
from dashboard.presentation.content import best_plan as content
from dashboard.sites import with_shipped
from engine import Forecaster, Scenario, load_posterior
from engine.decision.plans import OBJECTIVES, Costs, Target
from engine.decision.schedules import MOST_PER_PERIOD, Limits
from engine.decision.search import Option, best_for_budget, cheapest_for_target
from engine.files import write_bytes
from engine.forecast.summaries import describe
from engine.model.grid import TRAPS


def add_arguments(parser: ArgumentParser) -> None:
    question = parser.add_mutually_exclusive_group(required=True)
    question.add_argument("--budget", type=float, metavar="N", help="the most to spend a year")
    question.add_argument(
        "--cut", type=float, metavar="PERCENT", help="the target: a cut from no trapping"
    )
    parser.add_argument(
        "--chance", type=float, default=80, metavar="PERCENT", help="of meeting --cut (default: 80)"
    )
    parser.add_argument(
        "--objective", choices=OBJECTIVES, default="total", help="what to lower (default: total)"
    )
    parser.add_argument(
        "--trap-types", nargs="+", choices=TRAPS, default=TRAPS, help="(default: all)"
    )
    parser.add_argument(
        "--cap",
        type=int,
        default=MOST_PER_PERIOD,
        metavar="N",
        help="the most trap-days in one half-month",
    )
    parser.add_argument("--calendar", type=Path, metavar="FILE", help="write the schedule as CSV")
    options.add_costs(parser)
    options.add_posterior(parser)
    options.add_assumptions(parser)
    options.add_format(parser)


def run(args: Namespace) -> None:
    assumptions, costs = options.changed(Scenario(), args), options.changed(Costs(), args, "cost_")
    rules = costs, Limits(args.trap_types, assumptions.periods, args.cap)
    forecaster = Forecaster(load_posterior(options.posterior_source(args)))
    if args.cut is None:
        answer = best_for_budget(forecaster, assumptions, args.objective, args.budget, *rules)
    else:
        answer = cheapest_for_target(
            forecaster, assumptions, Target(args.objective, args.cut), args.chance / 100, *rules
        )
    best = answer.best.forecast
    if args.calendar:
        write_bytes(args.calendar, content.calendar_file(best.scenario, costs))
    if args.format == "text":
        output.print_blocks(content.answer_blocks(answer, costs, with_shipped(forecaster).values()))
        return

    def brief(option: Option) -> dict[str, Any]:
        scenario, mean = option.forecast.scenario, option.forecast.long_run(answer.measure).mean()
        schedule = dict(zip(TRAPS, scenario.schedule.T.tolist(), strict=True))
        return {
            "cost": option.cost,
            "trap_days": scenario.trap_days,
            "schedule": schedule,
            "objective_mean": mean,
        }

    target = (
        {"reachable": answer.reachable, "chance": answer.target.chance(best)}
        if answer.target
        else {}
    )
    others = {
        "simpler": list(map(brief, answer.simpler)),
        "frontier": list(map(brief, answer.frontier)),
    }
    output.print_json(brief(answer.best) | target | describe(best) | others)
