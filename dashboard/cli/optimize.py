"""Find the best plan for a budget, or the cheapest that meets a target."""

from argparse import ArgumentParser, Namespace
from typing import Any

from dashboard.cli import options, output
from dashboard.cli.paths import output_file
from dashboard.presentation.content import best_plan as content
from dashboard.sites import fit_to_plan_on, with_shipped
from engine import Forecaster, InputError, Scenario
from engine.decision.plans import OBJECTIVES, Costs, Target
from engine.decision.schedules import MAX_PER_PERIOD, Limits, within_the_records
from engine.decision.search import Answer, Option, best_for_budget, cheapest_for_target
from engine.forecast.other_fits import trusted_others
from engine.forecast.summaries import describe
from engine.posterior.derived import offered_traps

_SWITCHES = {
    "--within-records": "keep within each trap type's busiest half-month in the site's records",
    "--across-fits": "seek the plan that does best across the site's converged fits",
    "--rule": "with --budget, also seek the best rule that responds to the catch",
}


def add_arguments(parser: ArgumentParser) -> None:
    question = parser.add_mutually_exclusive_group(required=True)
    question.add_argument("--budget", type=float, metavar="N", help="the most to spend a year")
    question.add_argument(
        "--cut", type=float, metavar="PERCENT", help="the target: a cut from the baseline"
    )
    question.add_argument("--level", type=float, metavar="N", help=options.ABOUT_LEVEL)
    options.add_year_and_baseline(parser, "--")
    parser.add_argument(
        "--chance", type=float, default=80, metavar="PERCENT", help="of meeting it (default: 80)"
    )
    parser.add_argument(
        "--objective", choices=OBJECTIVES, default="total", help="what to lower (default: total)"
    )
    parser.add_argument("--trap-types", nargs="+", metavar="TYPE", help="(default: all the fit's)")
    parser.add_argument(
        "--cap",
        type=int,
        default=MAX_PER_PERIOD,
        metavar="N",
        help="the most trap-days in one half-month",
    )
    for flag, about in _SWITCHES.items():
        parser.add_argument(flag, action="store_true", help=about)
    parser.add_argument(
        "--calendar", type=output_file, metavar="FILE", help="write the schedule as CSV"
    )
    options.add_costs(parser)
    options.add_posterior(parser, options.ADVISED_FIT)
    options.add_assumptions(parser)
    options.add_format(parser)


def _search(args: Namespace, forecaster: Forecaster, costs: Costs) -> Answer:
    assumptions = options.changed(Scenario(), args)
    posterior = forecaster.posterior
    caps = within_the_records(posterior) if args.within_records else ()
    traps = args.trap_types or offered_traps(posterior)
    limits = Limits(traps, assumptions.periods, args.cap, caps, posterior.traps)
    across = (
        trusted_others(posterior, with_shipped(forecaster).values()) if args.across_fits else []
    )
    if args.budget is not None:
        if args.year is not None or args.baseline:
            raise InputError("--year and --baseline describe a target: give --cut or --level.")
        question = assumptions, args.objective, args.budget, costs, limits
        return best_for_budget(forecaster, *question, across=across, seek_rule=args.rule)
    if args.rule:
        raise InputError("--rule needs a --budget, which is then the average a year.")
    cut = Target.cut_percent if args.cut is None else args.cut
    target = Target(args.objective, cut, args.level, args.year, args.baseline or Target.baseline)
    chance = args.chance / 100
    return cheapest_for_target(
        forecaster, assumptions, target, chance, costs, limits, across=across
    )


def run(args: Namespace) -> None:
    forecaster = Forecaster(options.open_posterior(args.posterior, args))
    costs = options.read_costs(args, forecaster.posterior, Costs())
    advised = fit_to_plan_on(forecaster, is_chosen=forecaster.posterior.is_chosen)
    answer = _search(args, advised if args.format == "text" else forecaster, costs)
    best = answer.best.forecast
    if args.calendar:
        args.calendar.write(content.calendar_file(best.scenario, costs, best.posterior))
    if args.format == "text":
        output.print_blocks(content.answer_blocks(answer, costs, with_shipped(advised).values()))
        return
    advice = None if advised is forecaster else _described(_search(args, advised, costs))
    output.print_json(_described(answer) | {"advised": advice})


def _described(answer: Answer) -> dict[str, Any]:
    best = answer.best.forecast

    def brief(option: Option) -> dict[str, Any]:
        scenario = option.forecast.scenario
        mean = option.forecast.long_run(answer.measure).mean()
        schedule = dict(zip(best.posterior.traps, option.schedule.T.tolist(), strict=True))
        return {
            "cost": option.cost,
            "trap_days": dict.fromkeys(schedule, 0.0) | scenario.trap_days,
            "schedule": schedule,
            "objective_mean": mean,
        }

    more = answer.through_the_season
    found = brief(answer.best) | {
        "converged": answer.converged,
        "more_season_biomass": more and more._asdict(),
    }
    if answer.target:
        chance = min(map(answer.target.chance, answer.best.by_fit))
        found |= {"reachable": answer.reachable, "chance": chance}
    if answer.sought_rule:
        found["rule"] = answer.rule and brief(answer.rule) | {
            "surge": answer.rule.forecast.scenario.surge,
            "trigger": answer.rule.forecast.scenario.trigger,
            "gain_percent": answer.rule_gain,
        }
    others = {name: list(map(brief, getattr(answer, name))) for name in ("simpler", "frontier")}
    return found | describe(best) | others
