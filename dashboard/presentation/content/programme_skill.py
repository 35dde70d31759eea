"""How well a programme's catch rates predicted seasons that the model had not seen."""

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from engine.programme.validation import LEAST_CRABS, WAYS, ProgrammeSkill
from engine.records.rows import counted

_ENOUGH_TO_JUDGE = 20  # seasons; our choice


def skill_sentence(skill: ProgrammeSkill | None) -> str:
    if not skill:
        return (
            "These estimates have not been tested on this programme's own seasons. To test them, "
            "use “Test on unseen seasons” under Your data, or crabcast programme validate."
        )
    rows, (ahead, informed) = skill.rows, map(skill.score, WAYS)
    said = (
        f"It was tested on {counted(len(rows), 'unseen season')} of sites with a past, in "
        f"{wording.years(sorted(set(rows['year'])))}. A year ahead it "
        f"{_against_naive(ahead.error_ratio)}, and its 90% ranges held {ahead.coverage_90:.0%} of "
        "the catches. Knowing the other sites' catch that season, it "
        f"{_against_naive(informed.error_ratio)}, and they held {informed.coverage_90:.0%}."
    )
    return said + " That is too few seasons to judge it by." * (len(rows) < _ENOUGH_TO_JUDGE)


def _against_naive(ratio: float) -> str:
    if np.isnan(ratio):
        return "could not beat “same as last year”, which made no error"
    verdict = (
        "did better than"
        if ratio < 0.85
        else "did worse than"
        if ratio > 1.15
        else "did about as well as"
    )
    return f"{verdict} “same as last year” ({ratio:.2f} of its error)"


def skill(found: ProgrammeSkill | None) -> list[Block]:
    if not found:
        return [Words(skill_sentence(None))]
    parts = [*((str(year), rows) for year, rows in found.rows.groupby("year")), ("All", found.rows)]
    rows = [
        [
            label,
            f"{len(part):,}",
            *(
                cell
                for ratio, inside in map(ProgrammeSkill(part).score, WAYS)
                for cell in ("–" if np.isnan(ratio) else f"{ratio:.2f}", f"{inside:.0%}")
            ),
        ]
        for label, part in parts
    ]
    header = [
        "Year",
        "Sites",
        "A year ahead: error",
        "In the 90% range",
        "With neighbours: error",
        "In the 90% range",
    ]
    note = (
        "An error of 1 is that of guessing “same as last year”, and lower is better. Being out by "
        f"a factor of two counts the same at any site. Only sites that already had {LEAST_CRABS} "
        "crabs and two seasons are scored, so this does not show how well it foresees crabs "
        "arriving at a new site."
    )
    return [Words(skill_sentence(found)), Table("Seasons that it had not seen", header, rows, note)]
