"""Fit the model to a site's trap records, and write a posterior. Needs the `fit` extra."""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from dashboard.cli import options, output, records_options
from dashboard.cli.summary import print_summary
from dashboard.presentation.content.records import account
from engine import InputError, Posterior
from engine.files import check_writable
from engine.model.rates import DEFAULT_WINTER_FORM, WINTER_FORMS
from engine.model.versions import VERSIONS
from engine.records.studies import Studies, read_mark_recapture, read_size_at_age

_SAMPLING = {
    "chains": "chains to run (default: 4)",
    "warmup": "tuning steps in each chain (default: 450)",
    "draws": "draws to keep from each chain (default: 500)",
    "thin": "steps for each draw kept (default: 2)",
    "seed": "seed of the random numbers (default: 1)",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_inputs(parser)
    parser.add_argument(
        "--winter-form",
        choices=WINTER_FORMS,
        default=DEFAULT_WINTER_FORM,
        help=f"(default: {DEFAULT_WINTER_FORM})",
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="FILE", help="the posterior to write (.nc)"
    )


def add_inputs(parser: ArgumentParser) -> None:
    """The flags of any command that fits."""
    file: dict[str, Any] = {"type": Path, "metavar": "FILE"}
    records_options.add_arguments(parser)
    growth = parser.add_mutually_exclusive_group()
    growth.add_argument("--size-at-age", help="crabs of known age", **file)
    growth.add_argument(
        "--published-growth", action="store_true", help="use the growth priors of the published fit"
    )
    parser.add_argument("--mark-recapture", help="a mark-recapture study", **file)
    parser.add_argument("--model", choices=VERSIONS, default="original", help="(default: original)")
    parser.add_argument("--name", help="the site's name (default: the trap log's file name)")
    parser.add_argument(
        "--credit", default="", help="who collected the data, shown with every result"
    )
    for name, about in _SAMPLING.items():
        parser.add_argument(f"--{name}", type=int, metavar="N", help=about)
    options.add_format(parser)


def run(args: Namespace) -> None:
    check_writable(args.out)
    if args.out.suffix.lower() != ".nc":
        raise InputError(f"--out must name a .nc file, not {args.out.name}.")
    posterior = prepare(args)(args.winter_form)
    posterior.save(args.out)
    print_summary(posterior, args.format)


def prepare(args: Namespace) -> Callable[[str], Posterior]:
    """Read the inputs, and return what fits them with a given winter form."""
    reading = records_options.read(args)
    if (records := reading.records).obstacle:
        raise InputError(records.obstacle)
    size_at_age = args.size_at_age and read_size_at_age(args.size_at_age)
    study = args.mark_recapture and read_mark_recapture(args.mark_recapture)

    from engine.fit.fitting import fit  # JAX is optional, and slow to import
    from engine.fit.published.growth import PUBLISHED_PRIORS
    from engine.fit.published.sampler import Sampling

    sampling = Sampling(**{n: getattr(args, n) for n in _SAMPLING if getattr(args, n) is not None})
    about = {
        "site": args.name or args.site or args.traps.stem,
        "credit": args.credit,
        "command": _without_folders(args),
    }

    with redirect_stdout(sys.stderr):  # standard output is for the result
        output.print_blocks(account(reading))

    def fit_form(form: str) -> Posterior:
        with output.progress_bars() as progress:
            return fit(
                records,
                Studies(PUBLISHED_PRIORS if args.published_growth else size_at_age, study),
                VERSIONS[args.model],
                winter_form=form,
                sampling=sampling,
                about=about,
                progress=progress,
            )

    return fit_form


def _without_folders(args: Namespace) -> str:
    """The command as typed, less the folders, which are private to this computer."""
    files = {value for value in vars(args).values() if isinstance(value, Path)}
    words = []
    for word in args.words:
        flag, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        words.append(flag + equals + (Path(value).name if Path(value) in files else value))
    return shlex.join(["crabcast", *words])
