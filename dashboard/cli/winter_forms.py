"""Fit the four forms of winter mortality, and compare them by WAIC. Needs the `fit` extra."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dashboard.cli import fit, output
from dashboard.presentation.blocks import Table
from engine import Posterior
from engine.files import check_writable
from engine.fit import fitting
from engine.model.rates import DEFAULT_WINTER_FORM, PUBLISHED_WINTER_FORMS
from engine.posterior.diagnostics import compare_by_waic


def add_arguments(parser: ArgumentParser) -> None:
    fit.add_inputs(parser)
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="keep the four posteriors here")


def run(args: Namespace) -> None:
    paths = {form: args.out / f"{form}.nc" for form in PUBLISHED_WINTER_FORMS} if args.out else {}
    for path in paths.values():
        check_writable(path)
    problem, how, about = fit.read_inputs(args, DEFAULT_WINTER_FORM)
    posteriors = []
    with fit.saving() as save:
        for form in PUBLISHED_WINTER_FORMS:
            with fit.watching() as progress:
                options = how | {"winter_form": form, "about": about, "progress": progress}
                posteriors.append(fitting.fit(*problem, **options))
            if paths:
                save(posteriors[-1].save, paths[form])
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
