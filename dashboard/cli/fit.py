"""Fit the model to a site's trap records, and write a posterior."""

import shlex
import signal
import sys
import threading
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import astuple
from pathlib import Path
from typing import Any

from dashboard.cli import options, output, records_options
from dashboard.cli.paths import Output, named_files, output_file, saving_somewhere
from dashboard.cli.summary import print_summary
from dashboard.presentation.content.records import account
from engine import InputError
from engine.fit.recipe import Progress, Sampling
from engine.model.rates import DEFAULT_WINTER_FORM, WINTER_FORMS
from engine.model.versions import FIELD, ORIGINAL, VERSIONS
from engine.records.studies import AdultsEstimate, read_studies
from engine.workflow import SiteInputs, Steps, run_site

_SAMPLING = {
    "chains": "chains to run (default: 4)",
    "warmup": "tuning steps in each chain (default: 450)",
    "draws": "draws to keep from each chain (default: 500)",
    "thin": "steps for each draw kept (default: 2)",
    "seed": "seed of the random numbers (default: 1)",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_inputs(parser)
    add_winter_form(parser)
    parser.add_argument(
        "--out",
        required=True,
        type=output_file,
        metavar="FILE",
        help="the posterior to write (.nc)",
    )


def add_winter_form(parser: ArgumentParser) -> None:
    about = f"(default: levelling for the field model, and otherwise {DEFAULT_WINTER_FORM})"
    parser.add_argument("--winter-form", choices=WINTER_FORMS, help=about)


def add_inputs(parser: ArgumentParser) -> None:
    """Add the flags of any command that fits."""
    file: dict[str, Any] = {"type": Path, "metavar": "FILE"}
    records_options.add_arguments(parser)
    growth = parser.add_mutually_exclusive_group()
    growth.add_argument("--size-at-age", help="crabs of known age; needs the fit extra", **file)
    growth.add_argument(
        "--published-growth", action="store_true", help="use the growth priors of the published fit"
    )
    parser.add_argument("--mark-recapture", help="a mark-recapture study from elsewhere", **file)
    parser.add_argument("--own-mark-recapture", help="one at the site itself", **file)
    parser.add_argument(
        "--adults",
        type=_adults,
        metavar="YEAR=LOW-HIGH",
        help="an independent 90%% range for the crabs on 1 April, such as 2023=2000-6000",
    )
    parser.add_argument(
        "--model",
        choices=VERSIONS,
        help="(default: field, but original with a growth study or --mark-recapture). "
        "original and revised need the fit extra",
    )
    parser.add_argument("--name", help="the site's name (default: the trap log's file name)")
    parser.add_argument(
        "--credit", default="", help="who collected the data, shown with every result"
    )
    add_sampling(parser)
    options.add_format(parser)


def add_sampling(parser: ArgumentParser) -> None:
    lengths = parser.add_argument_group(
        "sampling", "The field model runs on until it converges, unless you set a length."
    )
    for name, about in _SAMPLING.items():
        lengths.add_argument(f"--{name}", type=int, metavar="N", help=about)


def read_sampling(args: Namespace) -> Sampling:
    return Sampling.of(**{n: getattr(args, n) for n in _SAMPLING if getattr(args, n) is not None})


def run(args: Namespace) -> None:
    out = posterior_path(args.out)
    inputs = read_inputs(args, args.winter_form)
    with saving_somewhere() as save:
        with watching() as progress:
            result = run_site(inputs, Steps(out=out, progress=progress, save=save))
        print_summary(result.fitted, args.format)


@contextmanager
def watching() -> Iterator[Progress]:
    """Show progress, and let the system act on Ctrl-C: Python would wait for JAX's compiler."""
    with ExitStack() as stack:
        is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if is_usual and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        yield stack.enter_context(output.progress_bars())


def posterior_path(out: Output) -> Path:
    if out.ending != "nc":
        raise InputError(f"--out must name a .nc file, not {out.path.name}.")
    return out.path


def read_inputs(args: Namespace, winter_form: str | None) -> SiteInputs:
    reading = records_options.read(args)
    if reading.records.obstacle:
        raise InputError(reading.records.obstacle)
    given = "size_at_age", "published_growth", "mark_recapture", "own_mark_recapture", "adults"
    studies = read_studies(**{name: getattr(args, name) for name in given})
    # What only the published models took keeps meaning them, unless the field model's own is given.
    is_published = studies.growth or studies.mark_recapture or winter_form in ORIGINAL.winter_forms
    is_own = studies.own_mark_recapture or studies.adults
    version = VERSIONS.get(args.model, ORIGINAL if is_published and not is_own else FIELD)
    about = {
        "site": args.name or reading.site or args.traps.stem,
        "credit": args.credit,
        "command": _without_folders(args),
    }
    with redirect_stdout(sys.stderr):  # standard output is for the result
        output.print_blocks(account(reading, in_full=args.verbose))
    return SiteInputs(reading.records, studies, read_sampling(args), about, version, winter_form)


def _adults(text: str) -> tuple[int, float, float]:
    try:
        return astuple(AdultsEstimate.written(text))
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def _without_folders(args: Namespace) -> str:
    """The command as typed, less the folders, which are private to this computer."""
    files = named_files(args)
    words = []
    for word in args.words:
        flag, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        words.append(flag + equals + (Path(value).name if Path(value) in files else value))
    return shlex.join(["crabcast", *words])
