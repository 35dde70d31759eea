"""What the reader guessed, what it must ask, and the user's answers."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from engine.errors import InputError
from engine.files import readable_json
from engine.tables import decode, fold

NONE = "none"
FORMAT_VERSION = 1  # of saved answers


class Setting(NamedTuple):
    """One decision about a file. `value` is None while the question is open.

    A key is a flag's name, and after a colon what it is about: `trap-type:STAR`.
    """

    key: str
    question: str
    value: str | None
    choices: Sequence[str]

    @property
    def flag(self) -> str:
        """How to answer on the command line."""
        name, colon, about = self.key.partition(":")
        choices = "|".join([*self.choices[:12], "…"] if len(self.choices) > 12 else self.choices)
        return f'--{name} "{about}={choices}"' if colon else f'--{name} "{choices}"'


class Preview(NamedTuple):
    """A file's first rows, and each column's role. `flag` is the one that chooses its columns."""

    flag: str
    file: str
    roles: dict[str, str]  # by heading; a further column's begins with "also:"
    rows: list[list[str]]


class Settings:
    """Collects each decision as the reader comes to it."""

    def __init__(self, answers: Mapping[str, str]) -> None:
        self._answers = {_folded(key): answer for key, answer in answers.items()}
        self.made: dict[str, Setting] = {}
        self.previews: list[Preview] = []

    def decide(
        self, key: str, question: str, choices: Sequence[str], guess: str | None
    ) -> str | None:
        """The user's answer if there is one, and otherwise the guess."""
        value = guess
        if (answer := self.answer(key)) is not None:
            alike = (choice for choice in choices if fold(choice) == fold(answer))
            value = answer if answer in choices else next(alike, None)
        self.made[key] = Setting(
            key,
            question if value or not answer else f"{question} “{answer}” is not a choice here.",
            value,
            choices,
        )
        return value

    def answer(self, key: str) -> str | None:
        return self._answers.get(_folded(key))

    def answered(self, key: str) -> bool:
        return _folded(key) in self._answers

    def reopen(self, key: str) -> None:
        """Ask again, since "none" will not do."""
        choices = [choice for choice in self.made[key].choices if choice != NONE]
        self.made[key] = self.made[key]._replace(value=None, choices=choices)

    def insist(self) -> None:
        """Stop if any question is open."""
        if any(setting.value is None for setting in self.made.values()):
            raise Questions(self)


class Questions(InputError):
    """The files cannot be read until some of `settings` are answered, or with `why`, changed."""

    def __init__(
        self, so_far: Settings, why: str = "The records need an answer before they can be read."
    ) -> None:
        self.settings, self.previews = list(so_far.made.values()), so_far.previews
        asked = [f"{s.question} Answer with {s.flag}." for s in self.settings if s.value is None]
        super().__init__("\n".join([why, *asked]))


def answers_file(answers: Mapping[str, str]) -> bytes:
    """Answers to use again. The year of dates that lack one would be wrong next season."""
    kept = {key: answer for key, answer in answers.items() if key != "year"}
    return readable_json({"crabcast_answers": FORMAT_VERSION, "answers": kept})


def read_answers(name: str, content: bytes) -> dict[str, str]:
    """Read what `answers_file` wrote."""
    try:
        saved = json.loads(decode(content, name))
        version, answers = saved["crabcast_answers"], dict(saved["answers"].items())
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{name} is not a file of saved answers.") from error
    if version != FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version!r:.20}, and this Crabcast reads version "
            f"{FORMAT_VERSION}."
        )
    if not all(isinstance(answer, str) for answer in answers.values()):
        raise InputError(f"{name} is damaged: each answer must be text.")
    return answers


def _folded(key: str) -> tuple[str, str]:
    name, _, about = key.partition(":")
    return name, fold(about) + re.sub("[^<>≤≥]", "", about)  # “<40 mm” is not “>40 mm”
