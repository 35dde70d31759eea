"""Saying so when the answer depends on which fit of the site is used."""

from collections.abc import Sequence
from dataclasses import replace

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Words
from dashboard.presentation.charts.chart import Chart
from engine import Posterior
from engine.forecast.other_fits import Disagreement
from engine.forecast.summaries import outcome


def sentence(found: Disagreement | None, plan: str = "") -> str:
    """The other fit's answer and the reason, or nothing. `plan` says whose answer it is."""
    if not found:
        return ""
    this, other = (outcome(f, found.measure) for f in (found.this, found.other))
    if found.on_level:
        ours, theirs = (wording.quantity(o.level.median, "total") for o in (this, other))
        answer = f"about {theirs} crabs, not {ours}"
    else:
        ours = wording.more_or_fewer(this.percent_change, found.measure)
        if (this.percent_change.median < 0) == (other.percent_change.median < 0) and "%" in ours:
            ours = ours.split()[0]
        theirs = wording.more_or_fewer(other.percent_change, found.measure)
        if plan and "%" in theirs:  # beside it, changes may be measured from last season
            theirs += " than no trapping"
        answer = f"{theirs}, not {ours}"
    said = f"{wording.fit_name(found.other.posterior)} gives {answer}"
    said = f"For {plan}, {said}" if plan else wording.capital(said)
    return f"{said}: {_reason(found.this.posterior, found.other.posterior)}."


def told(
    blocks: Sequence[Block], found: Disagreement | None, plan: str = "", more: str = ""
) -> list[Block]:
    """The blocks with that sentence, and `more`, after the first and in every caption."""
    if not found:
        return list(blocks)
    said = sentence(found, plan)
    first, *rest = (
        replace(b, caption=f"{b.caption} {said}") if isinstance(b, Chart) else b for b in blocks
    )
    return [first, Words(f"{said} {more}".strip(), "warning", found.other.posterior.name), *rest]


def _reason(this: Posterior, other: Posterior) -> str:
    if this.version is other.version:
        return "it was fitted to other records, studies or settings"
    if other.version.is_catch_matched:
        if _takes_scale_from_elsewhere(this):
            return "it judges traps by this site's own catch, not by another site's"
        return "it allows for swings in how well traps catch"
    if not _takes_scale_from_elsewhere(other):
        return "it assumes that traps catch equally well all season"
    if this.version.is_catch_matched:
        return "it assumes that traps catch as well here as at another site"
    return "it judges traps by a study at a different site"


def _takes_scale_from_elsewhere(posterior: Posterior) -> bool:
    groups = posterior.tree.children
    return "recaptures" in groups or "observed_data" not in groups  # the authors' own output does
