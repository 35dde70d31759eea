"""The flags that name a site's files, and answer the reader's questions."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from string import ascii_lowercase

from dashboard.cli.paths import output_file
from engine import InputError
from engine.model.traps import OwnTraps
from engine.records.parsing.code_pages import ENCODINGS
from engine.records.reader import read_records
from engine.records.reading import Reading
from engine.records.schema.layout import FURTHER
from engine.records.schema.roles import ROLES
from engine.records.settings import Questions, Setting, answers_file, flag_for, read_answers
from engine.support.errors import check_choice
from engine.support.files import Source
from engine.support.text_tables import fold

_ANSWERS = {
    "site": "the site to read, or 'all together'",
    "species": "the code for green crab",
    "date-order": "day-first or month-first",
    "soak-unit": "days, hours or minutes",
    "width-unit": "mm or cm",
    "notch-width": "yes to use widths between the notches, no to count those crabs as unmeasured",
    "count-is-per": "width, trap or visit: what a count that is repeated is of",
    "effort-is-per": "visit or row: for effort that is the same on all the rows of a visit",
    "traps-in-a-row": "listed, most or one: where the catch file lists more traps than the log",
    "weighed": "leave-out or zero: for rows that count no crab, but give a weight",
    "year": "the year of dates that have none",
    "blanks-repeat": "yes if a trap's blank details repeat the row above",
    "blank-is-crab": "yes if a row with no width, in a trap with other rows, is an unmeasured crab",
    "blank-soak": "one-day, usual or leave-out: for rows with no soak, where others have one",
    "blank-count": "zero or leave-out: for rows with no count, where others have a 0",
    "rechecks": "yes if a trap's rows of one date, with longer soaks, are later checks of one set",
    "months": "those over which a year's totals are spread, such as Jun-Sep",
    "soak-from": "soak or dates: which is right, where most rows disagree",
    "repeats-are-sets": "yes if rows with the same trap and date are separate sets",
    "round-counts": "yes if counts that are not whole are crabs",
    "mark": "thousands or decimals: what the mark in 12.333 is",
    "encoding": f"of text that is not Unicode: {', '.join(ENCODINGS)}",
    "utm-zone": "of eastings and northings, such as 10north; or none",
    "hemisphere": "north or south, where no position shows it",
    "sheet": "the workbook's sheet of trap sets",
    "catch-sheet": "the workbook's sheet of catch",
}
_PAIRS = {
    "trap-type": (
        "TEXT=TYPE",
        "read a name as fukui, minnow, shrimp or none; like-fukui and so on make it a new type",
    ),
    "column": ("ROLE=HEADING", f"use a column, or none, for one of: {', '.join(ROLES)}"),
    "catch-column": ("ROLE=HEADING", "the same, in the catch file"),
    "column-also": ("HEADING=KIND", f"a further column, as none or one of: {', '.join(FURTHER)}"),
    "catch-column-also": ("HEADING=KIND", "the same, in the catch file"),
    "status": ("TEXT=ANSWER", "yes if traps with this status count as effort, or no"),
    "green-crab": ("TEXT=ANSWER", "yes if this species is green crab too, or no"),
    "keep-year": ("YEAR=ANSWER", "yes if a year far from the others is right, or no"),
}
More = tuple[dict[str, str], dict[str, tuple[str, str]]]  # flags of each kind, beyond those


def add_arguments(parser: ArgumentParser, *, required: bool = True, more: More = ({}, {})) -> None:
    parser.add_argument(
        "--traps",
        required=required,
        type=Path,
        metavar="FILE",
        help="the trap log (CSV or a spreadsheet)",
    )
    parser.add_argument("--catch", type=Path, metavar="FILE", help="the catch, if it is kept apart")
    parser.add_argument(
        "--verbose", action="store_true", help="show all that was read: columns, rows and totals"
    )
    answers = parser.add_argument_group("answers, where a file is ambiguous")
    answers.add_argument(
        "--answers", type=Path, metavar="FILE", help="saved answers; flags override them"
    )
    answers.add_argument(
        "--save-answers", type=output_file, metavar="FILE", help="write all the answers given"
    )
    for flag, about in (_ANSWERS | more[0]).items():
        answers.add_argument(f"--{flag}", metavar="ANSWER", help=about)
    for flag, (form, about) in (_PAIRS | more[1]).items():
        answers.add_argument(f"--{flag}", action="append", default=[], metavar=form, help=about)


def read(args: Namespace, fitted: OwnTraps | None = None) -> Reading:
    """Read the records that the flags name. `fitted` is as for the reader."""
    return answered(args, partial(read_records, fitted=fitted))


def answered(args: Namespace, read_with: Callable[..., Reading], more: More = ({}, {})) -> Reading:
    """Call `read_with(traps, catch, answers)`, and put any questions to a person at a terminal."""
    flags = _flags(args, more)
    args.answered = dict(flags)  # with any that are typed, for `as_typed`
    answers = (read_answers(*Source.at(args.answers)) if args.answers else {}) | flags
    files = Source.at(args.traps), args.catch and Source.at(args.catch)
    while True:
        try:
            reading = read_with(*files, answers)
            break
        except Questions as asked:
            if not (asked.open and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
                raise
            try:
                typed = {setting.key: _ask(setting) for setting in asked.open}
            except EOFError:
                raise asked from None
            given = " ".join(flag_for(*pair) for pair in typed.items())
            print(f"\nNext time, add: {given}\n", file=sys.stderr)
            answers |= typed
            args.answered |= typed
    # Saved answers serve many files, so those may go unused.
    if unused := [said for key, said in reading.unused_answers.items() if key in flags]:
        raise InputError("\n".join(unused))
    if args.save_answers:
        args.save_answers.write(answers_file(answers))
    return reading


def as_typed(args: Namespace, without: str = "") -> str:
    """The files and answers, as flags for another command."""
    files = {name: getattr(args, name) for name in ("traps", "catch", "answers")}
    given = {name: str(path) for name, path in files.items() if path} | args.answered
    return " ".join(flag_for(key, value) for key, value in given.items() if key != without)


def _flags(args: Namespace, more: More) -> dict[str, str]:
    given = {name.replace("_", "-"): value for name, value in vars(args).items()}
    answers = {flag: given[flag] for flag in _ANSWERS | more[0] if given[flag] is not None}
    for flag, (form, _) in (_PAIRS | more[1]).items():
        is_role = form.startswith("ROLE")
        for pair in given[flag]:
            about, equals, answer = pair.partition("=") if is_role else pair.rpartition("=")
            if not equals:
                raise InputError(f"--{flag} takes {form}, not {pair!r}.")
            if is_role:
                check_choice(f"The role in --{flag}", about, ROLES)
            answers[f"{flag}:{about}"] = answer
    return answers


def _ask(setting: Setting) -> str:
    """Ask a question. The answer is a choice's words, or its letter, since some are numbers."""
    lettered = dict(zip(ascii_lowercase, setting.choices, strict=False))
    print(f"\n{setting.question}", file=sys.stderr)
    for letter, choice in lettered.items():
        print(f"  {letter}) {setting.labels.get(choice, choice)}", file=sys.stderr)
    if more := len(setting.choices) - len(lettered):
        print(f"  or type one of {more} more", file=sys.stderr)
    choices = {fold(choice): choice for choice in setting.choices} | lettered
    while True:
        print("Your answer: ", end="", file=sys.stderr, flush=True)
        if (typed := fold(input())) in choices:
            return choices[typed]
