"""The terms on which a budget is shared, and the file of settings that keeps them."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from engine.decision.plans import Costs
from engine.decision.schedules import MAX_PER_PERIOD
from engine.decision.storage import build
from engine.forecast.result import LAST_SEASON
from engine.forecast.scenario import MAX_TRAP_DAYS, Scenario, check_periods
from engine.model.traps import ByTrap
from engine.programme.fitted import THRESHOLD, check_threshold
from engine.programme.populations.site_forecasts import LATELY
from engine.programme.survey import AS_LAST_SEASON, Survey, priority_of
from engine.support.errors import InputError, check_choice, check_kind, check_number, check_whole
from engine.support.files import readable_json
from engine.support.text_tables import decode

AIMS = ("large", "biomass", "catch_rate")
RECORDS_TERMS = ("keep_share", "watch_below", "response_seasons", "survey_after")
FORMAT_VERSION = 2
MAX_BUDGET = 1e12
MAX_BYTES = 1_000_000
_MARK = "crabcast_budget"
_WHERE = "In the settings, the site"


@dataclass(frozen=True)
class SiteTerms:
    """The terms of one site. Where one is None, the table of sites' or the programme's holds."""

    priority: float | None = None  # or high, medium or low
    visit_cost: float | None = None
    cap: int | None = None
    floor: int | None = None
    fixed: float | str | bool | None = None  # trap-days a year, or "last-season"; False frees it

    def checked(self, site: str) -> "SiteTerms":
        """These terms as numbers, if each is within its range. `site` names them in an error."""

        def checked(name: str, value: Any, check: Callable[..., Any], high: float) -> Any:
            return None if value is None else check(f"The {name} of “{site}”", value, 0, high)

        fixed = self.fixed
        if fixed is not False and fixed != LAST_SEASON:
            fixed = checked("fixed", fixed, check_number, MAX_TRAP_DAYS)
        return SiteTerms(
            priority=checked("priority", priority_of(self.priority), check_number, 1e6),
            visit_cost=checked("visit cost", self.visit_cost, check_number, 1e12),
            cap=checked("cap", self.cap, check_whole, MAX_PER_PERIOD),
            floor=checked("floor", self.floor, check_whole, MAX_TRAP_DAYS),
            fixed=fixed,
        )

    def over(self, defaults: "SiteTerms") -> "SiteTerms":
        """These terms, with the `defaults` wherever these have none."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return replace(defaults, **given)

    @classmethod
    def of_row(cls, row: Mapping[Any, Any]) -> "SiteTerms":
        """The terms in a row of `Survey.sites`, where NaN stands for none."""
        names = (field.name for field in fields(cls))
        given = {name: row[name] for name in names if not np.isnan(row.get(name, np.nan))}
        if given.get("fixed") == AS_LAST_SEASON:
            given["fixed"] = LAST_SEASON
        return cls(**given)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """A programme's terms: all but the budget. docs/budget.md explains each.

    With `within_records`, the records set the traps, periods and cap where none are given, and the
    terms `RECORDS_TERMS` hold. Each of those is our assumption, and 0 switches it off.
    """

    objective: str = "large"
    threshold: float = THRESHOLD
    costs: Costs = Costs()
    traps: Sequence[str] = ()
    periods: Sequence[int] | None = None
    visit_cost: float = 0  # a year, at each site that is trapped at all
    cap: int | None = None
    floor: int = 0
    sites: Mapping[str, SiteTerms] = field(default_factory=ByTrap)
    within_records: bool = False
    keep_share: float = 0.5  # of last season's effort
    watch_below: int = 10  # crabs caught last season
    response_seasons: int = 2  # for which a first catch is recent
    survey_after: int = LATELY  # seasons with no trapping

    def __post_init__(self) -> None:
        check_choice("The objective", self.objective, AIMS)
        check_kind("costs", self.costs, Costs)
        if not isinstance(self.within_records, bool):
            raise InputError("within_records must be true or false.")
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
        checked: dict[str, Any] = {
            "threshold": check_threshold(self.threshold),
            "traps": tuple(self.traps),
            "visit_cost": check_number("The cost of visiting a site", self.visit_cost, 0, 1e12),
            "floor": check_whole("The floor of monitoring", self.floor, 0, MAX_TRAP_DAYS),
            "sites": ByTrap({n: own.checked(n) for n, own in sites.items() if own != SiteTerms()}),
            "keep_share": check_number("The share of effort to keep", self.keep_share, 0, 1),
            "watch_below": check_whole("The crabs that count as few", self.watch_below, 0, 10**9),
            "response_seasons": check_whole(
                "The seasons of response", self.response_seasons, 0, 99
            ),
            "survey_after": check_whole("The seasons before a survey", self.survey_after, 0, 99),
        }
        if self.periods is not None:
            checked["periods"] = check_periods(self.periods)
        if self.cap is not None:
            checked["cap"] = check_whole("The cap on a site's traps", self.cap, 1, MAX_PER_PERIOD)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.periods == ():
            raise InputError("Allow at least one month.")

    def with_sites(self, survey: Survey, more: Iterable[tuple[int, SiteTerms]]) -> "Terms":
        """These terms, with `more` laid over those of the sites at some indices."""
        sites = {survey.names[survey.find(name, _WHERE)]: own for name, own in self.sites.items()}
        for site, own in more:
            sites[survey.names[site]] = own.over(sites.get(survey.names[site], SiteTerms()))
        return replace(self, sites=sites)

    def by_site(self, survey: Survey) -> list[SiteTerms]:
        """The terms that hold at each site: its own, or else the table's, or else the programme's.

        The programme's floor is only for sites where no crab was ever caught.
        """
        own = {survey.find(name, _WHERE): terms for name, terms in self.sites.items()}
        found = []
        for site, row in enumerate(survey.sites.to_dict("records")):
            floor = 0 if survey.crabs[site].any() else self.floor
            usual = SiteTerms(
                priority=1, visit_cost=self.visit_cost, cap=self.cap, floor=floor, fixed=False
            )
            listed = SiteTerms.of_row(row).checked(row["site"])
            if listed.cap is not None and self.cap is not None:
                listed = replace(listed, cap=min(listed.cap, self.cap))
            found.append(own.get(site, SiteTerms()).over(listed.over(usual)))
        return found


def keeps_to_records(budget: float | None, given: Iterable[str]) -> bool:
    """The default of `within_records`, for a call with this budget and these names of terms."""
    return budget is None or any(name in RECORDS_TERMS for name in given)


def to_file(budget: float, terms: Terms) -> bytes:
    """The budget and its terms as a file of settings."""
    sites = {
        n: {k: v for k, v in vars(own).items() if v is not None} for n, own in terms.sites.items()
    }
    parts = {"costs": vars(terms.costs), "sites": sites}
    given = {name: value for name, value in vars(terms).items() if value is not None}
    return readable_json({_MARK: FORMAT_VERSION, "budget": budget} | given | parts)


def from_file(name: str, content: bytes) -> tuple[float, Terms]:
    """Read what `to_file` wrote. Fields that are left out take their defaults."""
    try:
        data = json.loads(decode(content[: MAX_BYTES + 1], name))
        version = data.pop(_MARK)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{name} is not a file of a budget's settings.") from error
    try:
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"It has format version {version!r:.20}, and this Crabcast reads versions "
                f"1 to {FORMAT_VERSION}."
            )
        budget = check_number("The budget", data.pop("budget", None), 0, MAX_BUDGET)
        if version == 1 and data.get("periods") == list(Scenario.periods):
            del data["periods"]  # it wrote the default out, which would now overrule the records
        data["costs"] = build(Costs, data.get("costs", {}), "costs")
        return budget, build(Terms, data, "the settings")
    except InputError as error:
        raise InputError(f"{name} was not opened. {error}") from None
