"""Write a report on saved plans, or on the plan that the flags give."""

from argparse import ArgumentParser, Namespace

from dashboard.cli import options
from dashboard.cli.paths import output_file
from dashboard.presentation import report
from dashboard.presentation.report import slider
from dashboard.sites import fit_to_plan_on, with_shipped
from engine.support.errors import check_choice


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=output_file, required=True, metavar="FILE", help=".pdf, .docx, .html or .xlsx"
    )
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--slider", action="store_true", help="a page with an effort slider (.html)")
    kind.add_argument("--evidence", action="store_true", help="add the Evidence tab as an appendix")
    options.add_title(parser)
    options.add_plans(parser)


def run(args: Namespace) -> None:
    endings = ["html"] if args.slider else report.FORMATS
    suffix = check_choice("The ending of --out", args.out.ending, endings)
    forecaster, plans = options.read_plans(args)
    forecaster = fit_to_plan_on(forecaster, is_chosen=plans.fit_is_chosen)
    others = with_shipped(forecaster).values()
    if args.slider:
        content = slider.write(forecaster, plans.scenario, others)
    else:
        content = report.write(
            suffix, forecaster, plans, others, appendix=args.evidence, title=args.title
        )
    args.out.write(content)
    print(f"Wrote {args.out.path}")
