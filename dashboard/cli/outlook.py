"""Forecast the coming season's catch, and weigh the catch so far."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace

from dashboard.cli import options, output, records_options
from dashboard.presentation import wording
from dashboard.presentation.blocks import Words
from dashboard.presentation.content.outlook import blocks, log_warnings, second_opinion
from dashboard.sites import with_shipped
from engine import Forecaster, InputError, Scenario
from engine.forecast.outlook import outlook
from engine.forecast.rebound import first_sign
from engine.forecast.result import start_year
from engine.model.grid import FIRST_MONTH
from engine.records.so_far import Entry, SoFar, entries_in

_ENTRY = re.compile(r"([^:]+):(.+?):([-+\d.eE]+)(?::([-+\d.eE]+))?")  # a name may hold a colon


def add_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_format(parser)
    parser.add_argument(
        "--caught",
        type=_entry,
        nargs="+",
        action="extend",
        default=[],
        metavar="PERIOD:TYPE:CRABS[:TRAP_DAYS]",
        help="the catch so far, such as 0:shrimp:12 1:shrimp:9:35; or give this season's --traps",
    )
    records_options.add_arguments(parser, required=False)


def run(args: Namespace) -> None:
    forecaster = Forecaster(options.open_posterior(args.posterior, args))
    scenario = options.read_scenario(args, forecaster.posterior, Scenario())
    entries = args.caught
    posterior = forecaster.posterior
    sizes = None
    warnings = wording.cautions(posterior)
    if args.traps:
        reading = records_options.read(args, posterior.own_traps)
        logged, sizes = entries_in(
            reading.records, start_year(posterior, scenario), posterior.traps
        )
        entries = logged + entries
        warnings = warnings + log_warnings(reading)
    elif args.catch:
        raise InputError("--catch needs its effort too: give that file with --traps.")
    found = outlook(
        forecaster, scenario, SoFar.of(entries, posterior.traps, sizes) if entries else None
    )
    if args.format == "json":
        sign = first_sign(forecaster, scenario)
        watch = sign and sign._asdict() | {"month": FIRST_MONTH + sign.month}
        output.print_json(found.describe() | {"sign_of_rebound": watch, "warnings": warnings})
    else:
        opinion = second_opinion(found, with_shipped(forecaster).values())
        output.print_blocks([*blocks(found, opinion), *map(Words, warnings)])


def _entry(text: str) -> Entry:
    try:
        period, trap, crabs, days = _ENTRY.fullmatch(text).groups()  # type: ignore[union-attr]
        return int(period), trap, float(crabs), float(days) if days else None
    except (AttributeError, ValueError):
        raise ArgumentTypeError(
            f"{text!r} is not a half-month, a trap type and a catch, such as 0:shrimp:12"
        ) from None
