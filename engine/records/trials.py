"""Testing each doubt: the files are read the other way too, and the totals compared."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from engine.records.settings import (
    NONE,
    Doubt,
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
    """What one way of reading comes to."""

    sets: float
    trap_days: float
    crabs: float
    measured: float
    sites: float
    empty: float
    rows: int  # that could be used

    def shifts(self, other: "Totals") -> dict[str, float]:
        """How far each total moves, as a share. A part is a share of its whole."""
        gaps = {name: abs(getattr(self, name) - getattr(other, name)) for name in _NOUNS}
        return {
            name: gap and gap / max(getattr(t, _PART_OF.get(name, name)) for t in (self, other))
            for name, gap in gaps.items()
        }

    def worded(self, names: list[str]) -> str:
        amounts = {name: f"{getattr(self, name):,.1f}".removesuffix(".0") for name in names}
        return ", ".join(f"{n} {_NOUNS[name]}{'s' * (n != '1')}" for name, n in amounts.items())


class Trial(NamedTuple):
    """What came of another reading: its totals if it gave any, and the questions that it left."""

    totals: Totals | None
    open: list[Setting]


class Verdict(NamedTuple):
    """What is said of the readings that stand: in the first lines, or among the notes."""

    warnings: list[str]
    notes: list[str]


def try_doubts(
    settings: Settings, ours: Totals, read: Callable[[Mapping[str, str]], Trial], most: int
) -> Verdict:
    """Open the questions on which the totals turn. `read` takes further answers, `most` times."""
    verdict = Verdict([], [])
    unseen = 0.0  # small shifts add up, so they share one allowance
    for key, doubt in sorted(settings.doubts.items(), key=lambda item: item[1].evidence):
        is_favoured = doubt.evidence == Evidence.FAVOURS
        if is_favoured and settings.open:
            break  # an answer may change these
        rivals = [choice for choice in doubt.readings if choice != doubt.assumed]
        most -= len(rivals)
        trials = {rival: read({key: rival}) for rival in rivals} if most >= 0 else {}
        found = {doubt.assumed: ours}
        for rival, (totals, _) in trials.items():
            if totals and not _is_ruled_out(key, totals, ours):
                found[rival] = totals
        shifts = {name: max(ours.shifts(t)[name] for t in found.values()) for name in _NOUNS}
        if key == "column:site" and doubt.assumed != NONE and not settings.is_for_a_programme:
            shifts["sites"] = 0  # the question of which site to read covers that
        moved = _worth_naming(shifts)
        labels = _labels(doubt, found, moved, keeps_all=most < 0 or not doubt.evidence)
        question = either(doubt.stem, list(labels.values()))
        which = "first" if doubt.assumed == next(iter(labels)) else "last"
        taken = f"{question} We took the {which}"
        if doubt.evidence and most >= 0 and unseen + max(shifts.values()) <= TOLERANCE:
            unseen += max(shifts.values())
            if moved:
                verdict.notes.append(f"{taken}: the totals differ by under {TOLERANCE:.0%}.")
        elif is_favoured and not any(_is_ruled_out(key, ours, t) for t in found.values()):
            other = flag_for(key, next(choice for choice in labels if choice != doubt.assumed))
            verdict.warnings.append(f"{taken}, which the file favours. If not, answer {other}.")
        else:
            _put_to_the_user(settings, key, question, labels, trials)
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


def _labels(
    doubt: Doubt, found: Mapping[str, Totals], moved: list[str], *, keeps_all: bool
) -> dict[str, str]:
    """Each reading's phrase, with its totals."""
    labels = {}
    for choice, phrase in doubt.readings.items():
        if choice in found and moved:
            labels[choice] = f"{phrase} ({found[choice].worded(moved)})"
        elif choice in found or keeps_all:
            labels[choice] = phrase
    return labels


def _put_to_the_user(
    settings: Settings, key: str, question: str, labels: dict[str, str], trials: dict[str, Trial]
) -> None:
    """With whatever else each answer would leave open, so that one round is enough."""
    settings.made[key] = settings.made[key]._replace(question=question, value=None, labels=labels)
    asked = {setting.key for setting in settings.open} | settings.doubts.keys()
    for rival, trial in trials.items():
        if rival in labels and (brought := [s for s in trial.open if s.key not in asked]):
            settings.follow_ups[flag_for(key, rival)] = brought


def _is_ruled_out(key: str, totals: Totals, other: Totals) -> bool:
    """A column is not what it seemed if most rows then make no sense."""
    return "column:" in key and totals.rows < MOST * other.rows
