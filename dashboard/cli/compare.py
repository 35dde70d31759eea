"""Compare saved plans, or run the paper's experiment."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from typing import Any

from dashboard.cli import options, output
from dashboard.presentation.content import compare as content
from dashboard.presentation.content.experiment import experiment
from dashboard.presentation.content.ranking import ranking
from dashboard.sites import fit_to_plan_on, with_shipped
from engine import Forecaster, Scenario
from engine.decision.comparison import (
    HARDER_FUTURES,
    RECRUITMENT_CASES,
    UNTRAPPED,
    against_last_season,
    chance_of_fewer,
    compare,
    paper_experiment,
    robustness,
    safest,
)
from engine.decision.plans import PlanSet
from engine.forecast.estimates import estimate
from engine.forecast.summaries import describe


def add_arguments(parser: ArgumentParser) -> None:
    options.add_plans(parser)
    parser.add_argument(
        "--experiment", action="store_true", help="each trap type at the paper's seven efforts"
    )
    options.add_format(parser)


def run(args: Namespace) -> None:
    forecaster, plans = options.read_plans(args)
    if args.experiment:
        _print_experiment(forecaster, plans.scenario, args.format)
        return
    plans = plans.as_judged
    advised = fit_to_plan_on(forecaster, is_chosen=plans.fit_is_chosen)
    if args.format == "text":
        rows = compare(advised, plans, with_last_season=True)
        others = with_shipped(advised).values()
        ranks = ranking(rows, plans, others, as_table=True)
        output.print_blocks(content.comparison(rows, plans, others) + ranks)
        return
    advice = None if advised is forecaster else _described(advised, plans)
    output.print_json(_described(forecaster, plans) | {"advised": advice})


def _print_experiment(forecaster: Forecaster, assumptions: Scenario, format_: str) -> None:
    results = paper_experiment(forecaster, assumptions)
    if format_ == "text":
        output.print_blocks(experiment(results, with_shipped(forecaster).values()))
        return
    described = [
        {"trap": trap, "trap_days": days} | describe(forecast)
        for days in results
        for trap, forecast in results[days].items()
    ]
    output.print_json({"experiment": described})


def _described(forecaster: Forecaster, plans: PlanSet) -> dict[str, Any]:
    rows = compare(forecaster, plans)
    measure = plans.target.measure
    costs = plans.costs
    names = {UNTRAPPED: "No trapping"} | {row.letter: row.name for row in rows}
    described = []
    for row in rows:
        against = against_last_season(row.forecast, measure, costs)
        described.append(
            {
                "name": row.name,
                "cost": row.cost,
                "cost_range": estimate(costs.by_draw(row.forecast))._asdict(),
                "chance_of_target": row.chance,
                "typical_year": row.typical_year,
                "dominated_by": [names[letter] for letter in row.dominated_by],
                "chance_of_fewer_than": [chance_of_fewer(row, other, measure) for other in rows],
                "against_last_season": against
                and against._asdict() | {"percent_change": against.percent_change._asdict()},
            }
            | describe(row.forecast)
        )
    cases = robustness(with_shipped(forecaster).values(), rows, measure)

    def ranks_in(futures: Collection[str], key: str) -> list[dict[str, Any]]:
        return [
            {"posterior": case.forecaster.posterior.name, key: case.future, "ranks": case.ranks}
            for case in cases
            if case.future in futures
        ]

    return {
        "plans": described,
        "rankings": ranks_in(RECRUITMENT_CASES, "recruitment"),
        "harder_futures": ranks_in(HARDER_FUTURES, "future"),
        "safest": rows[safest(cases)[0]].name,
    }
