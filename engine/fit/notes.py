"""The cautions that a fit carries, where a result comes from the prior and not the records."""

import numpy as np

from engine.model.traps import trap_name
from engine.posterior.derived import abundance_is_identified
from engine.records.trap_log import MIN_MEASURED, TrapRecords

SIZES_BORROWED = (
    f"These records have fewer than {MIN_MEASURED} carapace widths, so sizes are borrowed: "
    "growth, and which sizes each trap catches, are held at Drayton Harbor's. Figures by size are "
    "assumptions, and the intervals leave out any difference between the two sites."
)
SIZE_UNSETTLED = (
    "These records cannot tell many crabs that are hard to catch from few that are easy to "
    "catch. The number of crabs, and so the effect of any effort, rests largely on our "
    "starting assumption. To settle it, refit with an independent estimate of adults or a "
    "mark-recapture study at the site."
)


def on_size(adults: np.ndarray) -> list[str]:
    """A warning, unless the `adults` [draw, year] settle how large the population is."""
    if abundance_is_identified(adults):
        return []
    return [SIZE_UNSETTLED]


def on_gaps(records: TrapRecords, *, has_borrowed: bool) -> list[str]:
    """Warnings of totals with no dates, too few years, and trap types that were never set."""
    said = []
    if records.is_spread:
        said.append(
            "These records give only each year's totals, which were spread evenly over the months. "
            "The fit takes that as observed, so it misses any fall in catch within a season, and "
            "is surer than it should be."
        )
    if (seasons := records.effort.any(axis=(1, 2)).sum()) < 4:
        said.append(
            f"{seasons} {'year' if seasons == 1 else 'years'} of records cannot describe "
            "recruitment. The forecast assumes that it stays near the level seen and swings "
            "widely from year to year, and that winters are about as harsh as at Drayton Harbor."
        )
    by_trap = zip(records.traps, records.effort.sum(axis=(0, 1)), strict=True)
    # Where a site has types of its own, those that it never set are not offered.
    if not records.own_traps and (unused := [trap_name(t) for t, days in by_trap if not days]):
        source = "borrowed from Drayton Harbor" if has_borrowed else "only our assumption"
        said.append(
            f"No {' or '.join(unused)} traps were set here. How well they catch, beside the traps "
            f"that were, is {source}."
        )
    return said
