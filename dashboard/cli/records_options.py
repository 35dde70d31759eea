"""The flags that name a site's files, and answer the reader's questions."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from engine import InputError
from engine.errors import check_choice
from engine.records.columns import ROLES
from engine.records.reader import Reading, Source, read_records

_ANSWERS = {
    "site": "the site to read, or 'all together'",
    "species": "the code for green crab",
    "date-order": "day-first or month-first",
    "soak-unit": "days or hours",
    "width-unit": "mm or cm",
    "notch-width": "yes to use widths between the notches, no to count those crabs as unmeasured",
    "count-is-per": "trap or width: what a count beside a width is of",
    "sheet": "the workbook's sheet of trap sets",
    "catch-sheet": "the workbook's sheet of catch",
}
_PAIRS = {
    "trap-type": ("TEXT=TYPE", "read a name as fukui, minnow, shrimp or none"),
    "column": ("ROLE=HEADING", f"use a column, or none, for one of: {', '.join(ROLES)}"),
    "catch-column": ("ROLE=HEADING", "the same, in the catch file"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--traps", required=True, type=Path, metavar="FILE", help="the trap log (CSV or Excel)"
    )
    parser.add_argument("--catch", type=Path, metavar="FILE", help="the catch, if it is kept apart")
    answers = parser.add_argument_group("answers, where a file is ambiguous")
    for flag, about in _ANSWERS.items():
        answers.add_argument(f"--{flag}", metavar="ANSWER", help=about)
    for flag, (form, about) in _PAIRS.items():
        answers.add_argument(f"--{flag}", action="append", default=[], metavar=form, help=about)


def read(args: Namespace) -> Reading:
    given = {name.replace("_", "-"): value for name, value in vars(args).items()}
    answers = {flag: given[flag] for flag in _ANSWERS if given[flag] is not None}
    for flag, (form, _) in _PAIRS.items():
        for pair in given[flag]:
            about, equals, answer = (
                pair.rpartition("=") if flag == "trap-type" else pair.partition("=")
            )
            if not equals:
                raise InputError(f"--{flag} takes {form}, not {pair!r}.")
            if flag != "trap-type":
                check_choice(f"The role in --{flag}", about, ROLES)
            answers[f"{flag}:{about}"] = answer
    reading = read_records(Source.at(args.traps), args.catch and Source.at(args.catch), answers)
    if args.site and all(setting.key != "site" for setting in reading.settings):
        raise InputError(
            "--site was given, but no column names a site. Choose one with --column site=HEADING."
        )
    return reading
