"""Each decision about a file: what the reader took, how surely, and the user's answers."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from engine.errors import InputError
from engine.files import readable_json
from engine.model.traps import OwnTraps
from engine.text_tables import decode, fold

NONE = "none"
ALL_SITES = "all together"
FORMAT_VERSION = 1  # of saved answers

Choices = Sequence[str] | Mapping[str, str]  # with what each means


class Setting(NamedTuple):
    """One decision about a file. `value` is None while the question is open.

    A key is a flag's name, and after a colon what it is about: `trap-type:STAR`.
    """

    key: str
    question: str
    value: str | None
    choices: Sequence[str]
    guess: str | None = None  # what is taken until there is an answer
    labels: Mapping[str, str] = {}  # what some of the choices mean

    @property
    def flag(self) -> str:
        """How to answer on the command line."""
        shown = list(self.labels or self.choices[:12])
        return flag_for(self.key, "|".join(shown + ["…"] * (len(shown) < len(self.choices))))


class Evidence(IntEnum):
    """For a guess that is not sure."""

    NONE = 0  # ask, whatever the totals
    DIVIDED = 1  # ask if the totals turn on it
    FAVOURS = 2  # go on, and give the other totals


class Doubt(NamedTuple):
    """A guess to test. `readings` has a phrase for it and for each rival, to follow `stem`."""

    stem: str
    readings: Mapping[str, str]
    evidence: Evidence


class Preview(NamedTuple):
    """A file's first rows, and each column's role. `flag` is the one that chooses its columns."""

    flag: str
    file: str
    roles: dict[str, str]  # by heading; a further column's begins with "also:"
    rows: list[list[str]]


class Settings:
    """Collects each decision as the reader comes to it. Each gives the user's answer, if any."""

    def __init__(self, answers: Mapping[str, str], fitted: OwnTraps | None = None) -> None:
        self._answers = {folded(key): answer for key, answer in answers.items()}
        self.made: dict[str, Setting] = {}
        self.doubts: dict[str, Doubt] = {}
        self.previews: list[Preview] = []
        # By folded text: its name, and the type that it is like.
        self.own_traps = {
            fold(n.removesuffix(" (own)")): (n, like) for n, like in (fitted or {}).items()
        }
        self.is_for_a_fit = fitted is not None

    def decide(self, key: str, question: str, choices: Choices, guess: str) -> str:
        """Where the file leaves no doubt."""
        if key not in self.doubts and not (key in self.made and self.made[key].value is None):
            self._record(Setting(key, question, guess, list(choices), guess, _labels(choices)))
        return self.made[key].value or guess

    def ask(self, key: str, question: str, choices: Choices, guess: str | None = None) -> str:
        """Where only the user can say. Reading goes on, so that all questions come together."""
        guess = guess or next(iter(choices), NONE)
        return (
            self._record(Setting(key, question, None, list(choices), guess, _labels(choices)))
            or guess
        )

    def weigh(
        self,
        key: str,
        stem: str,
        readings: Mapping[str, str],
        guess: str,
        evidence: Evidence = Evidence.DIVIDED,
        others: Sequence[str] = (),
    ) -> str:
        """Where it can be read in several ways, for `trials` to try. `others` may be chosen too."""
        choices, value = list(dict.fromkeys([*readings, *others])), guess if evidence else None
        if not self.answered(key):
            self.doubts[key] = Doubt(stem, readings, evidence)
        question = either(stem, list(readings.values()))
        return self._record(Setting(key, question, value, choices, guess, readings)) or guess

    def _record(self, setting: Setting) -> str | None:
        if (answer := self.answer(setting.key)) is not None:
            alike = (choice for choice in setting.choices if fold(choice) == fold(answer))
            value = answer if answer in setting.choices else next(alike, None)
            refusal = "" if value else f" “{answer}” is not a choice here."
            setting = setting._replace(value=value, question=setting.question + refusal)
        self.made[setting.key] = setting
        return setting.value

    def answer(self, key: str) -> str | None:
        return self._answers.get(folded(key))

    def answered(self, key: str) -> bool:
        return folded(key) in self._answers

    @property
    def open(self) -> list[Setting]:
        return [setting for setting in self.made.values() if setting.value is None]


class Questions(InputError):
    """The files cannot be read until some of `settings` are answered, or with `why`, changed.

    `totals` are those that the guesses give, if they give any.
    """

    def __init__(self, so_far: Settings, why: str = "", totals: str = "") -> None:
        self.settings, self.previews = list(so_far.made.values()), so_far.previews
        self.open, self.why, self.totals = so_far.open, why, totals
        lines = [why] if why else []
        if self.open:
            needed = f"{len(self.open)} answers" if self.open[1:] else "an answer"
            lines.append(f"The records need {needed} before they can be read.")
            lines += [f"- {s.question} Answer with {s.flag}." for s in self.open]
            if any("like-fukui" in s.choices for s in self.open):
                lines.append(
                    "“fukui” pools gear with Fukui traps; “like-fukui” makes it a new type."
                )
            giving = f", which give {totals}" if totals else ""
            lines.append(
                f"Here are our guesses{giving}. Correct them, and add them to the command:"
            )
            lines.append(" ".join(flag_for(s.key, str(s.guess)) for s in self.open))
        super().__init__("\n".join(lines))


def _labels(choices: Choices) -> Mapping[str, str]:
    return choices if isinstance(choices, Mapping) else {}


def either(stem: str, phrases: Sequence[str]) -> str:
    return f"{stem} {', '.join(phrases[:-1])}{', or ' * (len(phrases) > 1)}{phrases[-1]}?"


def flag_for(key: str, answer: str) -> str:
    """As typed. Double quotes suit every shell, unless it would expand the text."""
    name, colon, about = key.partition(":")
    text = f"{about}={answer}" if colon else answer
    quoted = shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'
    return f"--{name}{'=' if text.startswith('-') else ' '}{quoted}"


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


def folded(key: str) -> tuple[str, str]:
    name, _, about = key.partition(":")
    return name, fold(about) + re.sub("[^<>≤≥]", "", about)  # “<40 mm” is not “>40 mm”
