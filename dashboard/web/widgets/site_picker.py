"""The choice of site."""

from typing import Any

import panel_material_ui as pmui

from dashboard.presentation import wording
from dashboard.web.state import State
from dashboard.web.widgets.controls import on_edit, quietly
from engine import Posterior


def site_picker(state: State, **look: Any) -> pmui.Select:
    """A list of the visitor's posteriors."""
    picker = on_edit(pmui.Select(label="Site", **look), lambda name: state.param.update(site=name))

    def follow(*_: object) -> None:
        posteriors = [forecaster.posterior for forecaster in state.sites.values()]
        options = {_site_label(posterior, posteriors): posterior.name for posterior in posteriors}
        quietly(picker, options=options, value=state.site)

    follow()
    state.param.watch(follow, ["sites", "site"])
    return picker


def _site_label(posterior: Posterior, all_: list[Posterior]) -> str:
    """The site's name, with as much more as tells it from the others."""
    if posterior.name in wording.FIT_NAMES:
        return f"{posterior.site}: {wording.FIT_NAMES[posterior.name]}"
    if sum(other.site == posterior.site for other in all_) == 1:
        return posterior.site
    name = posterior.name
    return name if name.startswith(posterior.site) else f"{posterior.site} ({name})"
