"""A plain verdict on a fit: does it match the records, and did it predict unseen seasons?"""

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.colours import INK, trap_colour
from dashboard.presentation.content.evidence import chart_of
from engine import Posterior
from engine.forecast.estimates import estimate
from engine.model.grid import MONTHS, PERIODS
from engine.posterior import derived
from engine.posterior.diagnostics import convergence
from engine.posterior.skill import Scores, Skill, stored_skill

_STUDIES = {
    "here": "recaptures in this site's study",
    "elsewhere": "recaptures in the study at another site",
}
# What a check's p-value near 0, and near 1, says of the fit.
_FAILURES = {
    "p_deviance": (
        "single traps' catches vary more than it expects",
        "it expects single traps' catches to vary more than they do",
    ),
    "p_zeros": ("more traps were empty than it expects", "fewer traps were empty than it expects"),
    "p_deviance_of_totals": (
        "half-months' catches vary more than it expects",
        "it expects half-months' catches to vary more than they do",
    ),
    "p_zeros_of_totals": (
        "more half-months caught nothing than it expects",
        "fewer half-months caught nothing than it expects",
    ),
    "p_deviance_of_sizes": (
        "the sizes caught vary more than it expects",
        "it expects the sizes caught to vary more than they do",
    ),
}


def _counted(total: derived.PredictiveCheck) -> str:
    return _STUDIES[total.of] if total.is_study else f"{wording.trap_name(total.of)} traps"


def verdict(posterior: Posterior) -> list[Block]:
    """The verdict, and the figures behind it."""
    skill = stored_skill(posterior)
    totals = derived.totals(posterior)
    blocks: list[Block] = [Words(in_brief(posterior), "headline")]
    if totals:
        rows = [
            [
                wording.capital(_counted(total)),
                f"{total.observed:,.0f}",
                "{:,.0f}\n{:,.0f} to {:,.0f}".format(*estimate(total.predicted, "95")),
                "Yes" if total.matches else "No",
            ]
            for total in totals
        ]
        note = "A match is within 10%, or inside the fit's 95% interval (beneath)."
        if "study_max_hazard" in posterior:
            note += " The other site's traps have a strength of their own, so that match is easy."
        header = ["Crabs", "Caught", "The fit expects", "A match?"]
        blocks.append(Table("Does it match the records?", header, rows, note))
    if skill:
        blocks += [*skill_table(skill), _skill_chart(posterior, skill)]
    return blocks


def in_brief(posterior: Posterior) -> str:
    """The verdict in a few sentences, which name any check that fails."""
    skill = stored_skill(posterior)
    tested = skill_sentence(skill) if skill else "It has not been tested on unseen seasons."
    faults = wording.sampling_faults(convergence(posterior))
    said = _match(derived.totals(posterior)), _failures(posterior), faults, tested
    return " ".join(filter(None, said))


def _failures(posterior: Posterior) -> str:
    failed = [_FAILURES[name][p > 0.5] for name, p in derived.failed_checks(posterior).items()]
    count = "a check" if len(failed) == 1 else f"{len(failed)} checks"
    return f"It fails {count}: {wording.listed(failed)}." if failed else ""


def _match(totals: list[derived.PredictiveCheck]) -> str:
    if not totals:
        return "This file does not hold the catch, so the fit cannot be checked against it."
    misses = [
        f"{np.median(t.predicted):,.0f} {'' if t.is_study else 'crabs in '}{_counted(t)} "
        f"where there were {t.observed:,.0f}"
        for t in totals
        if not t.matches
    ]
    if misses:
        return f"This fit does not match all of its records: it expects {', and '.join(misses)}."
    also = " and the recaptures" if any(total.is_study for total in totals) else ""
    return f"This fit matches each trap type's catch{also}."


def skill_sentence(skill: Skill) -> str:
    """A sentence on whether the model predicted the seasons that it had not seen."""
    scores = skill.scores()
    seasons = skill.seasons
    said = (
        f"Tested on {wording.listed(map(str, seasons['year']))} without seeing "
        f"{'them' if len(seasons) > 1 else 'it'}, it did {_beside(scores)} guessing “same as last "
        f"year”, and {scores.coverage_90:.0%} of catches fell inside its 90% ranges"
    )
    if scores.coverage_90 < 0.8:
        said += ", so it is surer than it should be"
    missed = seasons["year"][~seasons["observed"].between(seasons["low"], seasons["high"])]
    if len(missed):
        said += f". It missed the whole catch of {wording.listed(map(str, missed))}"
    if skill.from_july:
        later = skill.from_july.scores()
        said += (
            f". Given the catch to 30 June, it did {_beside(later)} guessing "
            f"“same as so far” for the rest of the season, "
            f"with {later.coverage_90:.0%} inside"
        )
    return f"{said}."


def _beside(scores: Scores) -> str:
    wins = [ratio < 1 for ratio in (scores.mase, scores.crps_ratio)]
    if all(wins):
        return "better than"
    return "about as well as" if any(wins) else "no better than"


def skill_table(skill: Skill) -> list[Block]:
    """Each held-out season, and all together; and the same from 1 July."""
    note = (
        "Each season is predicted from its real effort, by a refit of the seasons before it. The "
        "last four columns judge each trap type's catch in each half-month. Error is a multiple of "
        "that of “same as last year”, and the score, in crabs, stands against that guess's; lower "
        "is better. Small whole numbers often lie on a range's edge, which counts as inside."
    )
    tables = [_table(skill, "Did it predict unseen seasons?", "Same as last year", note)]
    if skill.from_july:
        note = (
            "The same refits, told each season's catch to 30 June, and judged on the rest. The "
            "guess is each trap type's catch rate so far that season, or else its last one."
        )
        title = "And the rest of a season, from 1 July?"
        tables.append(_table(skill.from_july, title, "Same as so far", note))
    return tables


def _table(skill: Skill, title: str, guess: str, note: str) -> Block:
    def cells(scores: Scores) -> list[str]:
        return [
            f"{scores.coverage_50:.0%}",
            f"{scores.coverage_90:.0%}\nof {scores.cells}",
            f"{scores.mase:.2f}".replace("nan", "–"),
            f"{wording.number(scores.crps, 3)}\nagainst {wording.number(scores.naive_crps, 3)}",
        ]

    seasons = skill.seasons.to_dict("records")
    rows = [
        [
            str(s["year"]) if s["converged"] else f"{s['year']}\nrefit not converged",
            f"{s['observed']:,.0f}",
            f"{s['median']:,.0f}\n{s['low']:,.0f} to {s['high']:,.0f}",
            f"{s['naive']:,.0f}",
            *cells(skill.scores(s["year"])),
        ]
        for s in seasons
    ]
    if len(rows) > 1:
        rows.append(["All", "", "", "", *cells(skill.scores())])
    header = ["Season", "Caught", "Predicted\n90% range", guess]
    header += ["Inside the 50% range", "Inside the 90% range", "Error\nMASE", "Score\nCRPS"]
    return Table(title, header, rows, " ".join([note, *skill.notes]))


def _skill_chart(posterior: Posterior, skill: Skill) -> Chart:
    x = Axis(
        "Half-month", (-0.6, PERIODS - 0.4), {2 * i + 0.5: m for i, m in enumerate(MONTHS[:-1])}
    )
    plots = []
    traps = posterior.traps
    for year in skill.seasons["year"]:
        series = []
        used = [i for i in range(len(traps)) if (skill.cells["trap"] == i).any()]
        for place, index in enumerate(used):
            cells = skill.cells.query("year == @year and trap == @index")
            if len(cells):
                at = cells["period"] + 0.75 * (place - (len(used) - 1) / 2) / len(used)
                label = f"Predicted ({wording.trap_name(traps[index])})"
                band = (cells["low"], cells["high"])
                colour = trap_colour(traps[index], traps)
                series += [
                    Series(label, colour, at, cells["median"], *band, style="points"),
                    Series("Caught", INK, at, cells["observed"], style="hollow"),
                ]
        plots.append(Plot(series, x, Axis("Crabs a half-month"), f"{year}, unseen"))
    note = "What each refit predicted, with its 90% range, beside what the traps then caught."
    return chart_of(posterior, "Unseen seasons: predicted against caught", note, plots)
