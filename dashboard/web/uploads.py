"""Reading visitors' files, each in a process that is stopped if the file swells."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from dashboard.presentation.blocks import Block, Words
from dashboard.presentation.content import records as content
from dashboard.presentation.content.catch_rates import catch_rates
from engine.model.traps import OwnTraps
from engine.records.reader import rates_at_every_site, read_records
from engine.records.reading import Reading
from engine.records.settings import Preview, Questions, Setting
from engine.support.errors import InputError
from engine.support.files import Source
from engine.support.isolation import isolated

T = TypeVar("T")


class Outcome(NamedTuple):
    """What came of reading trap records."""

    top: Sequence[Block]  # the totals, or why there are none
    reading: Reading | None = None
    settings: Sequence[Setting] = ()
    previews: Sequence[Preview] = ()
    rates: Sequence[Block] = ()

    @property
    def has_many_sites(self) -> bool:
        return any(s.key == "site" and len(s.choices) > 2 for s in self.settings)


def read(source: Source, parse: Callable[[str, bytes], T]) -> T:
    """Call `parse` on one file's name and content, in a process with limits."""
    return isolated(source.name, len(source.content), parse, *source)


def records(
    files: Mapping[str, Source],
    answers: Mapping[str, str],
    fitted: OwnTraps | None = None,
    *,
    as_programme: bool = False,
) -> Outcome:
    """Read the `traps`, and any `catch`; and for a programme, any table of `sites`."""
    if "traps" not in files:
        return Outcome([Words("Now choose the trap log.")] if files or answers else [])
    names = " with ".join(source.name for source in files.values())
    try:
        read = _of_a_programme if as_programme else partial(_outcome, fitted=fitted)
        return isolated(names, sum(len(s.content) for s in files.values()), read, files, answers)
    except InputError as error:
        return Outcome([Words(str(error), "warning")])


def get_ready() -> None:
    """Start the process now, so that the first upload need not wait for its imports."""
    isolated("", 0, _nothing)


def _nothing() -> None:
    pass


def _outcome(
    files: dict[str, Source], answers: dict[str, str], fitted: OwnTraps | None = None
) -> Outcome:
    try:
        reading = read_records(**files, answers=answers, fitted=fitted)
    except Questions as asked:
        is_open = [setting.key for setting in asked.open]
        rates = rates_at_every_site(**files, answers=answers) if is_open == ["site"] else None
        return _asking(asked, [] if rates is None else catch_rates(rates))
    rates = None if reading.has_every_site else rates_at_every_site(**files, answers=answers)
    shown = catch_rates(reading.catch_rates if rates is None else rates)
    return Outcome(content.totals(reading), reading, reading.settings, reading.previews, shown)


def _of_a_programme(files: dict[str, Source], answers: dict[str, str]) -> Outcome:
    from engine.programme.reading.reader import read_programme

    try:
        reading, survey, _ = read_programme(
            files["traps"], files.get("catch"), files.get("sites"), answers
        )
    except Questions as asked:
        return _asking(asked)
    return Outcome(
        content.of_programme(reading, survey), reading, reading.settings, reading.previews
    )


def _asking(asked: Questions, rates: Sequence[Block] = ()) -> Outcome:
    top = [Words(asked.why, "warning")] if asked.why else []
    if asked.totals:
        top = [Words(f"So far, by our guesses: {asked.totals}.", "headline")]
    return Outcome(top, None, asked.settings, asked.previews, rates)
