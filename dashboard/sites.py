"""The posteriors that every visitor may choose. Each is loaded once for the process."""

import os
import threading

from engine import Forecaster, load_posterior
from engine.loading import DEFAULT_POSTERIOR, shipped_posteriors

POSTERIOR_VARIABLE = "CRABCAST_POSTERIOR"

_open: dict[str, Forecaster] = {}
_opening = threading.Lock()


def public_sites() -> dict[str, Forecaster]:
    """Forecasters by posterior name. The first is the one that the page opens with."""
    sources = [os.environ.get(POSTERIOR_VARIABLE) or DEFAULT_POSTERIOR, *shipped_posteriors()]
    with _opening:
        for source in sources:
            if source not in _open:
                _open[source] = Forecaster(load_posterior(source))
        return {_open[source].posterior.name: _open[source] for source in sources}
