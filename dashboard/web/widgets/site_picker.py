"""The choice of site."""

from typing import Any

import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.web.state import FIT, State
from dashboard.web.widgets.controls import on_edit, quietly
from engine import Posterior

_DECIDING_TABS = ("Compare", "Best plan")


def site_picker(state: State, **look: Any) -> pmui.Select:
    """A list of the visitor's posteriors. It shows the one behind the tab on screen."""
    picker = on_edit(pmui.Select(label="Site", **look), state.switch_fit)

    def follow(*_: object) -> None:
        posteriors = [forecaster.posterior for forecaster in state.sites.values()]
        options = {_site_label(posterior, posteriors): posterior.name for posterior in posteriors}
        fit = state.deciding if state.tab in _DECIDING_TABS else state.forecaster
        is_listed = fit.posterior.name in state.sites  # the first screen does not wait for them all
        quietly(picker, options=options, value=fit.posterior.name if is_listed else state.site)

    follow()
    state.param.watch(follow, ["sites", *FIT, "tab"])
    return picker


def _site_label(posterior: Posterior, all_: list[Posterior]) -> str:
    """The site's name, with as much more as tells it from the others."""
    if posterior.name in wording.FIT_NAMES:
        return f"{posterior.site}: {wording.FIT_NAMES[posterior.name]}"
    if sum(other.site == posterior.site for other in all_) == 1:
        return posterior.site
    name = posterior.name
    return name if name.startswith(posterior.site) else f"{posterior.site} ({name})"
