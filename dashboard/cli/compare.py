"""Compare saved plans, or run the paper's experiment."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from typing import Any

from dashboard.cli import options, output
from dashboard.presentation.content import compare as content
from dashboard.presentation.content.experiment import experiment
from dashboard.presentation.content.ranking import ranking
from dashboard.sites import with_shipped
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
    others = with_shipped(forecaster).values()
    if args.experiment:
        results = paper_experiment(forecaster, plans.scenario)
        if args.format == "json":
            output.print_json(
                {
                    "experiment": [
                        {"trap": trap, "trap_days": days} | describe(f)
                        for days in results
                        for trap, f in results[days].items()
                    ]
                }
            )
        else:
            output.print_blocks(experiment(results, others))
        return

    rows = compare(forecaster, plans, with_last_season=args.format == "text")
    if args.format == "text":
        ranks = ranking(rows, plans, others, as_table=True)
        output.print_blocks(content.comparison(rows, plans, others) + ranks)
        return
    measure, costs = plans.target.measure, plans.costs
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
    cases = robustness(others, rows, measure)

    def ranks_in(futures: Collection[str], key: str) -> list[dict[str, Any]]:
        return [
            {"posterior": case.forecaster.posterior.name, key: case.future, "ranks": case.ranks}
            for case in cases
            if case.future in futures
        ]

    output.print_json(
        {
            "plans": described,
            "rankings": ranks_in(RECRUITMENT_CASES, "recruitment"),
            "harder_futures": ranks_in(HARDER_FUTURES, "future"),
            "safest": rows[safest(cases)[0]].name,
        }
    )
