"""What was read from a programme's files."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from engine.records.catch_rates import catch_rates
from engine.records.settings import ALL_SITES, Preview, Setting
from engine.records.totals.tally import Tally
from engine.records.trap_log import TrapRecords
from engine.support.errors import check_choice
from engine.support.notebook_display import Tabular


@dataclass(frozen=True, repr=False)
class Reading(Tabular):
    """What a fit would use, and how the files came to it."""

    tally: Tally
    positions: pd.DataFrame  # by the key of a site: latitude, longitude and its name as_written
    remarks: pd.DataFrame  # file, line, left_out, crabs, trap_days and reason
    reconciliation: pd.DataFrame  # file, reason ("" for what is used), rows, trap_days and crabs
    warnings: list[str]
    notes: list[str]
    settings: list[Setting]
    previews: list[Preview]
    unused_answers: dict[str, str]  # what is said of each answer that had no effect
    lacks_zone: bool = False  # whether it has eastings and northings that could not be used

    def __repr__(self) -> str:
        years = self.records.years
        left_out = self.remarks["left_out"].sum()
        totals = "{trap_sets:,} trap sets, {trap_days:,.10g} trap-days and {crabs:,} crabs"
        return (
            f"<Reading of {years[0]} to {years[-1]}: {totals.format(**self.totals)}, with "
            f"{left_out:,} rows left out and {len(self.warnings)} warnings>"
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each trap type in each half-month that it was set: its effort and catch."""
        records = self.records
        year, period, trap = cells = np.nonzero(records.effort)
        return pd.DataFrame(
            {
                "year": records.years[year],
                "period": period,
                "trap": np.take(records.traps, trap),
                "trap_days": records.effort[cells],
                "crabs": records.all_crabs[cells].astype(int),
            }
        )

    def _shown(self) -> pd.DataFrame:
        return self.catch_rates

    @property
    def sets(self) -> pd.DataFrame:
        """The sets that a fit can use, with site, date, trap, lifts, soak_days and crabs."""
        return self.tally.sets

    @cached_property
    def records(self) -> TrapRecords:
        """The records of all the sites that were read, together."""
        return self.tally.records()

    def records_at(self, site: str) -> TrapRecords:
        return self.tally.records(check_choice("The site", site, self.sites["site"].tolist()))

    @cached_property
    def sites(self) -> pd.DataFrame:
        """A row for each site: its name, position, and the totals that a fit would use."""
        return self._by_site(self.sets if len(self.sets) else self.tally.all_year)

    @cached_property
    def sites_all_year(self) -> pd.DataFrame:
        """A row for each site, with its totals for the whole year and its `code` in the log."""
        sets = self.tally.all_year
        codes = sets.groupby("site_key")["site_code"].first()
        return self._by_site(sets).assign(code=codes.to_numpy())

    def _by_site(self, sets: pd.DataFrame) -> pd.DataFrame:
        by_site = sets.groupby("site_key").agg(
            site=("site", "first"),
            trap_sets=("lifts", "sum"),
            trap_days=("soak_days", "sum"),
            crabs=("crabs", "sum"),
        )
        by_site = by_site.round({"trap_sets": 0}).astype({"trap_sets": int, "crabs": int})
        return by_site.join(self.positions.drop(columns="as_written")).reset_index(drop=True)

    @property
    def site(self) -> str:
        """The site's name, if there is just one and the files give it."""
        return self.sites["site"][0] if len(self.sites) == 1 else ""

    @cached_property
    def catch_rates(self) -> pd.DataFrame:
        """The catch rates by site, year and trap type, over the whole year."""
        tally = self.tally
        return catch_rates(tally.all_year, self.records.traps, is_southern=tally.is_southern)

    @property
    def has_every_site(self) -> bool:
        return all(s.value == ALL_SITES for s in self.settings if s.key == "site")

    @property
    def totals(self) -> dict[str, float]:
        records = self.records
        return {
            "trap_sets": round(self.sets["lifts"].sum()),
            "trap_days": round(float(records.effort.sum()), 6),
            "crabs": int(records.all_crabs.sum()),
            "unmeasured": int(records.unmeasured.sum()),
        }
