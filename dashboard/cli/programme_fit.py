"""`crabcast programme fit` and `validate`."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

from dashboard.cli import fit as one_site
from dashboard.cli import options, output, records_options
from dashboard.cli.paths import output_file, saving_somewhere
from dashboard.presentation.blocks import Words
from dashboard.presentation.content import programme_skill, sites
from dashboard.presentation.content.records import account
from dashboard.presentation.safe_text import csv_bytes
from engine import InputError
from engine.fit.recipe import Progress
from engine.forecast.estimates import Estimate
from engine.programme.fitted import NONE_CAUGHT, THRESHOLD, Populations, Programme, check_threshold
from engine.programme.rates import validation
from engine.programme.reading.reader import ProgrammeRecords, read_programme
from engine.records.settings import ALL_SITES
from engine.records.studies import read_own_mark_recapture
from engine.support.files import Source
from engine.workflow import ProgrammeInputs, Steps, run_programme

_ANSWERS = {
    "positions": (
        "how to read them all: as-written, west, east, north, south, south-west, swapped, "
        "swapped-west or none"
    ),
    "unknown-sites": "add or leave-out: for sites that only the table lists",
    "stray-catch": "yes to go on without the catch of sites that have no trap sets",
    "sites-sheet": "the workbook's sheet of sites",
}
_PAIRS = {"position": ("SITE=ANSWER", "the same as --positions, for one site")}


def add_threshold(parser: ArgumentParser, default: float | None = THRESHOLD) -> None:
    about = f"a catch rate that matters, in crabs per 100 trap-days (default: {THRESHOLD})"
    parser.add_argument("--threshold", type=float, default=default, metavar="N", help=about)


def add_fit(parser: ArgumentParser) -> None:
    _add_inputs(parser)
    parser.add_argument(
        "--out",
        required=True,
        type=output_file,
        metavar="FILE",
        help="the programme to write (.nc)",
    )
    add_threshold(parser)


def add_validate(parser: ArgumentParser) -> None:
    _add_inputs(parser)
    about = f"to hold out (default: up to {validation.DEFAULT_SEASONS})"
    parser.add_argument("--seasons", type=int, metavar="N", help=about)
    parser.add_argument(
        "--out",
        type=output_file,
        metavar="FILE",
        help="also fit every season, and write it with these results",
    )


def _add_inputs(parser: ArgumentParser) -> None:
    records_options.add_arguments(parser, more=(_ANSWERS, _PAIRS))
    parser.add_argument(
        "--sites",
        type=Path,
        metavar="FILE",
        help="a table of sites: name, latitude, longitude and more",
    )
    parser.add_argument(
        "--rows", type=output_file, metavar="FILE", help="list each row left out or changed, as CSV"
    )
    parser.add_argument("--name", help="the programme's name (default: the trap log's file name)")
    parser.add_argument(
        "--credit", default="", help="who collected the data, shown with every result"
    )
    parser.add_argument(
        "--standard-trap",
        metavar="TYPE",
        help="the type whose catch rates are given (default: the most widely set)",
    )
    job = parser.add_argument_group("each site's population")
    job.add_argument("--rates-only", action="store_true", help="skip them")
    job.add_argument(
        "--refit",
        action="store_true",
        help="fit again even the sites whose records are as in --out",
    )
    job.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, in place of local threads"
    )
    job.add_argument(
        "--own-mark-recapture",
        action="append",
        default=[],
        metavar="SITE=FILE",
        help="a study at one site; it may be repeated",
    )
    one_site.add_sampling(parser)
    options.add_format(parser)


def fit(args: Namespace) -> None:
    """Fit every site's catch rates, and then its population. Run it again to resume."""
    check_threshold(args.threshold, "--threshold")
    inputs = _inputs(args, rates_only=args.rates_only)
    with saving_somewhere() as save:
        with _watching() as progress:
            steps = Steps(out=args.out.path, progress=progress, save=save)
            programme = run_programme(inputs, steps).fitted
        output.lead_with_the_gravest(programme.notes, args.format)
        if args.format == "json":
            output.print_json(_plain(programme, args.threshold))
            return
        year = programme.survey.years[-1]
        said = [sites.headline(programme, year), *programme.cautions]
        if programme.populations:
            own = len(programme.populations.fits)
            said.append(
                f"Sites with a fit of their own: {own:,}. The other "
                f"{len(programme.survey.sites) - own:,} borrow their forecasts."
            )
        output.print_blocks(
            [sites.listing(programme, year, args.threshold).sorted, *map(Words, said)]
        )


def validate(args: Namespace) -> None:
    """Refit before each of the last seasons, and predict each site's catch."""
    inputs = _inputs(args, rates_only=args.rates_only or not args.out)
    out = args.out and args.out.path
    with saving_somewhere() as save:
        with _watching() as progress:
            steps = Steps(
                validates=True, seasons=args.seasons, out=out, progress=progress, save=save
            )
            skill = run_programme(inputs, steps).skill
        if args.format == "text":
            output.print_blocks(programme_skill.skill(skill))
            return
        rows = [
            {name: row[name] for name in ("site", "year", "observed", "naive", validation.RIVAL)}
            | {
                way: {end: row[f"{way}_{end}"] for end in validation.QUANTILES}
                for way in validation.WAYS
            }
            for row in skill.rows.to_dict("records")
        ]
        scores = {
            way: skill.score(way)._asdict() | {"coverage_50": skill.coverage_50(way)}
            for way in validation.WAYS
        }
        rival = {validation.RIVAL: {"error_ratio": skill.rival_error_ratio}}
        output.print_json({"rows": rows} | scores | rival)


def _inputs(args: Namespace, *, rates_only: bool) -> ProgrammeInputs:
    if args.rates_only and args.out and (args.own_mark_recapture or args.scheduler or args.refit):
        raise InputError(
            "--refit, --scheduler and --own-mark-recapture have no use with --rates-only."
        )
    studies = {}
    for pair in args.own_mark_recapture:
        site, equals, path = pair.rpartition("=")
        if not equals:
            raise InputError(f"--own-mark-recapture takes SITE=FILE, not {pair!r}.")
        studies[site] = read_own_mark_recapture(*Source.at(Path(path)))
    sampling = one_site.read_sampling(args)
    return ProgrammeInputs(
        _read(args, for_rates_only=rates_only),
        args.name or args.traps.stem[:60],
        sampling,
        credit=args.credit,
        standard_trap=args.standard_trap,
        rates_only=rates_only,
        studies=studies,
        scheduler=args.scheduler,
        refit=args.refit,
    )


def _read(args: Namespace, *, for_rates_only: bool) -> ProgrammeRecords:
    if args.site not in (None, ALL_SITES):
        raise InputError("A programme reads every site, so leave out --site.")
    table = args.sites and Source.at(args.sites)
    found: list[ProgrammeRecords] = []

    def read(traps: Source, catch: Source | None, answers: dict[str, str]) -> Any:
        found.append(read_programme(traps, catch, table, answers, for_rates_only=for_rates_only))
        return found[0].reading

    reading = records_options.answered(args, read, more=(_ANSWERS, _PAIRS))
    if args.rows:
        args.rows.write(csv_bytes(reading.remarks))
    with redirect_stdout(sys.stderr):  # standard output is for the result
        output.print_blocks(account(reading, found[0].survey, in_full=args.verbose))
    return found[0]


@contextmanager
def _watching() -> Iterator[Progress]:
    """A progress callback that draws a bar for each stage, but prints a line for each site."""

    def progress(bars: Progress, stage: str, done: int, total: int) -> None:
        if "site" in stage.lower():
            print(stage, file=sys.stderr, flush=True)
        else:
            bars(stage, done, total)

    with one_site.watching() as bars:
        yield partial(progress, bars)


def _plain(programme: Programme, threshold: float) -> dict[str, Any]:
    last = programme.survey.years[-1]
    failures = (programme.populations or Populations()).failures
    table = programme.to_frame(threshold=threshold)
    listed = []
    for site, rows in table.groupby(table.index % len(programme.survey.sites)):
        years = [
            {"year": row["year"], "catch_rate": {end: row[end] for end in Estimate._fields}}
            | {name: row[name] for name in _YEARLY}
            | {"highest_plausible": row["high"] if row["status"] == NONE_CAUGHT else None}
            for row in rows.to_dict("records")
        ]
        forecast = "own" if programme.has_own_fit(site) else programme.populations and "borrowed"
        listed.append(
            rows[["site", "region", "latitude", "longitude"]].iloc[0].to_dict()
            | years[-2]
            | {
                "next_season": years[-1]["catch_rate"],
                "forecast": forecast,
                "failure": failures.get(site),
            }
            | {"by_year": years[:-1]}
        )
    return {
        "year": last,
        "standard_trap": programme.standard_trap,
        "unit": sites.unit(programme),
        "threshold": threshold,
        "traps_to_find": programme.rates.traps_to_find(threshold),
        "notes": programme.cautions,
        "model": dict(programme.rates.hyperparameters),
        "sites": listed,
    }


_YEARLY = (
    "status",
    "trap_days",
    "crabs",
    "chance_rising",
    "is_rising",
    "is_first_catch",
    "chance_above",
    "chance_missed",
)
