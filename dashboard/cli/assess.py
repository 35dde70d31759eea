"""Fit the golden king crab assessment, and write a stock file. Needs the `fit` extra."""

from argparse import ArgumentParser, Namespace
from importlib import import_module
from pathlib import Path

from dashboard.cli import options, output
from dashboard.cli.paths import output_file
from dashboard.presentation.blocks import Table, Words
from engine import InputError
from engine.stocks import files, harvest, king
from engine.stocks.observations import read_observations


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "stock", metavar="STOCK", help="a king crab stock, for fixed and starting values"
    )
    for name in "catch", "cpue", "size-comps", "tagging":
        parser.add_argument(
            f"--{name}", type=Path, required=True, metavar="FILE", help="a CSV table"
        )
    parser.add_argument(
        "--selectivity-changes-in", type=int, default=2005, metavar="YEAR", help="(default: 2005)"
    )
    parser.add_argument(
        "--out", type=output_file, required=True, metavar="FILE", help="the stock file to write"
    )
    options.add_format(parser)


def run(args: Namespace) -> None:
    if not isinstance(start := files.load_stock(args.stock), files.KingStock):
        raise InputError(f"{args.stock} is not a king crab stock.")
    data = read_observations(start, args.catch, args.cpue, args.size_comps, args.tagging)
    import_module("engine.fit.with_jax")  # says so if the extra is missing
    from engine.stocks.assessment import assess

    stock, objective, gradient = assess(start, data, args.selectivity_changes_in)
    args.out.write(files.to_file(stock))
    assert stock.history
    biomass = dict(
        enumerate(king.project(stock)[1].mature_biomass.tolist(), stock.history.first_year)
    )
    points = harvest.reference_points(stock)
    if args.format == "json":
        output.print_json(
            points._asdict()
            | {"objective": objective, "largest_gradient": gradient, "mature_biomass_t": biomass}
        )
        return
    series = Table(
        "Mature male biomass",
        ["Year", "Tonnes"],
        [[str(y), f"{t:,.0f}"] for y, t in biomass.items()],
    )
    output.print_blocks(
        [
            series,
            Words(
                f"Wrote {args.out.path}. F35% is {points.F35:.3f}, "
                f"and B35% is {points.B35_t:,.0f} t."
            ),
        ]
    )
