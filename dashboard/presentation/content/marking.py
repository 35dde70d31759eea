"""What it would take to settle a site's size."""

from dashboard.presentation import wording
from dashboard.presentation.blocks import Block, Table
from engine import Forecaster, Scenario
from engine.decision.value_of_information import value_of_marking
from engine.posterior.derived import abundance_is_identified


def marking(forecaster: Forecaster, scenario: Scenario, measure: str = "large") -> list[Block]:
    """A table, for a fit that a study at the site could narrow."""
    posterior = forecaster.posterior
    adults = posterior["spring_abundance"].sum(axis=2)
    if not posterior.version.is_catch_matched and abundance_is_identified(adults[:, :1]):
        return []
    if not (studies := value_of_marking(forecaster, scenario, measure)):
        return []
    now = studies[0].width
    rows = [
        [
            f"{study.marked:,}" if study.marked else "None, as now",
            wording.with_span(study.recaptures, "total") if study.marked else "",
            f"{wording.number(study.width)} points",
            f"{max(1 - study.width / now, 0):.0%}" if study.marked and now else "",
        ]
        for study in studies
    ]
    note = (
        f"The range is the middle 90% for the change in {wording.measure_name(measure, scenario)} "
        f"with {wording.effort(scenario)} a year. We assume that crabs are marked at the start of "
        f"a season trapped like {posterior.years[-1]}, keep their marks, and are released when "
        "recaptured. Chance from year to year remains, however many are marked."
    )
    if studies[-1].recaptures.median < 5:
        note += " This trapping would recapture very few, so a study needs more traps too."
    header = ["Crabs marked", "Recaptures to expect", "Width of the effect's range", "Narrower by"]
    return [Table("What marking crabs would tell you", header, rows, note)]
