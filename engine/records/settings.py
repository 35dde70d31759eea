"""Each decision about a file: what the reader took, how surely, and the user's answers."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from engine.model.traps import OwnTraps
from engine.support.errors import InputError
from engine.support.files import readable_json
from engine.support.text_tables import decode, fold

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
    guess: str | None = None  # ours, where the evidence points one way
    labels: Mapping[str, str] = {}  # what some of the choices mean

    @property
    def flag(self) -> str:
        """How to answer on the command line."""
        shown = list(self.labels or self.choices[:12])
        if len(shown) < len(self.choices):
            shown.append("…")
        return flag_for(self.key, "|".join(shown))


class Evidence(IntEnum):
    """How strongly the file supports a reading that is not sure."""

    MUST_ASK = 0  # whatever the totals
    DIVIDED = 1  # ask if the totals turn on it
    LEANS = 2  # the same, and offer a guess
    FAVOURS = 3  # go on, and give the other totals


class Ambiguity(NamedTuple):
    """A reading and its rivals, for `trials` to test. Each has a phrase that follows `stem`."""

    stem: str
    readings: Mapping[str, str]
    assumed: str
    evidence: Evidence


class Preview(NamedTuple):
    """A file's first rows, and each column's role. `flag` is the one that chooses its columns."""

    flag: str
    file: str
    roles: dict[str, str]  # by heading; a further column's begins with "also:"
    rows: list[list[str]]


class Settings:
    """The record of every decision about the files, and the user's answers to any of them.

    A step of the reader calls `decide`, `ask` or `ambiguous`. Each returns the user's answer if
    there is one, and otherwise the reading to go on with.
    """

    def __init__(
        self,
        answers: Mapping[str, str],
        fitted: OwnTraps | None = None,
        *,
        is_for_a_programme: bool = False,
    ) -> None:
        self.answers = answers
        self._fitted = fitted
        self.is_for_a_programme = is_for_a_programme
        self._answers = {folded(key): answer for key, answer in answers.items()}
        self._aliases: dict[tuple[str, str], tuple[str, str]] = {}
        self.made: dict[str, Setting] = {}
        self.ambiguities: dict[str, Ambiguity] = {}
        self.follow_ups: dict[str, list[Setting]] = {}  # by the flag that would bring them
        self.previews: list[Preview] = []
        # By folded text: its name, and the type that it is like.
        self.own_traps = {
            fold(n.removesuffix(" (own)")): (n, like) for n, like in (fitted or {}).items()
        }
        self.is_for_a_fit = fitted is not None

    def with_answers(self, more: Mapping[str, str]) -> "Settings":
        """Fresh settings for another reading of the same files, with these answers too."""
        answers = {**self.answers, **more}
        return Settings(answers, self._fitted, is_for_a_programme=self.is_for_a_programme)

    def decide(self, key: str, question: str, choices: Choices, guess: str) -> str:
        """Record a decision that the file leaves in no doubt."""
        if key not in self.ambiguities and not (key in self.made and self.made[key].value is None):
            self._record(Setting(key, question, guess, list(choices), guess, _meanings(choices)))
        return self.made[key].value or guess

    def ask(
        self,
        key: str,
        question: str,
        choices: Choices,
        assumed: str | None = None,
        *,
        guess: str | None = None,
    ) -> str:
        """Record a question that only the user can answer.

        People paste a `guess`, so give one only on evidence. Reading goes on with what is
        `assumed`, so that all the questions come together.
        """
        answer = self._record(
            Setting(key, question, None, list(choices), guess, _meanings(choices))
        )
        return answer or guess or assumed or next(iter(choices), NONE)

    def ambiguous(
        self,
        key: str,
        stem: str,
        readings: Mapping[str, str],
        assumed: str,
        evidence: Evidence = Evidence.DIVIDED,
        others: Sequence[str] = (),
    ) -> str:
        """Record an ambiguity, for `trials` to test. The user may choose the `others` too."""
        if not self.answered(key):
            self.ambiguities[key] = Ambiguity(stem, readings, assumed, evidence)
        setting = Setting(
            key,
            either(stem, list(readings.values())),
            value=assumed if evidence else None,
            choices=list(dict.fromkeys([*readings, *others])),
            guess=assumed if evidence >= Evidence.LEANS else None,
            labels=readings,
        )
        return self._record(setting) or assumed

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

    def also_answers(self, key: str, other: str) -> None:
        """Let an answer under one key, such as a site's code, stand for another."""
        if self.answered(key):
            self._answers.setdefault(folded(other), self._answers[folded(key)])
            self._aliases[folded(key)] = folded(other)

    def has_heard(self, key: str) -> bool:
        """Whether any decision has taken an answer under this key."""
        return self._aliases.get(folded(key), folded(key)) in map(folded, self.made)

    @property
    def open(self) -> list[Setting]:
        return [setting for setting in self.made.values() if setting.value is None]


class Questions(InputError):
    """The files cannot be read until some of `settings` are answered, or with `why`, changed.

    `totals` are those that our guesses give, if we have one for every question.
    """

    def __init__(self, so_far: Settings, why: str = "", totals: str = "") -> None:
        self.settings = list(so_far.made.values())
        self.previews = so_far.previews
        self.open = so_far.open
        self.why = why
        self.follow_ups = so_far.follow_ups
        self.totals = totals if all(setting.guess for setting in self.open) else ""
        lines = [why] if why else []
        if self.open:
            needed = f"{len(self.open)} answers" if self.open[1:] else "an answer"
            lines.append(f"The records need {needed} before they can be read.")
            lines += [f"- {s.question} Answer with {s.flag}." for s in self.open]
            for flag, brought in so_far.follow_ups.items():
                lines += [f"  With {flag}: {s.question} Add {s.flag}." for s in brought]
            if any("like-fukui" in s.choices for s in self.open):
                lines.append(
                    "“fukui” pools gear with Fukui traps; “like-fukui” makes it a new type."
                )
            lines += self._guesses()
        super().__init__("\n".join(lines))

    def _guesses(self) -> list[str]:
        flags = [flag_for(s.key, s.guess) for s in self.open if s.guess]
        if not flags:
            return ["The files do not settle this, so we offer no guess."]
        if len(flags) < len(self.open):
            share = f"{len(flags)} of the {len(self.open)}"
            lead = f"We can guess only {share}. Check this, answer the rest,"
        else:
            giving = f", which give {self.totals}" if self.totals else ""
            lead = f"Here are our guesses{giving}. Correct them,"
        return [f"{lead} and add them to the command:", " ".join(flags)]


def _meanings(choices: Choices) -> Mapping[str, str]:
    return choices if isinstance(choices, Mapping) else {}


def either(stem: str, phrases: Sequence[str]) -> str:
    """A question that offers these phrases as alternatives."""
    if len(phrases) == 1:
        return f"{stem} {phrases[0]}?"
    return f"{stem} {', '.join(phrases[:-1])}, or {phrases[-1]}?"


def flag_for(key: str, answer: str) -> str:
    """The flag that gives an answer, as it would be typed in any shell."""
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
        version = saved["crabcast_answers"]
        answers = dict(saved["answers"].items())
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
