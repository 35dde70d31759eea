"""What one visitor has chosen."""

from dataclasses import replace
from typing import Any

import param

from dashboard.sites import public_sites
from engine import Forecaster, InputError, Scenario


class State(param.Parameterized):
    """Views watch this and change it; it holds no widgets."""

    sites = param.Dict(doc="Forecasters by posterior name.")
    site = param.String()
    scenario = param.ClassSelector(class_=Scenario, default=Scenario(shrimp=560), instantiate=False)
    problem = param.String(doc="Why the last change was refused.")

    def __init__(self) -> None:
        sites = public_sites()
        super().__init__(sites=sites, site=next(iter(sites)))

    @property
    def forecaster(self) -> Forecaster:
        return self.sites[self.site]

    def edit(self, **fields: Any) -> None:
        """Change the scenario, or leave it whole and say why not."""
        try:
            self.param.update(scenario=replace(self.scenario, **fields), problem="")
        except InputError as error:
            self.problem = str(error)
            self.param.trigger("scenario")  # widgets go back to what holds
