"""Describe a posterior: its adults and recruits by year, and how well it converged."""

from argparse import ArgumentParser, Namespace

from dashboard.cli import options, output
from dashboard.presentation import wording
from dashboard.presentation.blocks import Words
from dashboard.presentation.content.diagnostics import model_checks
from dashboard.presentation.content.marking import marking
from dashboard.presentation.content.verdict import verdict
from engine import Forecaster, Posterior, Scenario, load_posterior
from engine.decision.schedules import MAX_PER_PERIOD
from engine.forecast.estimates import estimate
from engine.forecast.scenario import as_effort
from engine.posterior.derived import last_season
from engine.posterior.diagnostics import convergence


def add_arguments(parser: ArgumentParser) -> None:
    options.add_posterior(parser)
    options.add_format(parser)


def run(args: Namespace) -> None:
    print_summary(load_posterior(args.posterior), args.format)


def print_summary(posterior: Posterior, style: str) -> None:
    output.lead_with_the_gravest(posterior.notes, style)
    """Print a posterior's summary as `text` or `json`."""
    draws = {
        "adults": posterior["spring_abundance"].sum(axis=-1),
        "recruits": posterior["recruits"],
    }
    by_year = {
        name: {
            str(year): estimate(v, "95") for year, v in zip(posterior.years, values.T, strict=False)
        }
        for name, values in draws.items()
    }
    chains = convergence(posterior)
    if style == "json":
        checks = posterior.tree["checks"].data_vars if "checks" in posterior.tree.children else {}
        about = {
            "checks": {n: float(v.sum()) for n, v in checks.items()},
            "notes": posterior.notes,
            "site": posterior.site,
            "model": posterior.model,
            "traps": posterior.traps,
            "draws": len(posterior),
        }
        medians = {name: {y: e.median for y, e in years.items()} for name, years in by_year.items()}
        output.print_json(about | medians | chains._asdict() | {"credit": posterior.credit})
        return

    print(f"{posterior.site}: {posterior.model} model, {len(posterior):,} draws\n")
    rows = [["Year", "Adults on 1 April (95% interval)", "Recruits (95% interval)"]]
    for year in by_year["adults"]:
        rows.append(
            [year, *("{:,.0f} ({:,.0f} to {:,.0f})".format(*e[year]) for e in by_year.values())]
        )
    output.print_table(rows)
    sentences = [wording.convergence(chains), *posterior.notes, posterior.credit]
    blocks = [*verdict(posterior), model_checks(posterior)]
    if (effort := last_season(posterior)) is not None:
        as_last = Scenario(**as_effort(effort.clip(max=MAX_PER_PERIOD), posterior.traps))
        blocks += marking(Forecaster(posterior), as_last)
    output.print_blocks([*blocks, *map(Words, filter(None, sentences))])
