"""Forecast every combination of the values given, into one CSV file. Run it again to resume."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from functools import partial
from pathlib import Path

from dashboard.cli import options, output
from dashboard.cli.paths import output_file
from dashboard.presentation.safe_text import csv_bytes
from engine import InputError, Scenario
from engine.forecast.sweep import grid, sweep
from engine.posterior.loading import DEFAULT_POSTERIOR


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=output_file, required=True, metavar="FILE", help="the CSV file to write"
    )
    for add in options.add_posterior, options.add_effort, options.add_assumptions:
        add(parser, nargs="+")
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of local threads"
    )


def run(args: Namespace) -> None:
    if args.out.ending != "csv":
        raise InputError(f"--out must name a .csv file, not {args.out.path.name}.")
    sources = dict.fromkeys(args.posterior or [DEFAULT_POSTERIOR])
    values = {f.name: v for f in fields(Scenario) if (v := getattr(args, f.name, None))}
    scenarios = grid(values, len(sources), args.trap)
    posteriors = [options.open_posterior(source, args) for source in sources]
    journal = Path(f"{args.out.path}.resume")
    with output.progress_bars() as progress:
        table = sweep(
            posteriors, scenarios, journal, args.scheduler, partial(progress, "Forecasts")
        )
    args.out.write(csv_bytes(table))
    journal.unlink()
    print(f"Wrote {len(table):,} rows to {args.out.path}")
