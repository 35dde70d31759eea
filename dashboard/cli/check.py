"""Read a site's trap records, and show what a fit would use."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from dashboard.cli import options, output, records_options
from dashboard.cli.paths import output_file
from dashboard.presentation.blocks import Table
from dashboard.presentation.charts.chart import Chart
from dashboard.presentation.charts.export import FORMATS, export
from dashboard.presentation.content import records as content
from dashboard.presentation.content.catch_rates import catch_rates
from dashboard.presentation.safe_text import csv_bytes
from engine.records.reading import Reading
from engine.support.errors import check_choice


def add_arguments(parser: ArgumentParser) -> None:
    records_options.add_arguments(parser)
    parser.add_argument(
        "--rows", type=output_file, metavar="FILE", help="list each row left out or changed, as CSV"
    )
    parser.add_argument(
        "--chart",
        type=output_file,
        metavar="FILE",
        help="the catch rates, as .png, .svg, .pdf or .csv",
    )
    options.add_format(parser)


def run(args: Namespace) -> None:
    if args.chart:
        check_choice("The ending of --chart", args.chart.ending, FORMATS)
    reading = records_options.read(args)
    chart, table = catch_rates(reading.catch_rates)
    if args.rows:
        args.rows.write(csv_bytes(reading.remarks))
    if args.chart and isinstance(chart, Chart):
        args.chart.write(export(chart, args.chart.ending))
    if args.format == "text":
        blocks = content.account(reading, in_full=args.verbose)
        if args.verbose:
            blocks += [table, content.by_period(reading)]
        elif content.has_only_catch_rates(reading) and isinstance(table, Table):
            blocks.append(replace(table, note=""))
        output.print_blocks(blocks)
        print(_next_step(args, reading))
        return
    about = {
        "years": reading.records.years.tolist(),
        "can_be_fitted": not reading.records.obstacle,
        "notes": [*content.warnings(reading), *content.notes(reading)],
        "settings": {setting.key: setting.value for setting in reading.settings},
        "rows": reading.remarks.to_dict("records"),
        "books": reading.reconciliation.to_dict("records"),
        "sites": reading.sites.to_dict("records"),
        "catch_rates": reading.catch_rates.to_dict("records"),
    }
    output.print_json(reading.totals | about)


def _next_step(args: Namespace, reading: Reading) -> str:
    """The command to run next, with the same files and answers."""
    more = (
        ""
        if args.verbose
        else "Add --verbose for each column's role, every row and the catch rates.\n"
    )
    if len(reading.sites_all_year) > 1:
        flags = records_options.as_typed(args, without="site")
        only = " --rates-only" if content.has_only_catch_rates(reading) else ""
        return f"{more}To map these sites:\ncrabcast programme fit {flags}{only} --out programme.nc"
    flags = records_options.as_typed(args)
    if content.has_only_catch_rates(reading):
        return f"{more}To draw the catch rates:\ncrabcast check {flags} --chart rates.png"
    return f"{more}To fit them:\ncrabcast fit {flags} --out fit.nc"
