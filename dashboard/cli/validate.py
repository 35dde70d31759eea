"""Test the model on a site's last seasons: refit without each, and predict its catch."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from dashboard.cli import fit, output
from dashboard.cli.paths import output_file, saving_somewhere
from dashboard.presentation.blocks import Words
from dashboard.presentation.content import verdict
from engine.fit.validation import DEFAULT_SEASONS
from engine.posterior.skill import Skill
from engine.workflow import Steps, run_site


def add_arguments(parser: ArgumentParser) -> None:
    fit.add_inputs(parser)
    fit.add_winter_form(parser)
    parser.add_argument(
        "--seasons", type=int, metavar="N", help=f"to hold out (default: up to {DEFAULT_SEASONS})"
    )
    parser.add_argument(
        "--out",
        type=output_file,
        metavar="FILE",
        help="also fit every season, and write it with these results",
    )


def run(args: Namespace) -> None:
    out = args.out and fit.posterior_path(args.out)
    inputs = fit.read_inputs(args, args.winter_form)
    with saving_somewhere() as save:
        with fit.watching() as progress:
            steps = Steps(
                validates=True, seasons=args.seasons, out=out, progress=progress, save=save
            )
            skill = run_site(inputs, steps).skill
        _print(skill, inputs.version.name, inputs.records.traps, args.format)


def _print(skill: Skill, model: str, traps: Sequence[str], form: str) -> None:
    if form == "text":
        output.print_blocks([Words(verdict.skill_sentence(skill)), *verdict.skill_table(skill)])
        return

    def plain(skill: Skill) -> dict[str, Any]:
        cells = skill.cells.assign(trap=[traps[trap] for trap in skill.cells["trap"]])
        seasons = skill.to_frame().to_dict("records")
        return {"seasons": seasons, **skill.scores()._asdict(), "by_cell": cells.to_dict("records")}

    later = skill.from_july and plain(skill.from_july)
    output.print_json({"model": model, **plain(skill), "from_july": later, "notes": skill.notes})
