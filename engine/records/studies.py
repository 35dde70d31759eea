"""The two side studies that inform growth and catchability."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from engine.model.grid import CLASS_WIDTH_MM, CLASSES, EDGES_MM, PERIODS
from engine.model.parameters import GROWTH, MAX_CRABS
from engine.model.traps import MAX_TRAPS, TRAPS, find_trap, trap_key
from engine.support.errors import InputError, check_number, check_size
from engine.support.files import Source
from engine.support.text_tables import Table, each, is_missing, read_table, table_in


@dataclass(frozen=True)
class SizeAtAge:
    """Crabs of known age. Those of one `group` (numbered from 0) grew in the same years."""

    group: np.ndarray
    age_years: np.ndarray
    width_mm: np.ndarray


@dataclass(frozen=True)
class MarkRecapture:
    """A batch-marking study within one season, by event in order of time."""

    periods: np.ndarray  # [event]
    effort: np.ndarray  # [event, trap], trap-days
    marked: np.ndarray  # [event, size]
    recaptured: np.ndarray  # [event, size]
    year: int = 0  # which matters only to a study at the site itself
    traps: Sequence[str] = TRAPS  # and only that may use a type of the site's own

    def effort_of(self, traps: Sequence[str]) -> np.ndarray:
        """Its effort [event, trap], by a site's list of trap types."""
        columns = [traps.index(find_trap(trap, traps, "The study")) for trap in self.traps]
        return self.effort @ np.eye(len(traps))[columns]

    @property
    def recapturing(self) -> np.ndarray:
        """Whether each event had traps, and marked crabs at large."""
        marked = self.marked.sum(axis=1)
        return self.effort.any(axis=1) & (marked.cumsum() > marked)


@dataclass(frozen=True)
class AdultsEstimate:
    """An independent 90% range for the crabs on 1 April of one year."""

    year: int
    low: float
    high: float

    def __post_init__(self) -> None:
        for name, value in {"low": self.low, "high": self.high}.items():
            check_number(f"The {name} end of the estimate of adults", value, 1, MAX_CRABS / 2)
        if self.high < 1.1 * self.low:
            raise InputError(
                "Give the estimate of adults as a range, with its high end at least 10% above "
                "its low end."
            )

    @classmethod
    def written(cls, text: str) -> "AdultsEstimate":
        """The estimate that text such as 2023=2000-6000 gives."""
        number = r"(\d{1,3}(?:,\d{3})+|\d+(?:\.\d+)?)"
        if not (
            parts := re.fullmatch(rf"(\d{{4}})[=:]{number}[-–]{number}", text.replace(" ", ""))
        ):
            raise InputError(f"{text!r:.40} is not a year and a range, such as 2023=2000-6000")
        return cls(int(parts[1]), *(float(end.replace(",", "")) for end in parts.groups()[1:]))

    @property
    def log_normal(self) -> tuple[float, float]:
        """The log mean and log sd that have this range."""
        low, high = np.log([self.low, self.high])
        return (low + high) / 2, (high - low) / (2 * 1.645)


Normals = Mapping[str, tuple[float, float]]  # each parameter's mean and sd

# What Keller et al.'s model code takes from their own size-at-age stage.
PUBLISHED_GROWTH = dict(
    zip(GROWTH, [(95.4, 5.52), (0.67, 0.1), (0.79, 0.11), (-0.642, 0.027)], strict=True)
)


@dataclass(frozen=True)
class Studies:
    """The auxiliary data and priors that a fit has beside the trap records."""

    growth: SizeAtAge | Normals | None = None
    mark_recapture: MarkRecapture | None = None  # from another place
    own_mark_recapture: MarkRecapture | None = None
    adults: AdultsEstimate | None = None
    # [year, 2]: the mean and sd of each year's standardised log recruits, in place of 0 and 1.
    recruitment_prior: np.ndarray | None = None
    relative_area: float = 1  # the site's, over that of its programme's median site

    @property
    def markings(self) -> list[MarkRecapture]:
        """The mark-recapture studies: any from elsewhere, and then the site's own."""
        return [study for study in (self.mark_recapture, self.own_mark_recapture) if study]

    def before(self, year: int) -> "Studies":
        """The studies, without what was learnt at the site in this year or later."""
        here = self.own_mark_recapture
        adults = self.adults
        return replace(
            self,
            own_mark_recapture=here if here and here.year < year else None,
            adults=adults if adults and adults.year < year else None,
        )

    def check_years(self, years: Sequence[int]) -> None:
        """Refuse what dates from outside the records."""
        for what, dated in {
            "estimate of adults": self.adults,
            "site's own study": self.own_mark_recapture,
        }.items():
            if dated and dated.year not in years:
                raise InputError(
                    f"The {what} is of {dated.year}, but the records run from {years[0]} "
                    f"to {years[-1]}."
                )

    @property
    def complete(self) -> bool:
        """Whether they inform enough that nothing need be borrowed from Drayton Harbor."""
        return bool(self.growth and self.mark_recapture)


def read_studies(
    *,
    size_at_age: str | Path | None = None,
    published_growth: bool = False,
    mark_recapture: str | Path | None = None,
    own_mark_recapture: str | Path | None = None,
    adults: tuple[int, float, float] | None = None,
) -> Studies:
    """Read the studies that a fit may be given."""
    if size_at_age and published_growth:
        raise InputError("Give a size-at-age study or the published growth priors, not both.")
    growth = read_size_at_age(Path(size_at_age)) if size_at_age else None
    return Studies(
        PUBLISHED_GROWTH if published_growth else growth,
        read_mark_recapture(Path(mark_recapture)) if mark_recapture else None,
        read_own_mark_recapture(*Source.at(Path(own_mark_recapture)))
        if own_mark_recapture
        else None,
        AdultsEstimate(*adults) if adults else None,
    )


def size_classes(width_mm: np.ndarray) -> np.ndarray:
    """The class of each carapace width; the last class holds all wider crabs too."""
    return np.minimum(width_mm // CLASS_WIDTH_MM, CLASSES - 1).astype(int)


def read_size_at_age(path: Path) -> SizeAtAge:
    """Read the columns year_group, age_years and carapace_width_mm."""
    table = read_table(path)
    table.require(~is_missing(table.column("year_group")), "year_group", "a name or a number")
    _, group = np.unique(table.column("year_group").to_numpy(str), return_inverse=True)
    ages = table.numbers("age_years", 0, 20)
    if len(np.unique(ages)) < 3:
        raise InputError(f"{table.name} needs crabs of at least three ages to describe growth.")
    return SizeAtAge(group, ages, table.numbers("carapace_width_mm", 1, 150))


def read_mark_recapture(path: Path) -> MarkRecapture:
    """Read the columns period, carapace_width_mm, marked, recaptured, trap_type and trap_days."""
    table = read_table(path)
    names = each(table.column("trap_type"), str.casefold)
    table.require(names.isin(TRAPS), "trap_type", "Fukui, minnow or shrimp")
    return _mark_recapture(table)


def read_own_mark_recapture(name: str, content: bytes) -> MarkRecapture:
    """Read a study at the site itself, which has the column year too."""
    table = table_in(name, content)
    year = table.numbers("year", 1900, 2200)
    table.require((year == year[:1]) & (year % 1 == 0), "year", "one year, the same on every row")
    study = _mark_recapture(table)
    at_large = study.marked.sum(axis=1).cumsum() - study.marked.sum(axis=1)
    if (study.recaptured.sum(axis=1) > at_large).any():
        raise InputError(f"{name} has a period with more recaptures than crabs marked before it.")
    if not study.recapturing.any():
        raise InputError(f"{name} needs traps set in a later period than some crabs were marked.")
    return replace(study, year=int(year[0]))


def _mark_recapture(table: Table) -> MarkRecapture:
    period = table.numbers("period", 0, PERIODS - 1)
    table.require(period % 1 == 0, "period", "a whole number")
    periods, event = np.unique(period.astype(int), return_inverse=True)
    if len(periods) < 2:
        raise InputError(f"{table.name} needs at least two periods: one to mark, one to recapture.")
    size = size_classes(table.numbers("carapace_width_mm", 0, EDGES_MM[-1]))
    table.require(~is_missing(table.column("trap_type")), "trap_type", "a trap type")
    names = each(table.column("trap_type"), trap_key)
    traps = tuple(dict.fromkeys([*TRAPS, *names]))
    check_size(table.name, len(traps), len(TRAPS) + MAX_TRAPS, "trap types")
    trap = names.map(traps.index).to_numpy(int)
    trap_days = table.numbers("trap_days", 0, 1e6)
    effort = np.zeros((len(periods), len(traps)))
    effort[event, trap] = trap_days
    table.require(effort[event, trap] == trap_days, "trap_days", "the same all through its period")
    marked, recaptured = np.zeros((2, len(periods), CLASSES))
    np.add.at(marked, (event, size), table.numbers("marked", 0, 1e6))
    recaptures = table.numbers("recaptured", 0, 1e6)
    possible = (recaptures == 0) | (event > 0) & (trap_days > 0)
    table.require(possible, "recaptured", "0, as it must be with no traps or no crabs marked yet")
    np.add.at(recaptured, (event, size), recaptures)
    return MarkRecapture(periods, effort, marked, recaptured, traps=traps)
