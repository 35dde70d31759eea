"""Each row's trap type: one of the paper's three, or one that the user makes a type of its own."""

import re
from difflib import get_close_matches
from functools import partial

import pandas as pd

from engine.model.traps import MAX_TRAPS, TAKEN_NAMES, TRAPS, OwnTraps, trap_key, trap_name
from engine.records.parsing.words import trap_named, words
from engine.records.rows.rows import Rows
from engine.records.settings import NONE, Settings, flag_for
from engine.records.thresholds import MAX_LABELS
from engine.support.errors import MAX_CHARACTERS, InputError
from engine.support.text_tables import each, fold

_NEAR = 0.75  # difflib's ratio. It is loose, since a near name brings only a question
_LIKES = {f"like-{trap}": trap for trap in TRAPS}
_POOLS = {choice: choice for choice in (*TRAPS, NONE)}


def own_traps(settings: Settings) -> OwnTraps:
    return dict(settings.own_traps.values())


def read_trap_types(rows: Rows) -> None:
    """Set `trap`: a position among the paper's types and then the user's own, or −1."""
    text = rows.text("trap_type")
    settings = rows.settings
    spellings = {fold(t): t for t in text[rows.usable].value_counts().index[::-1]}
    spellings = dict(reversed(spellings.items()))
    for spelling in () if settings.is_for_a_fit else spellings.values():
        _note_own_type(spelling, rows)
    any_known = any(map(trap_named, spellings.values()))
    types = {}
    for folded, spelling in spellings.items():
        types[folded] = trap_named(spelling)
        key = f"trap-type:{spelling}"
        if (len(types) > MAX_LABELS or "hand" in words(spelling)) and not settings.answered(key):
            continue
        types[folded] = _type_of(spelling, settings, must_ask=not any_known)
    places = {trap: place for place, trap in enumerate([*TRAPS, *own_traps(settings)])}
    rows.values["trap"] = each(
        text, lambda t: places.get(types.get(fold(t), trap_named(t)) or "", -1), int
    )
    rows.leave_out(rows.values["trap"] < 0, partial(_why_left_out, settings), text, removed=True)


def _type_of(spelling: str, settings: Settings, *, must_ask: bool) -> str:
    key = f"trap-type:{spelling}"
    own = settings.own_traps
    folded = fold(spelling)
    question = f"Which trap type is “{spelling:.40}”?"
    question = question if spelling else "Which trap type are the rows that name none?"
    choices = dict(_POOLS)
    if folded in own or not settings.is_for_a_fit:
        choices |= {c: f"a type of its own, like {trap_name(trap)}" for c, trap in _LIKES.items()}
    # Another spelling of a type of its own may be pooled with that.
    choices |= {name: f"the same as {name}" for of, (name, _) in own.items() if of != folded}
    near = get_close_matches(folded, own, 1, _NEAR) if settings.is_for_a_fit else []
    if near == [folded]:
        choice = settings.decide(key, question, choices, f"like-{own[folded][1]}")
    elif near and folded not in TRAPS:
        choice = settings.ask(key, question, choices, guess=own[near[0]][0])
    elif must_ask:
        choice = settings.ask(key, question, choices)
    else:
        choice = settings.decide(key, question, choices, trap_named(spelling) or NONE)
    return own[folded][0] if choice in _LIKES else choice


def check_count(sets: pd.DataFrame, settings: Settings) -> None:
    """Refuse more trap types than a fit can have."""
    if (count := max(sets["trap"].nunique(), len(settings.own_traps))) > MAX_TRAPS:
        raise InputError(
            f"That makes {count} trap types, and a fit can have {MAX_TRAPS}. Pool the rarest with "
            "types that they are like, or leave them out."
        )


def _note_own_type(spelling: str, rows: Rows) -> None:
    settings = rows.settings
    likes = {fold(choice): trap for choice, trap in _LIKES.items()}
    like = likes.get(fold(settings.answer(f"trap-type:{spelling}") or ""))
    if like and fold(spelling) not in settings.own_traps:
        name = re.sub(r"[\s\x00-\x1f\x7f-\x9f\ufffe\uffff]+", " ", spelling)
        name = name[: MAX_CHARACTERS // 2].strip() or "Unnamed"
        while trap_key(name) in (*TAKEN_NAMES, *_LIKES, *map(trap_key, own_traps(settings))):
            name += " (own)"
            rows.note(f"The name “{spelling:.40}” is taken, so that trap type is called “{name}”.")
        settings.own_traps[fold(spelling)] = name, like


def _why_left_out(settings: Settings, name: str) -> str:
    if "hand" in words(name):
        return "a hand capture has no trap effort, though its crabs were removed"
    advice = "make it one, starting from the type that it is most like"
    answer = "like-fukui"
    if settings.is_for_a_fit:
        advice = "say which type it is most like"
        answer = next(iter(own_traps(settings)), "fukui")
    flag = flag_for(f"trap-type:{name:.40}", answer)
    return f"the model has no trap type “{name:.40}”; you can {advice} ({flag})"
