"""Show what a fished stock of king or Tanner crab settles to."""

from argparse import ArgumentParser, Namespace

from dashboard.cli import options, output
from dashboard.cli.paths import output_file
from dashboard.presentation.content import stocks as content
from engine.stocks import files, harvest


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "stock", metavar="STOCK", help=f"{', '.join(files.SHIPPED)}, or a stock file"
    )
    parser.add_argument(
        "--f", type=float, metavar="N", help="directed fishing mortality (default: F35%%)"
    )
    parser.add_argument(
        "--retention", type=float, metavar="MM", help="the size at which half are kept"
    )
    parser.add_argument(
        "--save", type=output_file, metavar="FILE", help="write the stock's file, to edit"
    )
    options.add_format(parser)


def run(args: Namespace) -> None:
    stock = files.load_stock(args.stock)
    if args.retention is not None:
        stock = harvest.with_retention(stock, args.retention)
    if args.save:
        args.save.write(files.to_file(stock))
    points = harvest.reference_points(stock)
    f = args.f
    if f is None:
        f = points.F35 if points.F35 >= 0 else 0.0
    if args.format == "text":
        output.print_blocks(content.results(stock, f))
        return
    about = {
        "name": stock.name,
        "F": f,
        "retention_mm": stock.retention.size_50_mm,
        "size_mm": stock.size_mm,
    }
    unfished = {"unfished_thousands": harvest.unfished(stock).thousands, "sources": stock.sources}
    output.print_json(about | points._asdict() | harvest.settle(stock, f)._asdict() | unfished)
