"""Read a site's trap records, and show what a fit would use."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dashboard.cli import options, output, records_options
from dashboard.presentation.content import records as content
from dashboard.presentation.safe_text import csv_bytes
from engine.files import write_bytes


def add_arguments(parser: ArgumentParser) -> None:
    records_options.add_arguments(parser)
    parser.add_argument(
        "--rows", type=Path, metavar="FILE", help="list each row left out or changed, as CSV"
    )
    options.add_format(parser)


def run(args: Namespace) -> None:
    reading = records_options.read(args)
    if args.rows:
        write_bytes(args.rows, csv_bytes(reading.remarks))
    if args.format == "text":
        output.print_blocks([*content.account(reading), content.by_period(reading)])
        return
    about = {
        "years": reading.records.years.tolist(),
        "can_be_fitted": not reading.records.obstacle,
        "notes": [*filter(None, [reading.records.obstacle]), *reading.notes],
        "settings": {setting.key: setting.value for setting in reading.settings},
        "rows": reading.remarks.to_dict("records"),
    }
    output.print_json(reading.totals | about)
