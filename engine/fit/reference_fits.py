"""The shipped fits of Drayton Harbor, as informative priors for other sites."""

from functools import cache, partial

from engine.posterior.draws import Posterior
from engine.posterior.loading import load_early_fit, load_posterior
from engine.records.trap_log import TrapRecords

drayton = cache(partial(load_posterior, "drayton-harbor-field"))


def reference_fit_for(records: TrapRecords) -> Posterior:
    """The fit to take priors from: of all four seasons, unless these records would count twice."""
    if any(is_drayton(records, year) for year in records.years):
        return load_early_fit()
    return drayton()


def is_drayton(records: TrapRecords, year: int) -> bool:
    """Whether a season's effort and catch are nearly Drayton Harbor's, under whatever name."""
    if year not in (shipped := drayton()).years:
        return False
    pairs = {"constant_data/effort": records.effort, "observed_data/catch": records.all_crabs}
    for path, ours in pairs.items():
        theirs = shipped.tree[path].to_numpy()[shipped.years.index(year)]
        ours = ours[year - records.first_year]
        if records.own_traps:  # which may be one of its types, renamed
            ours = ours.sum(axis=1)
            theirs = theirs.sum(axis=1)
        if abs(ours - theirs).sum() > 0.4 * theirs.sum():
            return False
    return True
