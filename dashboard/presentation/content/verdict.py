"""A plain verdict on a fit: does it match the records, and did it predict unseen seasons?"""

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.colours import INK, TRAP_COLOURS
from dashboard.presentation.content.evidence import chart_of
from engine import Posterior
from engine.forecast.estimates import estimate
from engine.model.grid import MONTHS, PERIODS
from engine.model.traps import TRAPS
from engine.posterior import evidence
from engine.posterior.skill import Scores, Skill, stored_skill

_COUNTED = {trap: f"{name} traps" for trap, name in wording.TRAP_NAMES.items()} | {
    "here": "recaptures in this site's study",
    "elsewhere": "recaptures in the study at another site",
}


def verdict(posterior: Posterior) -> list[Block]:
    """The verdict, and the figures behind it."""
    skill, totals = stored_skill(posterior), evidence.totals(posterior)
    blocks: list[Block] = [Words(in_brief(posterior), "headline")]
    if totals:
        rows = [
            [
                wording.capital(_COUNTED[total.of]),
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
    """The verdict in two or three sentences."""
    skill = stored_skill(posterior)
    tested = skill_sentence(skill) if skill else "It has not been tested on unseen seasons."
    return f"{_match(evidence.totals(posterior))} {tested}"


def _match(totals: list[evidence.Total]) -> str:
    if not totals:
        return "This file does not hold the catch, so the fit cannot be checked against it."
    misses = [
        f"{np.median(t.predicted):,.0f} {'crabs in ' if t.of in TRAPS else ''}{_COUNTED[t.of]} "
        f"where there were {t.observed:,.0f}"
        for t in totals
        if not t.matches
    ]
    if misses:
        return f"This fit does not match all of its records: it expects {', and '.join(misses)}."
    also = " and the recaptures" if any(total.of not in TRAPS for total in totals) else ""
    return f"This fit matches each trap type's catch{also}."


def skill_sentence(skill: Skill) -> str:
    """Whether the model predicted the seasons that it had not seen."""
    scores, seasons = skill.scores(), skill.seasons
    wins = [ratio < 1 for ratio in (scores.mase, scores.crps_ratio)]
    beside = "better than" if all(wins) else "about as well as" if any(wins) else "no better than"
    said = (
        f"Tested on {wording.listed(map(str, seasons['year']))} without seeing "
        f"{'them' if len(seasons) > 1 else 'it'}, it did {beside} guessing “same as last year”, "
        f"and {scores.coverage_90:.0%} of catches fell inside its 90% ranges"
    )
    if scores.coverage_90 < 0.8:
        said += ", so it is surer than it should be"
    missed = seasons["year"][~seasons["observed"].between(seasons["low"], seasons["high"])]
    if len(missed):
        said += f". It missed the whole catch of {wording.listed(map(str, missed))}"
    return f"{said}."


def skill_table(skill: Skill) -> list[Block]:
    """Each held-out season, and all together."""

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
    header = ["Season", "Caught", "Predicted\n90% range", "Same as last year"]
    header += ["Inside the 50% range", "Inside the 90% range", "Error\nMASE", "Score\nCRPS"]
    note = (
        "Each season is predicted from its real effort, by a refit of the seasons before it. The "
        "last four columns judge each trap type's catch in each half-month. Error is a multiple of "
        "that of “same as last year”, and the score, in crabs, stands against that guess's; lower "
        "is better. Small whole numbers often lie on a range's edge, which counts as inside."
    )
    return [Table("Did it predict unseen seasons?", header, rows, " ".join([note, *skill.notes]))]


def _skill_chart(posterior: Posterior, skill: Skill) -> Chart:
    x = Axis(
        "Half-month", (-0.6, PERIODS - 0.4), {2 * i + 0.5: m for i, m in enumerate(MONTHS[:-1])}
    )
    plots = []
    for year in skill.seasons["year"]:
        series = []
        for index, trap in enumerate(TRAPS):
            cells = skill.cells.query("year == @year and trap == @index")
            if len(cells):
                at = cells["period"] + (index - 1) / 4
                label, band = (
                    f"Predicted ({wording.TRAP_NAMES[trap]})",
                    (cells["low"], cells["high"]),
                )
                series += [
                    Series(label, TRAP_COLOURS[trap], at, cells["median"], *band, style="points"),
                    Series("Caught", INK, at, cells["observed"], style="hollow"),
                ]
        plots.append(Plot(series, x, Axis("Crabs a half-month"), f"{year}, unseen"))
    note = "What each refit predicted, with its 90% range, beside what the traps then caught."
    return chart_of(posterior, "Unseen seasons: predicted against caught", note, plots)
