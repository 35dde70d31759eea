"""What will we see next season?"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table, Words
from dashboard.presentation.charts.chart import Axis, Chart, Plot, Series
from dashboard.presentation.colours import trap_colour
from dashboard.presentation.content.rebound import what_to_watch
from engine import Forecaster
from engine.forecast import outlook as seasonal
from engine.forecast.estimates import Estimate, estimate
from engine.forecast.other_fits import trusted_others
from engine.forecast.outlook import MIN_DRAWS_LEFT, Outlook, counts
from engine.forecast.result import start_year
from engine.forecast.scenario import as_effort
from engine.model.grid import MONTHS, PERIODS, period_name

if TYPE_CHECKING:
    from engine.records.reading import Reading


def headline(outlook: Outlook) -> str:
    """The season's catch, and the spring after it."""
    season = outlook.season
    days = outlook.effort.sum()
    catch = counts(season.catch.sum(axis=(1, 2)))
    total = wording.with_span(estimate(outlook.next_spring["total"]), "total")
    large = wording.with_span(estimate(outlook.next_spring["large"]), "large")
    last = outlook.forecast.posterior.years[-1]
    ended = f"The records end in {last}. " if outlook.year > last else ""
    return (
        f"{ended}In {outlook.year}, expect {wording.amount(round(days))} trap-days to catch about "
        f"{_whole(catch)} crabs, or {wording.with_span(_per_100(catch, days))} per 100 trap-days. "
        f"Spring {outlook.year + 1} should then have about {total} crabs, {large} of them large."
    )


def blocks(outlook: Outlook, opinion: Iterable[Words] = ()) -> list[Block]:
    """The headline, what the catch so far says, any `second_opinion`, and each half-month."""
    forecast = outlook.forecast
    posterior = outlook.forecast.posterior
    said = [Words(headline(outlook), "headline"), *_so_far(outlook)]
    if outlook.needs_refit:  # the headline leaves that catch out, so it must not lead
        said = [*said[1:], Words(f"Before that catch was known: {said[0].text}")]
    if forecast.surging[0, 0]:
        said.append(Words(f"It is a surge, since {outlook.year - 1} passed the rule's trigger."))
    said += opinion
    if not posterior.version.is_catch_matched:
        too_narrow = (
            "This fit assumes that traps catch equally well all season, so its ranges for single "
            "half-months are too narrow. A catch-matched fit allows for the swings."
        )
        said.append(Words(too_narrow, "note"))
    if beyond := wording.extrapolation(posterior, forecast.scenario):
        said.append(Words(beyond, "warning"))
    charts = _chart(outlook, as_rate=False), _chart(outlook, as_rate=True)
    assert isinstance(forecast.forecaster, Forecaster)
    watch = what_to_watch(forecast.forecaster, forecast.scenario)
    return [*said, *charts, Words(f"{watch} {wording.WHO_SHOULD_WORRY}"), _table(outlook)]


def log_warnings(reading: "Reading") -> list[str]:
    """The reader's warnings on a log, and any crabs that the outlook will not count."""
    lost = reading.reconciliation.query("reason != '' and rows > 0 and crabs > 0")
    return reading.warnings + [
        f"Crabs left out of {row.file}: {row.crabs:,.0f}, because {row.reason}."
        for row in lost.itertuples()
    ]


def second_opinion(ours: Outlook, others: Iterable[Forecaster]) -> list[Words]:
    """What the site's first other fit expects, if one has half as many crabs again as the other."""
    scenario = ours.forecast.scenario
    fits = trusted_others(ours.forecast.posterior, others)
    if not (fits := [f for f in fits if start_year(f.posterior, scenario) == ours.year]):
        return []
    same_effort = scenario.with_effort(**as_effort(ours.effort, ours.forecast.posterior.traps))
    theirs = seasonal.outlook(fits[0], same_effort, ours.so_far)
    fewer, more = np.sort([_medians(ours), _medians(theirs)], axis=0)
    if theirs.needs_refit or (more < 1.5 * fewer + 1).all():
        return []
    catch, total, large = (wording.quantity(crabs, "total") for crabs in _medians(theirs))
    said = (
        f"{wording.capital(wording.fit_name(fits[0].posterior))} expects a catch of about {catch}, "
        f"and then {total} crabs in spring, {large} of them large."
    )
    return [Words(said, about_fit=fits[0].posterior.name)]


def _medians(outlook: Outlook) -> np.ndarray:
    """The medians of the season's catch, and of all and large crabs in the spring."""
    catch = outlook.season.catch.sum(axis=(1, 2))
    spring = outlook.next_spring
    return np.median([catch, spring["total"], spring["large"]], axis=1)


def _so_far(outlook: Outlook) -> Iterator[Words]:
    if outlook.so_far is None:
        return
    caught = outlook.so_far.caught
    expected = outlook.expected_so_far()
    way = "above" if caught > expected.high else "below"
    if outlook.is_as_expected:
        way = "within"
    yield Words(
        f"The catch so far, {caught:,}, is {way} expectation: this effort should have caught about "
        f"{_whole(expected)}.",
        "paragraph" if outlook.is_as_expected else "warning",
    )
    if outlook.needs_refit:
        yield Words(
            f"Too few simulations match this catch to say what it implies (about "
            f"{outlook.updated.draws_left:.0f}, where {MIN_DRAWS_LEFT} are needed). "
            "The figures here leave it out. Add this season to your records, and fit them again.",
            "warning",
        )
        return
    adults, recruits = (
        [estimate(getattr(season, name)) for season in (outlook.updated, outlook.expected)]
        for name in ("adults", "recruits")
    )
    measured = int(outlook.so_far.sizes.sum())
    _, power_of_sizes = outlook.updated.tempering
    with_sizes = ""
    if measured > 1 and power_of_sizes > 0:
        with_sizes = f", with the sizes of the {measured:,} that were measured"
    yield Words(
        f"It implies about {wording.with_span(adults[0], 'total')} crabs on 1 April "
        f"{outlook.year}, where {wording.with_span(adults[1], 'total')} were expected. "
        f"{_year_class(*recruits)} The figures here take it into account{with_sizes}."
    )
    weights = zip(("counts", "sizes"), outlook.updated.tempering, (True, measured), strict=True)
    if lessened := [
        f"its {what} {share:.0%}" for what, share, known in weights if known and share < 1
    ]:
        yield Words(
            "This catch says more than the fit's simulations can follow, so it has less than its "
            f"full weight: {wording.listed(lessened)}. A refit with this season would be surer.",
            "note",
        )


def _year_class(now: Estimate, usual: Estimate) -> str:
    times = (now.median + 1) / (usual.median + 1)
    widths = [np.log((e.high + 1) / (e.low + 1)) for e in (now, usual)]
    if 2 / 3 < times < 1.5 and widths[0] > 0.8 * widths[1]:
        return (
            "It says little yet about this year's young crabs, which grow into the traps from late "
            "summer."
        )
    look = "strong" if times >= 1.5 else "weak" if times <= 2 / 3 else "ordinary"
    return (
        f"This year's class of young crabs looks {look}: about {wording.with_span(now, 'total')}, "
        f"against {wording.number(usual.median)} in a typical year."
    )


def _whole(catch: Estimate) -> str:
    return "{} ({} to {})".format(*(wording.number(c) if c >= 10 else f"{c:.0f}" for c in catch))


def _per_100(catch: Estimate, trap_days: np.ndarray) -> Estimate:
    return Estimate(*(100 * crabs / trap_days for crabs in catch))


def _cells(outlook: Outlook) -> tuple[np.ndarray, np.ndarray]:
    """Catches to expect [median or low or high, period, trap], and those seen or else NaN."""
    seen = outlook.so_far.crabs if outlook.so_far else np.full(outlook.effort.shape, np.nan)
    ahead = counts(outlook.season.catch)
    before = counts(outlook.expected.catch)
    return np.where(np.isnan(seen), ahead, before), seen


def _chart(outlook: Outlook, *, as_rate: bool) -> Chart:
    expected, seen = _cells(outlook)
    series = []
    names: dict[float, str] = {}
    used = np.flatnonzero(outlook.effort.any(axis=0))
    traps = outlook.forecast.posterior.traps
    for place, trap in enumerate(used):
        periods = np.flatnonzero(outlook.effort[:, trap])
        x = periods + min(0.25, 0.8 / len(used)) * (place - (len(used) - 1) / 2)
        names |= dict(zip(x.tolist(), map(period_name, periods.tolist()), strict=True))
        scale = 100 / outlook.effort[periods, trap] if as_rate else 1
        name = wording.trap_title(traps[trap])
        colour = trap_colour(traps[trap], traps)
        catch = Estimate(*(scale * expected[:, periods, trap]))
        series.append(Series.of(name, colour, x, catch, style="points"))
        if not np.isnan(caught := scale * seen[periods, trap]).all():
            series.append(Series(f"{name}, caught", colour, x, caught, style="hollow"))
    ticks = {2 * index + 0.0: month for index, month in enumerate(MONTHS)}
    x_axis = Axis(f"Half-months of {outlook.year}", (-0.7, PERIODS - 0.3), ticks, names=names)
    return Chart(
        "The catch rate to expect" if as_rate else "The catch to expect",
        "Points are medians; whiskers show the middle 90% of simulations.",
        [Plot(series, x_axis, Axis("Crabs per 100 trap-days" if as_rate else "Crabs caught"))],
        wording.caption(outlook.forecast),
        half=True,
    )


def _table(outlook: Outlook) -> Table:
    expected, seen = _cells(outlook)
    rows = []
    for period, trap in np.argwhere(outlook.effort):
        days = outlook.effort[period, trap]
        caught = seen[period, trap]
        catch = Estimate(*expected[:, period, trap])
        row = [
            period_name(period),
            wording.trap_title(outlook.forecast.posterior.traps[trap]),
            wording.amount(days),
            _whole(catch),
            wording.with_span(_per_100(catch, days)),
        ]
        if outlook.so_far:
            way = ", high" if caught > catch.high else ", low" if caught < catch.low else ""
            row.append("" if np.isnan(caught) else f"{caught:,.0f}{way}")
        rows.append(row)
    header = ["Half-month", "Trap type", "Trap-days", "Crabs", "Per 100 trap-days", "Caught"]
    note = (
        "Brackets hold the middle 90% of simulations, so about one catch in ten falls outside "
        f"them. The fit starts from spring {outlook.year}; for a later season, fit newer records."
    )
    return Table("Each half-month's catch", header[: len(rows[0])], rows, note)
