"""Testing each doubtful guess: the files are read the other way too, and the totals compared."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from engine.records.settings import Evidence, Settings, either, flag_for

TOLERANCE = 0.02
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


class Verdict(NamedTuple):
    """What is said of the guesses that stand: in the first lines, or among the notes."""

    warnings: list[str]
    notes: list[str]


def try_doubts(
    settings: Settings, ours: Totals, read: Callable[[Mapping[str, str]], Totals | None], most: int
) -> Verdict:
    """Open the questions on which the totals turn. `read` takes further answers, `most` times."""
    verdict, unseen = Verdict([], []), 0.0
    for key, doubt in sorted(settings.doubts.items(), key=lambda item: item[1].evidence):
        setting = settings.made[key]
        guess, is_favoured = str(setting.guess), doubt.evidence == Evidence.FAVOURS
        if is_favoured and settings.open:
            break  # an answer may change these
        rivals = [choice for choice in doubt.readings if choice != guess]
        found: dict[str, Totals] = {guess: ours}
        if is_tried := (most := most - len(rivals)) >= 0:
            for rival in rivals:
                if (totals := read({key: rival})) and not _is_ruled_out(key, totals, ours):
                    found[rival] = totals
        shifts = {name: max(ours.shifts(t)[name] for t in found.values()) for name in _NOUNS}
        moved = [name for name in shifts if shifts[name] > 0]
        if max(shifts["sets"], shifts["crabs"]) >= min(TOLERANCE, shifts["empty"]):
            moved = [name for name in moved if name != "empty"]
        if "crabs" in moved and "measured" in moved:
            moved.remove("measured")
        labels = {
            choice: f"{phrase} ({found[choice].worded(moved)})"
            if choice in found and moved
            else phrase
            for choice, phrase in doubt.readings.items()
            if choice in found or not (is_tried and doubt.evidence)
        }
        question = either(doubt.stem, list(labels.values()))
        taken = f"{question} We took the {'first' if guess == next(iter(labels)) else 'last'}"
        # Small shifts add up, so they share one allowance.
        if doubt.evidence and is_tried and unseen + max(shifts.values()) <= TOLERANCE:
            unseen += max(shifts.values())
            if moved:
                verdict.notes.append(f"{taken}: the totals differ by under {TOLERANCE:.0%}.")
        elif is_favoured and not any(_is_ruled_out(key, ours, t) for t in found.values()):
            other = flag_for(key, next(choice for choice in labels if choice != guess))
            verdict.warnings.append(f"{taken}, which the file favours. If not, answer {other}.")
        else:
            settings.made[key] = setting._replace(question=question, value=None, labels=labels)
    return verdict


def _is_ruled_out(key: str, totals: Totals, other: Totals) -> bool:
    """A column is not what it seemed if most rows then make no sense."""
    return "column:" in key and totals.rows < other.rows / 2
