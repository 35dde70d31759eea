"""The terms on which a budget is shared, and the file that keeps them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from engine.decision.plans import Costs
from engine.decision.schedules import MOST_PER_PERIOD
from engine.decision.storage import build
from engine.errors import InputError, check_choice, check_kind, check_number, check_whole
from engine.files import readable_json
from engine.forecast.result import LAST_SEASON
from engine.forecast.scenario import MOST_TRAP_DAYS, Scenario, check_periods
from engine.model.traps import ByTrap
from engine.programme.fitted import THRESHOLD, check_threshold
from engine.programme.survey import AS_LAST_SEASON, Survey
from engine.text_tables import decode

AIMS = ("large", "biomass", "catch_rate")
FORMAT_VERSION = 1
MOST_BYTES = 1_000_000
_MARK = "crabcast_budget"
_WHERE = "In the settings, the site"


@dataclass(frozen=True)
class SiteTerms:
    """One site's. Where one is None, the table of sites or the whole programme's holds."""

    priority: float | None = None
    visit_cost: float | None = None
    cap: int | None = None
    floor: int | None = None
    fixed: float | str | bool | None = None  # trap-days a year, or "last-season"; False frees it

    def checked(self, site: str) -> "SiteTerms":
        def number(name: str, high: float) -> float | None:
            value, what = getattr(self, name), f"The {name.replace('_', ' ')} of “{site}”"
            check = check_whole if name in ("cap", "floor") else check_number
            return None if value is None else check(what, value, 0, high)  # type: ignore[arg-type]

        fixed = (
            self.fixed
            if self.fixed is False or self.fixed == LAST_SEASON
            else number("fixed", MOST_TRAP_DAYS)
        )
        limits = {
            "priority": 1e6,
            "visit_cost": 1e12,
            "cap": MOST_PER_PERIOD,
            "floor": MOST_TRAP_DAYS,
        }
        return SiteTerms(**{name: number(name, high) for name, high in limits.items()}, fixed=fixed)  # type: ignore[arg-type]

    def over(self, other: "SiteTerms") -> "SiteTerms":
        """These, and the other's where these have none."""
        return replace(other, **{name: v for name, v in vars(self).items() if v is not None})

    @classmethod
    def of_row(cls, row: Mapping[Any, Any]) -> "SiteTerms":
        """From a row of a table of sites."""
        given = {f.name: row[f.name] for f in fields(cls) if not np.isnan(row.get(f.name, np.nan))}
        return cls(
            **given | ({"fixed": LAST_SEASON} if given.get("fixed") == AS_LAST_SEASON else {})
        )


@dataclass(frozen=True, kw_only=True)
class Terms:
    """All but the budget. docs/budget.md explains each."""

    objective: str = "large"
    threshold: float = THRESHOLD
    costs: Costs = Costs()
    traps: Sequence[str] = ()  # by default, those in the records
    periods: Sequence[int] = Scenario.periods
    visit_cost: float = 0
    cap: int = MOST_PER_PERIOD
    floor: int = 0
    sites: Mapping[str, SiteTerms] = field(default_factory=ByTrap)

    def __post_init__(self) -> None:
        check_choice("The objective", self.objective, AIMS)
        check_kind("costs", self.costs, Costs)
        if isinstance(self.traps, str) or not all(
            isinstance(t, str) for t in check_kind("traps", self.traps, Sequence)
        ):
            raise InputError("traps must be a list of trap types.")
        sites = {
            name: own
            if isinstance(own, SiteTerms)
            else build(SiteTerms, own, f"the terms of “{name}”")
            for name, own in check_kind("sites", self.sites, Mapping).items()
        }
        checked = {
            "threshold": check_threshold(self.threshold),
            "traps": tuple(self.traps),
            "periods": check_periods(self.periods),
            "visit_cost": check_number("The cost of visiting a site", self.visit_cost, 0, 1e12),
            "cap": check_whole("The cap on a site's traps", self.cap, 1, MOST_PER_PERIOD),
            "floor": check_whole("The floor of monitoring", self.floor, 0, MOST_TRAP_DAYS),
            "sites": ByTrap({n: own.checked(n) for n, own in sites.items() if own != SiteTerms()}),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if not self.periods:
            raise InputError("Allow at least one month.")

    def with_sites(self, survey: Survey, more: Iterable[tuple[int, SiteTerms]]) -> "Terms":
        """With more said of some sites."""
        sites = {survey.names[survey.find(name, _WHERE)]: own for name, own in self.sites.items()}
        for site, own in more:
            sites[survey.names[site]] = own.over(sites.get(survey.names[site], SiteTerms()))
        return replace(self, sites=sites)

    def by_site(self, survey: Survey) -> list[SiteTerms]:
        """What holds at each. The programme's floor is for those where no crab was ever caught."""
        own = {survey.find(name, _WHERE): terms for name, terms in self.sites.items()}
        found = []
        for site, row in enumerate(survey.sites.to_dict("records")):
            floor = 0 if survey.crabs[site].any() else self.floor
            usual = SiteTerms(1, self.visit_cost, self.cap, floor, False)
            listed = SiteTerms.of_row(row).checked(row["site"])
            listed = replace(listed, cap=None if listed.cap is None else min(listed.cap, self.cap))
            found.append(own.get(site, SiteTerms()).over(listed.over(usual)))
        return found


def to_file(budget: float, terms: Terms) -> bytes:
    sites = {
        n: {k: v for k, v in vars(own).items() if v is not None} for n, own in terms.sites.items()
    }
    parts = {"costs": vars(terms.costs), "sites": sites}
    given = {name: v for name, v in vars(terms).items() if (name, v) != ("cap", Terms.cap)}
    return readable_json({_MARK: FORMAT_VERSION, "budget": budget} | given | parts)


def from_file(name: str, content: bytes) -> tuple[float, Terms]:
    """Read what `to_file` wrote. Fields that are left out take their defaults."""
    try:
        data = json.loads(decode(content[: MOST_BYTES + 1], name))
        version = data.pop(_MARK)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{name} is not a file of a budget's settings.") from error
    try:
        if version != FORMAT_VERSION:
            raise InputError(
                f"It has format version {version!r:.20}, and this Crabcast reads version "
                f"{FORMAT_VERSION}."
            )
        budget = check_number("The budget", data.pop("budget", None), 0, 1e12)
        data["costs"] = build(Costs, data.get("costs", {}), "costs")
        return budget, build(Terms, data, "the settings")
    except InputError as error:
        raise InputError(f"{name} was not opened. {error}") from None
