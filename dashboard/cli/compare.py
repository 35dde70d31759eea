"""Compare saved plans, or run the paper's experiment."""

from argparse import ArgumentParser, Namespace

from dashboard.cli import options, output
from dashboard.presentation.content import compare as content
from dashboard.presentation.content.experiment import experiment
from dashboard.sites import with_shipped
from engine.decision.comparison import chance_of_fewer, compare, paper_experiment, robustness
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

    rows = compare(forecaster, plans)
    if args.format == "text":
        output.print_blocks(
            content.comparison(rows, plans, others) + content.ranking(rows, plans, others)
        )
        return
    described = [
        {
            "name": row.name,
            "cost": row.cost,
            "chance_of_target": row.chance,
            "typical_year": row.typical_year,
            "dominated_by": [o.name for o in rows if o.letter in row.dominated_by],
            "chance_of_fewer_than": [chance_of_fewer(row, o, plans.target.measure) for o in rows],
        }
        | describe(row.forecast)
        for row in rows
    ]
    rankings = [
        {"posterior": c.forecaster.posterior.name, "recruitment": c.recruitment, "ranks": c.ranks}
        for c in robustness(others, plans, forecaster.posterior.site)
    ]
    output.print_json({"plans": described, "rankings": rankings})
