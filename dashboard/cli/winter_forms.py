"""Fit the four forms of winter mortality, and compare them by WAIC. Needs the `fit` extra."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dashboard.cli import fit, output
from dashboard.cli.paths import Output, saving_somewhere
from dashboard.presentation.blocks import Table
from engine import Posterior
from engine.model.rates import DEFAULT_WINTER_FORM, PUBLISHED_WINTER_FORMS
from engine.posterior.diagnostics import compare_by_waic
from engine.workflow import Steps, run_site


def add_arguments(parser: ArgumentParser) -> None:
    fit.add_inputs(parser)
    parser.add_argument("--out", type=_files_in, metavar="FOLDER", help="keep the four fits here")


def _files_in(folder: str) -> list[Output]:
    return [Output(Path(folder, f"{form}.nc")) for form in PUBLISHED_WINTER_FORMS]


def run(args: Namespace) -> None:
    inputs = fit.read_inputs(args, DEFAULT_WINTER_FORM)
    posteriors = []
    with saving_somewhere() as save:
        for at, form in enumerate(PUBLISHED_WINTER_FORMS):
            with fit.watching() as progress:
                steps = Steps(out=args.out and args.out[at].path, progress=progress, save=save)
                posteriors.append(run_site(inputs._replace(winter_form=form), steps).fitted)
        _print(posteriors, args.format)


def _print(posteriors: list[Posterior], form: str) -> None:
    table = compare_by_waic(posteriors)
    if form == "json":
        output.print_json({"forms": table.to_dict("records")})
        return
    rows = [
        [
            r.form,
            PUBLISHED_WINTER_FORMS[r.form].formula,
            f"{r.waic:.1f}",
            f"{r.difference:.1f} ± {r.standard_error:.1f}",
            f"{r.max_rhat:.3f}",
        ]
        for r in table.itertuples()
    ]
    header = ["Form", "Hazard", "WAIC", "Above the best", "Largest R-hat"]
    output.print_blocks(
        [Table("Winter mortality", header, rows, "Lower is better; ± is one standard error.")]
    )
