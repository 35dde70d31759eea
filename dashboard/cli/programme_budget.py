"""`crabcast programme allocate` and `report`."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace
from pathlib import Path

from dashboard.cli import options, output
from dashboard.cli.paths import output_file
from dashboard.cli.programme_fit import add_threshold
from dashboard.presentation.blocks import Bullets, Words
from dashboard.presentation.content import budget as content
from dashboard.presentation.report import programme as reports
from engine import InputError
from engine.decision.schedules import MAX_PER_PERIOD
from engine.forecast.result import LAST_SEASON
from engine.programme.budget import terms as settings
from engine.programme.budget.allocation import Allocation, Shares
from engine.programme.budget.constraints import Constraints
from engine.programme.budget.problem import AllocationProblem
from engine.programme.budget.terms import AIMS, RECORDS_TERMS, SiteTerms, Terms
from engine.programme.fitted import THRESHOLD, Programme
from engine.programme.reading.site_table import read_site_table
from engine.programme.storage import SIMULATED, load_programme
from engine.programme.survey import priority_of
from engine.records.settings import Settings
from engine.support.errors import check_choice
from engine.support.files import Source
from engine.support.text_tables import to_number

_WHOLE_PROGRAMME = (
    *("objective", "threshold", "traps", "periods", "visit_cost", "cap", "floor"),
    *("within_records", *RECORDS_TERMS),
)
_OF_THE_RECORDS = {
    "keep_share": "the share of last season's effort that every site keeps",
    "watch_below": "a site that caught fewer crabs than this last season keeps all its effort",
    "response_seasons": "so does a site whose first catch was within this many seasons",
    "survey_after": "a site not trapped in this many seasons gets no removal",
}


def add_allocate(parser: ArgumentParser) -> None:
    _add_terms(parser)
    parser.add_argument(
        "--save-settings", type=output_file, metavar="FILE", help="write the budget and its terms"
    )
    options.add_format(parser)


def add_report(parser: ArgumentParser) -> None:
    _add_terms(parser)
    endings = ", ".join(f".{suffix}" for suffix in reports.FORMATS)
    parser.add_argument(
        "--out",
        type=output_file,
        required=True,
        metavar="FILE",
        help=f"{endings}; or .nc, with --site",
    )
    options.add_title(parser)
    parser.add_argument(
        "--year", type=int, help="of the catch rates (default: the last of the records)"
    )
    parser.add_argument(
        "--site", metavar="NAME", help="write this site's posterior, to forecast with"
    )


def _add_terms(parser: ArgumentParser) -> None:
    parser.add_argument("programme", metavar="FILE", help=f"from `programme fit`, or `{SIMULATED}`")
    add_threshold(parser, None)
    terms = parser.add_argument_group("sharing a budget")
    terms.add_argument(
        "--budget",
        type=float,
        metavar="N",
        help="the most to spend a year (default: last season's cost)",
    )
    terms.add_argument(
        "--settings", type=Path, metavar="FILE", help="saved settings; flags override them"
    )
    terms.add_argument(
        "--objective",
        choices=AIMS,
        help="catch_rate keeps the most sites under --threshold (default: large)",
    )
    terms.add_argument(
        "--trap-types",
        dest="traps",
        nargs="+",
        metavar="TYPE",
        help="the trap types allowed (default: those in the records)",
    )
    options.add_periods(terms)
    terms.add_argument(
        "--visit-cost",
        type=float,
        metavar="N",
        help="the yearly cost of trapping a site at all (default: 0)",
    )
    terms.add_argument(
        "--cap", type=_cap, metavar="N", help="the most traps at one site in a half-month, or none"
    )
    terms.add_argument(
        "--floor",
        type=int,
        metavar="N",
        help="the least trap-days a year where no crab was ever caught",
    )
    terms.add_argument(
        "--sites",
        type=Path,
        metavar="FILE",
        help="a table of sites' own priority, visit cost, cap, floor or fixed",
    )
    for flag, about in {
        "priority": "how much its crabs count, or high, medium or low (default: 1)",
        "fixed": f"its trap-days a year, or {LAST_SEASON}",
    }.items():
        terms.add_argument(
            f"--{flag}",
            action="append",
            default=[],
            metavar="SITE=N",
            help=f"{about}; it may be repeated",
        )
    records = parser.add_argument_group(
        "the terms that the records set", "0 switches one off. Giving any implies --within-records."
    )
    records.add_argument(
        "--within-records",
        action=BooleanOptionalAction,
        help="start from last season, and keep to the traps and months that the records show "
        "(default: only with no --budget)",
    )
    for name, about in _OF_THE_RECORDS.items():
        records.add_argument(
            f"--{name.replace('_', '-')}",
            type=float,
            metavar="N",
            help=f"{about} (default: {getattr(Terms, name)})",
        )
    options.add_costs(parser)


def _cap(text: str) -> int:
    return MAX_PER_PERIOD if text.casefold() == "none" else int(text)


_cap.__name__ = "whole number"  # as argparse calls it in an error


def allocate(args: Namespace) -> None:
    """Share a year's budget among the sites: what to move from last season."""
    programme = load_programme(args.programme)
    output.lead_with_the_gravest(programme.notes, args.format)
    shared = _shared(args, programme)
    if args.save_settings:
        args.save_settings.write(settings.to_file(shared.budget, shared.problem.terms))
    beyond = content.beyond_the_records(shared)
    notes = [*content.cautions(shared), *programme.cautions]
    if args.format == "text":
        output.print_blocks(
            [
                *map(Words, [*beyond, content.headline(shared)]),
                content.listing(shared).sorted,
                *map(Words, notes),
                *content.details(shared),
                Bullets(content.assumptions(shared)),
            ]
        )
        return
    listed = shared.to_frame().to_dict("records")
    for site, row in enumerate(listed):
        by_trap = zip(programme.survey.traps, shared.best.plans[site].T, strict=True)
        row["schedule"] = {trap: days for trap, days in by_trap if days.any()}
    output.print_json(
        {
            "budget": shared.budget,
            "cost": shared.best.costs.sum(),
            "objective": shared.problem.terms.objective,
            "within_records": shared.problem.terms.within_records,
            "sites": listed,
            "outcomes": shared.to_frame("rule").set_index("rule").to_dict("index"),
            "no_trapping": {"mean": shared.problem.untrapped.mean()},
            "last_season": _cost_and_mean(shared.last_season),
            "next_tenth": _cost_and_mean(shared.next_tenth),
            "notes": [*beyond, *notes],
        }
    )


def _cost_and_mean(shares: Shares) -> dict[str, float]:
    return {"cost": shares.costs.sum(), "mean": shares.outcomes.mean()}


def report(args: Namespace) -> None:
    """Write the map and table, as a report or for a GIS; with a budget, its shares too."""
    if args.site:
        suffix = check_choice("With --site, --out's ending", args.out.ending, ["nc"])
    else:
        suffix = reports.format_of(args.out.path)
    programme = load_programme(args.programme)
    if args.site:
        programme.posterior(args.site).save(args.out.path)
    else:
        programme.to_frame(args.year or programme.years[0])  # a wrong year shows before long work
        given = [args.settings, args.sites, *args.priority, *args.fixed]
        given += [
            getattr(args, name) for name in ("budget", *_WHOLE_PROGRAMME) if name != "threshold"
        ]
        shared = _shared(args, programme) if any(value is not None for value in given) else None
        threshold = THRESHOLD if args.threshold is None else args.threshold
        if shared:
            threshold = shared.problem.terms.threshold
        args.out.write(reports.write(suffix, programme, shared, args.year, threshold, args.title))
    print(f"Wrote {args.out.path}")


def _shared(args: Namespace, programme: Programme) -> Allocation:
    budget, terms = (
        settings.from_file(*Source.at(args.settings)) if args.settings else (None, Terms())
    )
    budget = budget if args.budget is None else args.budget
    given = {name: value for name in _WHOLE_PROGRAMME if (value := getattr(args, name)) is not None}
    if settings.keeps_to_records(budget, given):
        given.setdefault("within_records", True)
    terms = replace(terms, **given, costs=options.changed(terms.costs, args, "cost_"))
    survey = programme.survey
    own = []
    if args.sites:
        table, notes, *_ = read_site_table(Source.at(args.sites), survey.spellings, Settings({}))
        output.print_aside(notes)
        where = f"In {args.sites.name}, the site"
        own += [
            (survey.find(str(name), where), SiteTerms.of_row(row))
            for name, row in table.to_dict("index").items()
        ]
    for flag in "priority", "fixed":
        for pair in getattr(args, flag):
            name, _, text = pair.rpartition("=")
            is_word = text == LAST_SEASON if flag == "fixed" else priority_of(text) != text
            value = text if is_word else to_number(text)
            if not name or value != value:
                raise InputError(f"--{flag} takes SITE=N, not {pair!r}.")
            own.append((survey.find(name, f"In --{flag}, the site"), SiteTerms(**{flag: value})))  # type: ignore[arg-type]
    terms = terms.with_sites(survey, own)
    budget = Constraints(programme, terms).checked_budget(budget)
    with output.progress_bars() as progress:
        return Allocation(AllocationProblem(programme, terms, progress), budget)
