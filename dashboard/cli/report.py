"""Write a report on saved plans, or on the plan that the flags give."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dashboard.cli import options
from dashboard.presentation import report
from dashboard.sites import with_shipped
from engine.errors import check_choice
from engine.files import check_writable, write_bytes


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help=".pdf, .docx, .html or .xlsx"
    )
    parser.add_argument(
        "--evidence", action="store_true", help="add the Evidence tab as an appendix"
    )
    options.add_plans(parser)


def run(args: Namespace) -> None:
    suffix = check_choice("The ending of --out", args.out.suffix.lower()[1:], report.FORMATS)
    check_writable(args.out)
    forecaster, plans = options.read_plans(args)
    write_bytes(
        args.out,
        report.write(
            suffix, forecaster, plans, with_shipped(forecaster).values(), appendix=args.evidence
        ),
    )
    print(f"Wrote {args.out}")
