"""The posteriors that every visitor may choose. Each is loaded once for the process."""

import os
import threading

from cachetools import cached

from dashboard import settings
from engine import Forecaster, load_posterior
from engine.posterior.loading import DEFAULT_POSTERIOR, shipped_posteriors


@cached({}, condition=threading.Condition())
def _forecaster(source: str) -> Forecaster:
    return Forecaster(load_posterior(source))


def with_shipped(first: Forecaster) -> dict[str, Forecaster]:
    """A forecaster and then the shipped ones, by posterior name."""
    name = first.posterior.name
    return {name: first} | {
        other: _forecaster(other) for other in shipped_posteriors() if other != name
    }


def public_sites() -> dict[str, Forecaster]:
    """The server's forecasters. The page opens with the first."""
    return with_shipped(_forecaster(os.environ.get(settings.POSTERIOR) or DEFAULT_POSTERIOR))
