"""The posteriors that every visitor may choose. Each is loaded once for the process."""

import os
import threading

from cachetools import cached

from dashboard import settings
from engine import Forecaster, load_posterior
from engine.posterior.loading import ADVISED_POSTERIOR, DEFAULT_POSTERIOR, shipped_posteriors

_loaded: dict[tuple[str], Forecaster] = {}


@cached(_loaded, condition=threading.Condition())
def _forecaster(source: str) -> Forecaster:
    return Forecaster(load_posterior(source))


def with_shipped(first: Forecaster) -> dict[str, Forecaster]:
    """A forecaster and then the shipped ones, by posterior name."""
    name = first.posterior.name
    return {name: first} | {
        other: _forecaster(other) for other in shipped_posteriors() if other != name
    }


def fit_to_plan_on(forecaster: Forecaster, *, is_chosen: bool) -> Forecaster:
    """The fit behind advice and reports: this one, unless it is the paper's only by default."""
    if is_chosen or forecaster.posterior.name != DEFAULT_POSTERIOR:
        return forecaster
    return _forecaster(ADVISED_POSTERIOR)


def first_site_is_chosen() -> bool:
    """Whether whoever started the server named the fit that the page opens with."""
    return bool(os.environ.get(settings.POSTERIOR))


def first_site() -> Forecaster:
    """The forecaster that the page opens with."""
    return _forecaster(os.environ.get(settings.POSTERIOR) or DEFAULT_POSTERIOR)


def public_sites() -> dict[str, Forecaster]:
    """The server's forecasters."""
    return with_shipped(first_site())


def open_sites() -> dict[str, Forecaster]:
    """The server's forecasters if they are loaded already, and otherwise only the first."""
    first = first_site()
    is_loaded = all((name,) in _loaded for name in shipped_posteriors())
    return public_sites() if is_loaded else {first.posterior.name: first}
