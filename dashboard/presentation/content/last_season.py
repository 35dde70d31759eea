"""Should we change what we do? A plan beside the site's last real season."""

from dashboard.presentation import wording
from engine import Forecast
from engine.decision.comparison import AgainstLastSeason, against_last_season
from engine.decision.plans import Costs

_FRACTIONS = {
    1 / 10: "a tenth",
    1 / 5: "a fifth",
    1 / 4: "a quarter",
    1 / 3: "a third",
    2 / 3: "two thirds",
    3 / 4: "three quarters",
}


def is_a_saving(found: AgainstLastSeason | None) -> bool:
    """Whether the plan costs less, and is likelier than not to do as well."""
    return found is not None and found.saving >= 0.005 and found.chance_no_worse >= 0.5


def sentence(name: str, forecast: Forecast, measure: str, costs: Costs) -> str:
    """How the plan of this `name` differs in cost and result, or nothing if it cannot be said."""
    if not (found := against_last_season(forecast, measure, costs)):
        return ""
    year = forecast.posterior.years[-1]
    chance = wording.chance(found.chance_no_worse)
    what = wording.less_of(measure).split(" ", 1)[1]
    if is_a_saving(found):
        return wording.capital(
            f"{name} gets the same result as last season, or better, for {_share(found.saving)} "
            f"less: it leaves no more {what} than repeating {year} in {chance} of simulations."
        )
    cost = f"{_share(abs(found.saving))} {'less' if found.saving > 0 else 'more'}"
    return (
        f"Against repeating {year}, {name} costs "
        f"{cost if abs(found.saving) >= 0.005 else 'the same'} and leaves "
        f"{wording.more_or_fewer(found.percent_change, measure)}; it does at least as well in "
        f"{chance} of simulations."
    )


def _share(share: float) -> str:
    named = (name for fraction, name in _FRACTIONS.items() if abs(share - fraction) < 0.01)
    return next(named, wording.percent(-100 * share if share < 1 else 100 * share)[1:])
