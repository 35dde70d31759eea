"""Say what past trapping achieved, by replaying the same years with nothing removed."""

from argparse import ArgumentParser, Namespace
from typing import Any

from dashboard.cli import options, output
from dashboard.cli.paths import output_file
from dashboard.presentation import wording
from dashboard.presentation.blocks import Words
from dashboard.presentation.charts.export import FORMATS, export
from dashboard.presentation.content import impact as content
from dashboard.sites import fit_to_plan_on, with_shipped
from engine import Forecaster, Scenario
from engine.decision.plans import Costs
from engine.forecast.estimates import Estimate, estimate
from engine.forecast.impact import Effect, Impact
from engine.forecast.result import SPRING
from engine.model.grid import SIZE_MM
from engine.support.errors import check_choice
from engine.version import __version__


def add_arguments(parser: ArgumentParser) -> None:
    options.add_posterior(parser, options.ADVISED_FIT)
    options.add_costs(parser)
    parser.add_argument(
        "--chart", type=output_file, metavar="FILE", help="the figure, as .png, .svg, .pdf or .csv"
    )
    options.add_format(parser)


def run(args: Namespace) -> None:
    if args.chart:
        check_choice("The ending of --chart", args.chart.ending, FORMATS)
    named = Forecaster(options.open_posterior(args.posterior, args))
    forecaster = fit_to_plan_on(named, is_chosen=args.posterior is not None)
    costs = options.read_costs(args, forecaster.posterior, Costs())
    impact = Impact(forecaster, Scenario())
    fits = with_shipped(forecaster).values()
    other = content.by_other_fit(impact, fits)
    if args.chart:
        args.chart.write(export(content.chart(impact, other), args.chart.ending))
    if args.format == "json":
        output.print_json(_plain(impact, costs) | {"other_fit": other and _plain(other, costs)})
        return
    blocks = content.view(forecaster, impact.scenario, costs, fits)
    output.print_blocks(
        [*blocks, *map(Words, wording.split_gravest(wording.cautions(impact.posterior))[1])]
    )


def _plain(impact: Impact, costs: Costs) -> dict[str, Any]:
    effects = {measure: Effect.of(*impact.by_spring(measure)) for measure in SPRING}
    springs = [
        {"year": year} | {measure: _in_spring(effect, at) for measure, effect in effects.items()}
        for at, year in enumerate(impact.springs)
    ]
    trapped, untrapped = (estimate(sizes)._asdict() for sizes in impact.last_sizes)
    return {
        "springs": springs,
        "last_spring": {"size_mm": SIZE_MM, "with_trapping": trapped, "without": untrapped},
        "crabs_removed": impact.crabs_removed,
        "trap_days": dict(zip(impact.posterior.traps, impact.trap_days.sum(axis=0), strict=True)),
        "cost": content.cost_of(impact, costs),
        "fade": impact.fade and impact.fade._asdict(),
        "notes": [*wording.cautions(impact.posterior), *content.cautions(impact)],
        "provenance": {
            "crabcast_version": __version__,
            "posterior": impact.posterior.name,
            "posterior_fingerprint": impact.posterior.fingerprint,
        },
    }


def _in_spring(effect: Effect, at: int) -> dict[str, dict[str, float]]:
    parts = effect._asdict().items()
    return {name: Estimate(*(end[at] for end in found))._asdict() for name, found in parts}
