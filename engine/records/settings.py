"""What the reader guessed, what it must ask, and the user's answers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from engine.errors import InputError
from engine.tables import fold

NONE = "none"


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
        choices = "|".join(self.choices[:12]) + "|…" * (len(self.choices) > 12)
        return f'--{name} "{about}={choices}"' if colon else f'--{name} "{choices}"'


class Questions(InputError):
    """The files cannot be read until some of `settings` are answered, or with `why`, changed."""

    def __init__(
        self,
        settings: Sequence[Setting],
        why: str = "The records need an answer before they can be read.",
    ) -> None:
        self.settings = settings
        asked = [f"{s.question} Answer with {s.flag}." for s in settings if s.value is None]
        super().__init__("\n".join([why, *asked]))


class Settings:
    """Collects each decision as the reader comes to it."""

    def __init__(self, answers: Mapping[str, str]) -> None:
        self._answers = {_folded(key): answer for key, answer in answers.items()}
        self.made: dict[str, Setting] = {}

    def decide(
        self, key: str, question: str, choices: Sequence[str], guess: str | None
    ) -> str | None:
        """The user's answer if there is one, and otherwise the guess."""
        value = guess
        if (answer := self._answers.get(_folded(key))) is not None:
            alike = (choice for choice in choices if fold(choice) == fold(answer))
            value = answer if answer in choices else next(alike, None)
        self.made[key] = Setting(
            key,
            question if value or not answer else f"{question} “{answer}” is not a choice here.",
            value,
            choices,
        )
        return value

    def answered(self, key: str) -> bool:
        return _folded(key) in self._answers

    def insist(self) -> None:
        """Stop if any question is open."""
        if any(setting.value is None for setting in self.made.values()):
            raise Questions(list(self.made.values()))


def _folded(key: str) -> tuple[str, str]:
    name, _, about = key.partition(":")
    return name, fold(about)
