"""A sensitivity analysis of the reading, which decides what the user is asked.

For each ambiguity, the files are read again the other way, and the totals compared. If they hardly
move, our reading stands. If they do, the user is asked, or is warned where the file favours ours.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from engine.records.settings import (
    NONE,
    Ambiguity,
    Evidence,
    Setting,
    Settings,
    either,
    flag_for,
)
from engine.records.thresholds import MOST, TOLERANCE

_NOUNS = {
    "sets": "trap set",
    "trap_days": "trap-day",
    "crabs": "crab",
    "measured": "measured crab",
    "sites": "site",
    "empty": "empty trap",  # two readings can differ in every trap, yet sum alike
}
_PART_OF = {"measured": "crabs", "empty": "sets"}


class Totals(NamedTuple):
    """The totals that one way of reading comes to."""

    sets: float
    trap_days: float
    crabs: float
    measured: float
    sites: float
    empty: float
    rows: int  # that could be used

    def shifts(self, other: "Totals") -> dict[str, float]:
        """The relative difference in each total. That of a part is relative to its whole."""
        gaps = {name: abs(getattr(self, name) - getattr(other, name)) for name in _NOUNS}
        return {
            name: gap and gap / max(getattr(t, _PART_OF.get(name, name)) for t in (self, other))
            for name, gap in gaps.items()
        }

    def worded(self, names: list[str]) -> str:
        amounts = {name: f"{getattr(self, name):,.1f}".removesuffix(".0") for name in names}
        return ", ".join(
            f"{n} {_NOUNS[name]}" if n == "1" else f"{n} {_NOUNS[name]}s"
            for name, n in amounts.items()
        )


class Trial(NamedTuple):
    """The result of another reading: its totals if it gave any, and the questions that it left."""

    totals: Totals | None
    open: list[Setting]


class Verdict(NamedTuple):
    """What is said of the readings that stand: in the first lines, or among the notes."""

    warnings: list[str]
    notes: list[str]


def resolve_ambiguities(
    settings: Settings, ours: Totals, read: Callable[[Mapping[str, str]], Trial], max_trials: int
) -> Verdict:
    """Turn each ambiguity that moves the totals into a question, and report on the others.

    `read` reads the files again with some further answers.
    """
    verdict = Verdict(warnings=[], notes=[])
    trials_left = max_trials
    shift_accepted = 0.0  # small shifts add up, so they share one allowance
    weakest_first = sorted(settings.ambiguities.items(), key=lambda item: item[1].evidence)
    for key, ambiguity in weakest_first:
        is_favoured = ambiguity.evidence == Evidence.FAVOURS
        if is_favoured and settings.open:
            break  # an answer may change these

        rivals = [choice for choice in ambiguity.readings if choice != ambiguity.assumed]
        trials_left -= len(rivals)
        is_tried = trials_left >= 0
        trials = {rival: read({key: rival}) for rival in rivals} if is_tried else {}
        totals = {ambiguity.assumed: ours}
        for rival, trial in trials.items():
            if trial.totals and not _is_ruled_out(key, trial.totals, ours):
                totals[rival] = trial.totals

        shifts = {name: max(ours.shifts(t)[name] for t in totals.values()) for name in _NOUNS}
        if key == "column:site" and ambiguity.assumed != NONE and not settings.is_for_a_programme:
            shifts["sites"] = 0  # the question of which site to read covers that
        shift = max(shifts.values())
        moved = _worth_naming(shifts)

        may_stand = is_tried and ambiguity.evidence > Evidence.MUST_ASK
        phrases = _phrases(ambiguity, totals, moved, keeps_all=not may_stand)
        question = either(ambiguity.stem, list(phrases.values()))
        which = "first" if ambiguity.assumed == next(iter(phrases)) else "last"
        taken = f"{question} We took the {which}"
        ours_is_ruled_out = any(_is_ruled_out(key, ours, other) for other in totals.values())

        if may_stand and shift_accepted + shift <= TOLERANCE:
            shift_accepted += shift
            if moved:
                verdict.notes.append(f"{taken}: the totals differ by under {TOLERANCE:.0%}.")
        elif is_favoured and not ours_is_ruled_out:
            rival = next(choice for choice in phrases if choice != ambiguity.assumed)
            flag = flag_for(key, rival)
            verdict.warnings.append(f"{taken}, which the file favours. If not, answer {flag}.")
        else:
            _put_to_the_user(settings, key, question, phrases, trials)
            if is_favoured:  # by the headings, but most rows then make no sense
                settings.made[key] = settings.made[key]._replace(guess=None)
    return verdict


def _worth_naming(shifts: Mapping[str, float]) -> list[str]:
    """The totals that move, less those that only follow from another."""
    moved = [name for name in shifts if shifts[name] > 0]
    if max(shifts["sets"], shifts["crabs"]) >= min(TOLERANCE, shifts["empty"]):
        moved = [name for name in moved if name != "empty"]
    if "crabs" in moved and "measured" in moved:
        moved.remove("measured")
    return moved


def _phrases(
    ambiguity: Ambiguity, found: Mapping[str, Totals], moved: list[str], *, keeps_all: bool
) -> dict[str, str]:
    """Each reading's phrase, with its totals."""
    labels = {}
    for choice, phrase in ambiguity.readings.items():
        if choice in found and moved:
            labels[choice] = f"{phrase} ({found[choice].worded(moved)})"
        elif choice in found or keeps_all:
            labels[choice] = phrase
    return labels


def _put_to_the_user(
    settings: Settings, key: str, question: str, labels: dict[str, str], trials: dict[str, Trial]
) -> None:
    """Open a question, with whatever each answer would raise, so that one round is enough."""
    settings.made[key] = settings.made[key]._replace(question=question, value=None, labels=labels)
    asked = {setting.key for setting in settings.open} | settings.ambiguities.keys()
    for rival, trial in trials.items():
        if rival in labels and (brought := [s for s in trial.open if s.key not in asked]):
            settings.follow_ups[flag_for(key, rival)] = brought


def _is_ruled_out(key: str, totals: Totals, other: Totals) -> bool:
    """Whether a choice of column loses most of the rows that the `other` reading can use."""
    return "column:" in key and totals.rows < MOST * other.rows
