import numpy as np
import pytest

from dashboard.presentation import report
from dashboard.presentation.content.other_fits import sentence
from dashboard.sites import public_sites
from engine import Forecaster, Scenario, load_posterior
from engine.decision.plans import Plan, PlanSet
from engine.decision.value_of_information import value_of_marking
from engine.forecast.other_fits import disagreement
from engine.forecast.summaries import outcome
from tests.dashboard.presentation.test_report import text_of

PLAN = Scenario(shrimp=560)


@pytest.fixture(scope="module")
def field():
    return Forecaster(load_posterior("drayton-harbor-field"))


def test_each_fit_gives_the_others_answer_and_the_reason(forecaster, field):
    paper, matched = (
        f"{-outcome(f.run(PLAN), 'large').percent_change.median:.0f}%" for f in (forecaster, field)
    )
    one, other = (
        sentence(disagreement(f.run(PLAN), public_sites().values())) for f in (forecaster, field)
    )
    assert one.startswith(f"The catch-matched fit gives {matched} fewer large crabs, not {paper}: ")
    assert "own catch" in one
    assert other.startswith(f"The paper's fit gives {paper} fewer large crabs, not {matched}: ")
    assert "another site" in other


def test_only_a_converged_fit_of_the_same_site_that_really_differs_is_cited(forecaster, altered):
    def found(**changes):
        return disagreement(forecaster.run(PLAN), [forecaster, Forecaster(altered(**changes))])

    weak = {"shrimp_max_hazard": lambda v: v / 2}
    assert found(**weak).measure == "large"
    assert not found(shrimp_max_hazard=lambda v: v * 0.95)
    assert not found(**weak, attrs={"site": "Elsewhere"})
    assert not found(**weak, growth_sd=lambda v: v + 0.2 * v["chain"])
    larger = dict.fromkeys(
        ["recruitment_location", "recruitment_scale", "winter_mortality_rate"], lambda v: 2 * v
    )
    assert found(**larger).on_level


@pytest.mark.parametrize(
    "words",
    [
        "forecast --shrimp 560",
        "compare --fukui 2800",
        "compare --experiment --draws 100",
        "optimize --budget 900 --objective large",
    ],
)
def test_commands_say_so(crabcast, words):
    said = crabcast(*words.split(), "--posterior", "drayton-harbor")[1]
    assert "catch-matched fit gives" in " ".join(said.split())


@pytest.mark.slow
def test_reports_say_so_in_the_summary_and_under_the_figures(forecaster):
    text = text_of(
        "html",
        report.write(
            "html",
            forecaster,
            PlanSet(scenario=PLAN, pinned=(Plan("light", shrimp=112),)),
            public_sites().values(),
        ),
    )
    summary, _, rest = text.partition("A closer look")
    assert "catch-matched fit gives" in summary
    assert "catch-matched fit gives" in rest
    assert "does not match all of its records" in rest


def test_more_marks_narrow_the_effect_more(field):
    none, *studies = value_of_marking(field, PLAN, "large")
    _, low, high = outcome(field.run(PLAN), "large").percent_change
    assert none.width == pytest.approx(high - low, rel=0.03)
    assert [study.marked for study in studies] == [50, 200, 500]
    assert (np.diff([none.width, *(study.width for study in studies)]) < 0).all()
    assert value_of_marking(field, Scenario(), "large") == []
