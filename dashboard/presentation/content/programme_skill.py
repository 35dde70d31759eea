"""How well a programme's catch rates predicted seasons that the model had not seen."""

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from engine.programme.rates.validation import MIN_CRABS_TO_SCORE, WAYS, ProgrammeSkill
from engine.records.rows.rows import counted

_ENOUGH_TO_JUDGE = 20  # seasons; our choice
_NAIVE = "“same as last year”"
_RIVAL = "“last year's rate, times the other sites' average change”"
_HEADER = [
    "Year",
    "Sites",
    "A year ahead: error",
    "In the 90% / 50% ranges",
    "With neighbours: error",
    "In the 90% / 50% ranges",
    "The rival's error",
]
_NOTE = (
    f"An error of 1 is that of guessing {_NAIVE}, and lower is better. The rival is {_RIVAL}. "
    "Being out by a factor of two counts the same at any site. Only sites that already had "
    f"{MIN_CRABS_TO_SCORE} crabs and two seasons are scored, so this does not show how well it "
    "foresees crabs arriving at a new site."
)


def skill_sentence(skill: ProgrammeSkill | None) -> str:
    if not skill:
        return (
            "These estimates have not been tested on this programme's own seasons. To test them, "
            "use “Test on unseen seasons” under Your data, or crabcast programme validate."
        )
    rows = skill.rows
    ahead, informed = (skill.score(way).error_ratio for way in WAYS)
    said = [
        f"It was tested on {counted(len(rows), 'unseen season')} of sites with a past, in "
        f"{wording.years(sorted(set(rows['year'])))}.",
        f"A year ahead it {_against(_NAIVE, ahead, 1)}.",
        _held(skill, "ahead"),
        "Knowing the other sites' catch that season, it "
        f"{_against(_RIVAL, informed, skill.rival_error_ratio)}.",
        _held(skill, "with_neighbours"),
    ]
    if len(rows) < _ENOUGH_TO_JUDGE:
        said.append("That is too few seasons to judge it by.")
    return " ".join(said)


def _against(rule: str, error: float, rules_error: float) -> str:
    if np.isnan(error) or not rules_error > 0:
        return f"could not beat {rule}, which made no error"
    ratio = error / rules_error
    if ratio < 0.85:
        verdict = "did better than"
    elif ratio > 1.15:
        verdict = "did worse than"
    else:
        verdict = "did about as well as"
    return f"{verdict} {rule} (an error of {error:.2f} against {rules_error:.2f})"


def _held(skill: ProgrammeSkill, way: str) -> str:
    held = f"Its 90% ranges held {skill.score(way).coverage_90:.0%} of the catches"
    if np.isnan(coverage_50 := skill.coverage_50(way)):
        return f"{held}."
    return f"{held}, and its 50% ranges {coverage_50:.0%}."


def skill(found: ProgrammeSkill | None) -> list[Block]:
    if not found:
        return [Words(skill_sentence(None))]
    rows = [_row(str(year), ProgrammeSkill(part)) for year, part in found.rows.groupby("year")]
    table = Table("Seasons that it had not seen", _HEADER, [*rows, _row("All", found)], _NOTE)
    return [Words(skill_sentence(found)), table]


def _row(label: str, skill: ProgrammeSkill) -> list[str]:
    cells = [label, f"{len(skill.rows):,}"]
    for way in WAYS:
        score = skill.score(way)
        cells.append(_cell(score.error_ratio, ".2f"))
        cells.append(f"{score.coverage_90:.0%} / {_cell(skill.coverage_50(way), '.0%')}")
    return [*cells, _cell(skill.rival_error_ratio, ".2f")]


def _cell(value: float, form: str) -> str:
    return "–" if np.isnan(value) else format(value, form)
