"""Each row's trap type: one of the paper's three, or one that the user makes a type of its own."""

import re

import pandas as pd

from engine.errors import MOST_CHARACTERS, InputError
from engine.model.traps import MOST_TRAPS, TAKEN_NAMES, TRAPS, OwnTraps, trap_key, trap_name
from engine.records.rows import Rows
from engine.records.settings import NONE, Settings
from engine.records.words import trap_named, words
from engine.text_tables import each, fold

_MOST_CHOICES = 40
_LIKES = {f"like-{trap}": trap for trap in TRAPS}
_CHOICES = {choice: choice for choice in (*TRAPS, NONE)} | {
    choice: f"a type of its own, like {trap_name(trap)}" for choice, trap in _LIKES.items()
}


def own_traps(settings: Settings) -> OwnTraps:
    return dict(settings.own_traps.values())


def as_answers(own: OwnTraps) -> dict[str, str]:
    """The answers that make a log's types those of a fit."""
    return {
        f"trap-type:{name.removesuffix(' (own)')}": f"like-{like}" for name, like in own.items()
    }


def read_trap_types(rows: Rows) -> None:
    """Set `trap`: a position among the paper's types and then the user's own, or −1."""
    text, settings = rows.text("trap_type"), rows.settings
    spellings = {fold(t): t for t in text[rows.usable].value_counts().index[::-1]}
    spellings = dict(reversed(spellings.items()))
    for spelling in spellings.values():
        _note_own_type(spelling, settings)
    any_known, types = any(map(trap_named, spellings.values())), {}
    for folded, spelling in spellings.items():
        types[folded], key = trap_named(spelling), f"trap-type:{spelling}"
        if (len(types) > _MOST_CHOICES or "hand" in words(spelling)) and not settings.answered(key):
            continue
        question = (
            f"Which trap type is “{spelling:.40}”?"
            if spelling
            else "Which trap type are the rows that name none?"
        )
        # Another spelling of a type of its own may be pooled with that.
        others = (name for of, (name, _) in settings.own_traps.items() if of != folded)
        choices = _CHOICES | {name: f"the same as {name}" for name in others}
        if any_known:
            choice = settings.decide(key, question, choices, types[folded] or NONE)
        else:
            choice = settings.ask(key, question, choices)
        types[folded] = settings.own_traps[folded][0] if choice in _LIKES else choice
    places = {trap: place for place, trap in enumerate([*TRAPS, *own_traps(settings)])}
    rows.values["trap"] = each(
        text, lambda t: places.get(types.get(fold(t), trap_named(t)) or "", -1), int
    )
    rows.leave_out(rows.values["trap"] < 0, _why_left_out, text, removed=True)


def check_count(sets: pd.DataFrame, settings: Settings) -> None:
    """Refuse more trap types than a fit can have."""
    if (count := max(sets["trap"].nunique(), len(settings.own_traps))) > MOST_TRAPS:
        raise InputError(
            f"That makes {count} trap types, and a fit can have {MOST_TRAPS}. Pool the rarest with "
            "types that they are like, or leave them out."
        )


def _note_own_type(spelling: str, settings: Settings) -> None:
    likes = {fold(choice): trap for choice, trap in _LIKES.items()}
    like = likes.get(fold(settings.answer(f"trap-type:{spelling}") or ""))
    if like and fold(spelling) not in settings.own_traps:
        name = re.sub(r"[\s\x00-\x1f\x7f-\x9f\ufffe\uffff]+", " ", spelling)
        name = name[: MOST_CHARACTERS // 2].strip() or "Unnamed"
        while trap_key(name) in (*TAKEN_NAMES, *_LIKES, *map(trap_key, own_traps(settings))):
            name += " (own)"
        settings.own_traps[fold(spelling)] = name, like


def _why_left_out(name: str) -> str:
    if "hand" in words(name):
        return "a hand capture has no trap effort, though its crabs were removed"
    return (
        f"the model has no trap type “{name:.40}”; you can make it one, starting from the type "
        f'that it is most like (--trap-type "{name:.40}=like-fukui")'
    )
