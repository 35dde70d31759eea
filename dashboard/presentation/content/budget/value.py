"""What the shares are worth beside other ways, and what more money or knowledge would add."""

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Bullets, Table, Words
from dashboard.presentation.content import sites
from dashboard.presentation.content.budget import limits, phrases
from engine.forecast.estimates import estimate
from engine.programme.budget.allocation import Allocation, Shares

_MAX_SURVEYS = 10

_DEEP = 20  # percent of the large crabs; our choice


def details(shared: Allocation) -> list[Block]:
    """All that follows the moves: sites to survey, what the moves are worth, and the terms."""
    return [*_surveys(shared), *_worth(shared), *_deepest_cuts(shared), limits.terms(shared)]


def _deepest_cuts(shared: Allocation) -> list[Block]:
    """The sites where large crabs fall most, which is where a rebound could follow."""
    if not (cuts := shared.deepest_cuts):
        return []
    names = shared.problem.programme.survey.names
    named = wording.listed(f"{names[site]} ({wording.percent(cut)})" for site, cut in cuts.items())
    said = f"These shares cut large crabs most deeply at {named}."
    if min(cuts.values()) > -_DEEP:
        return [
            Words(f"{said} So few are taken that a rebound of young crabs is of little concern.")
        ]
    return [
        Words(
            f"{said} If one is an isolated lagoon that breeds its own crabs, young crabs could "
            "rebound there. Open its share in Forecast to see how large a rebound would undo it."
        )
    ]


def _worth(shared: Allocation) -> list[Block]:
    """The shares beside last season and simple rules; the next tenth; and marking crabs."""
    terms = shared.problem.terms
    ways = {
        "The best shares": shared.best,
        f"Repeating {phrases.last_year(shared)}": shared.last_season,
    }
    if not shared.is_thinned:
        ways |= {
            phrases.RULES[rule]: shares
            for rule, shares in shared.rules.items()
            if rule != "last_season" or (shares.plans != shared.last_season.plans).any()
        }
    header = [
        "Way of sharing",
        f"Cost ({terms.costs.unit})",
        "Sites trapped",
        "Sites over the rate" if terms.objective == "catch_rate" else "Change from no trapping",
        "Share of the benefit",
    ]
    note = (
        "Each is scored on simulations that the search did not see. The benefit is the average cut "
        "from no trapping. The splits keep the same budget and terms, and add traps where they "
        "help most at each site."
    )
    rows = [[name, *_scores(shared, shares)] for name, shares in ways.items()]
    more = [] if shared.is_thinned else [Bullets([_next_tenth(shared), *_on_size(shared)])]
    return [Table("Beside simple rules", header, rows, note), *more]


def _scores(shared: Allocation, shares: Shares) -> list[str]:
    outcome = "{}\n{} to {}".format(*map(_percent, shared.change(shares)))
    if shared.problem.terms.objective == "catch_rate":
        over = estimate(shares.outcomes)
        outcome = f"{shares.outcomes.mean():,.1f} on average\n{over.low:,.0f} to {over.high:,.0f}"
    benefit = shared.share_of_benefit(shares)
    return [
        wording.amount(round(shares.costs.sum())),
        f"{np.count_nonzero(shares.costs):,}",
        outcome,
        "–" if np.isnan(benefit) else f"{benefit:.0%}".replace("-", "−"),
    ]


def _percent(change: float) -> str:
    """A percentage with decimals if it is small, as a small programme's whole effect may be."""
    if 0.05 <= abs(change) < 3:
        return f"{change:+.1f}%".replace("-", "−")
    return wording.percent(change)


def _next_tenth(shared: Allocation) -> str:
    more = shared.next_tenth.costs - shared.best.costs
    lead = f"A tenth more ({phrases.cost(shared.budget / 10, shared)})"
    if not more.any():
        return f"{lead} would buy nothing that helps."
    places = [site for site in np.argsort(-more, kind="stable")[:3] if more[site]]
    where = wording.listed(
        f"{phrases.named(shared, [site])} ({wording.amount(round(more[site]))})" for site in places
    )
    goes = f"go {'mostly ' if np.count_nonzero(more) > 3 else ''}to {where}"
    if np.isnan(gain := shared.share_of_benefit(shared.next_tenth) - 1):
        return f"{lead} would {goes}."
    return f"{lead} would add {wording.number(100 * max(gain, 0))}% to the benefit, and {goes}."


def _on_size(shared: Allocation) -> list[str]:
    table = shared.by_size.sort_values("gain", ascending=False, kind="stable")
    benefit = shared.best.benefits.sum()
    if (turning := table[table["turns_on_size"]]).empty or benefit <= 0:
        return ["No site's share depends much on how many crabs lie behind its catch."]
    said = (
        "Catches rarely tell many crabs that are hard to catch from few that are easy to catch. "
        f"Which it is would change the money for {phrases.named(shared, turning.index)}."
    )
    first = turning.iloc[0]
    if first["gain"] < 0.005 * benefit:
        return [f"{said} Yet knowing it at any one site would add little to the benefit."]
    return [
        said,
        f"Marking crabs at {phrases.named(shared, turning.index[:1])} would most improve the "
        f"decision. It should get {phrases.cost(first['cost_if_many'], shared)} if it holds many "
        f"crabs, and {phrases.cost(first['cost_if_few'], shared)} if few. Knowing which could add "
        f"up to {wording.number(100 * first['gain'] / benefit, 1)}% to the benefit.",
    ]


def _surveys(shared: Allocation) -> list[Block]:
    """The sites that were not trapped lately, ranked by what a survey could change."""
    if (table := shared.surveys).empty:
        return []
    programme = shared.problem.programme
    since = shared.problem.constraints.history.seasons_since_trapped
    median, low, high = (rates[:, -1] for rates in programme.rates.estimate)
    rows = [
        [
            programme.survey.names[site],
            "Never" if np.isinf(since[site]) else f"{phrases.last_year(shared) - since[site]:.0f}",
            f"{sites.rate(median[site])}\n{sites.rate_span(low[site], high[site])}".strip(),
            wording.chance(row["chance"]),
            phrases.gain(row["gain"], shared) if row["gain"] else "–",
        ]
        for site, row in table.head(_MAX_SURVEYS).iterrows()
    ]
    header = [
        "Site",
        "Last trapped",
        "Catch rate, a guess",
        "Chance that trapping there would pay",
        f"{wording.capital(phrases.gain_unit(shared))}, at most",
    ]
    note = (
        "These get no removal until someone looks. To pay, a typical site's effort must do more "
        "there than its cost does elsewhere, and the last column is the average of what it would "
        f"add. Catch rates are {sites.unit(programme)}. Surveys are not paid from this budget."
    )
    if len(table) > _MAX_SURVEYS:
        note += f" These are the first {_MAX_SURVEYS} of {len(table):,}; the workbook has all."
    if not table["gain"].any():
        where = phrases.named(shared, table.index)
        return [
            Words(
                f"Worth a survey, as not trapped lately: {where}. Too few crabs are expected there "
                "for it to change the shares, but only traps would show an arrival."
            )
        ]
    return [Table("Worth a survey", header, rows, note)]
