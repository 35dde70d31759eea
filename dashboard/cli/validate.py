"""Test the model on a site's last seasons: refit without each, and predict its catch."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dashboard.cli import fit, output
from dashboard.presentation.blocks import Words
from dashboard.presentation.content import verdict
from engine.fit import fitting
from engine.fit.validation import DEFAULT_SEASONS, validate
from engine.posterior.skill import Skill


def add_arguments(parser: ArgumentParser) -> None:
    fit.add_inputs(parser)
    fit.add_winter_form(parser)
    parser.add_argument(
        "--seasons", type=int, metavar="N", help=f"to hold out (default: up to {DEFAULT_SEASONS})"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="also fit every season, and write it with these results",
    )


def run(args: Namespace) -> None:
    if args.out:
        fit.check_out(args.out)
    problem, how, about = fit.read_inputs(args, args.winter_form)
    with fit.watching() as progress:
        skill = validate(*problem, seasons=args.seasons, progress=progress, **how)
        if args.out:
            posterior = fitting.fit(*problem, about=about, progress=progress, **how)
    with fit.saving() as save:
        if args.out:
            save(skill.stored_in(posterior).save, args.out)
        _print(skill, problem[2].name, problem[0].traps, args.format)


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
