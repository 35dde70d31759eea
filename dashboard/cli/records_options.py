"""The flags that name a site's files, and answer the reader's questions."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from engine import InputError
from engine.errors import check_choice
from engine.files import Source, write_bytes
from engine.records.reader import Reading, read_records
from engine.records.roles import FURTHER, ROLES
from engine.records.settings import answers_file, read_answers

_ANSWERS = {
    "site": "the site to read, or 'all together'",
    "species": "the code for green crab",
    "date-order": "day-first or month-first",
    "soak-unit": "days, hours or minutes",
    "width-unit": "mm or cm",
    "notch-width": "yes to use widths between the notches, no to count those crabs as unmeasured",
    "count-is-per": "trap or width: what a count beside a width is of",
    "year": "the year of dates that have none",
    "blanks-repeat": "yes if a trap's blank details repeat the row above",
    "blank-is-crab": "yes if a row with no width, in a trap with other rows, is an unmeasured crab",
    "blank-soak": "one-day, usual or leave-out: for rows with no soak, where others have one",
    "soak-from": "soak or dates: which is right, where most rows disagree",
    "repeats-are-sets": "yes if rows with the same trap and date are separate sets",
    "round-counts": "yes if counts that are not whole are crabs",
    "mark": "thousands or decimals: what the mark in 12.333 is",
    "sheet": "the workbook's sheet of trap sets",
    "catch-sheet": "the workbook's sheet of catch",
}
_PAIRS = {
    "trap-type": ("TEXT=TYPE", "read a name as fukui, minnow, shrimp or none"),
    "column": ("ROLE=HEADING", f"use a column, or none, for one of: {', '.join(ROLES)}"),
    "catch-column": ("ROLE=HEADING", "the same, in the catch file"),
    "column-also": ("HEADING=KIND", f"a further column, as none or one of: {', '.join(FURTHER)}"),
    "catch-column-also": ("HEADING=KIND", "the same, in the catch file"),
    "status": ("TEXT=ANSWER", "yes if traps with this status count as effort, or no"),
    "green-crab": ("TEXT=ANSWER", "yes if this species is green crab too, or no"),
    "keep-year": ("YEAR=ANSWER", "yes if a year far from the others is right, or no"),
}


def add_arguments(parser: ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument(
        "--traps",
        required=required,
        type=Path,
        metavar="FILE",
        help="the trap log (CSV or a spreadsheet)",
    )
    parser.add_argument("--catch", type=Path, metavar="FILE", help="the catch, if it is kept apart")
    answers = parser.add_argument_group("answers, where a file is ambiguous")
    answers.add_argument(
        "--answers", type=Path, metavar="FILE", help="saved answers; flags override them"
    )
    answers.add_argument(
        "--save-answers", type=Path, metavar="FILE", help="write all the answers given"
    )
    for flag, about in _ANSWERS.items():
        answers.add_argument(f"--{flag}", metavar="ANSWER", help=about)
    for flag, (form, about) in _PAIRS.items():
        answers.add_argument(f"--{flag}", action="append", default=[], metavar=form, help=about)


def read(args: Namespace) -> Reading:
    given = {name.replace("_", "-"): value for name, value in vars(args).items()}
    answers = read_answers(*Source.at(args.answers)) if args.answers else {}
    answers |= {flag: given[flag] for flag in _ANSWERS if given[flag] is not None}
    for flag, (form, _) in _PAIRS.items():
        is_role = form.startswith("ROLE")
        for pair in given[flag]:
            about, equals, answer = pair.partition("=") if is_role else pair.rpartition("=")
            if not equals:
                raise InputError(f"--{flag} takes {form}, not {pair!r}.")
            if is_role:
                check_choice(f"The role in --{flag}", about, ROLES)
            answers[f"{flag}:{about}"] = answer
    reading = read_records(Source.at(args.traps), args.catch and Source.at(args.catch), answers)
    if args.site and all(setting.key != "site" for setting in reading.settings):
        raise InputError(
            "--site was given, but no column names a site. Choose one with --column site=HEADING."
        )
    if args.save_answers:
        write_bytes(args.save_answers, answers_file(answers))
    return reading
