"""Advice and reports lead with the fit that we advise, unless the user names one."""

import json

import pandas as pd
import pytest

import engine
from dashboard import settings
from dashboard.presentation import wording
from dashboard.presentation.report import slider
from dashboard.reports import write_report
from dashboard.web.state import State
from engine import Scenario, Target
from engine.decision import storage
from tests.conftest import ROOT
from tests.dashboard.presentation.test_report import text_of

PAPER, ADVISED = "drayton-harbor", "drayton-harbor-field"
BY_PAPER, BY_ADVISED = "by the paper's fit", "by the catch-matched fit"
PLAN = Scenario(shrimp=560, draws=200)
FLAGS = "--shrimp", 560, "--draws", 200
STORED = ROOT / "tests" / "stored"


def fits_in_order(text):
    """The fits as the text first names them."""
    text = " ".join(text.split())
    return sorted([BY_PAPER, BY_ADVISED], key=text.index)


def test_a_forecasts_sentence_names_a_shipped_fit(forecaster, field, renamed):
    assert BY_PAPER in wording.headline(forecaster.run(PLAN))
    assert BY_ADVISED in wording.headline(field.run(Scenario(draws=200)))
    assert " by " not in wording.headline(renamed.run(PLAN))


@pytest.mark.parametrize(
    ("named", "first"),
    [
        ([], BY_ADVISED),
        (["--posterior", PAPER], BY_PAPER),
        ([STORED / "plans-2.json"], BY_PAPER),
        ([STORED / "plans-4.json"], BY_ADVISED),
        ([STORED / "plans-4.json", "--posterior", PAPER], BY_PAPER),
    ],
)
def test_compare_leads_with_the_advised_fit_unless_one_is_named(crabcast, named, first):
    sentence = crabcast("compare", *named, *FLAGS)[1].partition("\n\n")[0]
    assert fits_in_order(sentence)[0] == first


@pytest.mark.parametrize("version", [1, 3, 4])
def test_a_file_chooses_a_fit_by_naming_it(version):
    def is_chosen(**fields):
        content = json.dumps({"crabcast_plans": version} | fields).encode()
        return storage.from_file(content, "file").fit_is_chosen

    assert is_chosen(posterior=PAPER)
    assert not is_chosen()


@pytest.mark.parametrize("question", [("--budget", 900), ("--cut", 30, "--chance", 60)])
def test_optimize_searches_on_the_advised_fit(crabcast, question):
    words = "optimize", *question, "--objective", "large", "--draws", 200
    said = crabcast(*words)[1]
    assert said == crabcast(*words, "--posterior", ADVISED)[1]
    verdict = " ".join(said.partition("\n\n")[0].split())
    assert verdict.index("catch-matched fit") < verdict.index("paper's fit")


@pytest.mark.parametrize("words", [("compare", *FLAGS), ("optimize", "--budget", 900, *FLAGS[2:])])
def test_json_keeps_the_papers_fit_and_adds_the_advised_one(crabcast, words):
    unnamed, paper, advised = (
        json.loads(crabcast(*words, *named, "--format", "json")[1])
        for named in ([], ["--posterior", PAPER], ["--posterior", ADVISED])
    )
    assert paper.pop("advised") is advised.pop("advised") is None
    assert unnamed == paper | {"advised": advised}


def test_a_report_does_not_call_likely_what_the_advised_fit_doubts(crabcast, tmp_path, field):
    crabcast("report", *FLAGS, "--out", out := tmp_path / "report.html")
    text = " ".join(text_of("html", out.read_bytes()).split())
    chance = wording.chance(Target().chance(field.run(PLAN)))
    assert f"is {chance} {BY_ADVISED}, and " in text.partition("Summary")[2].partition(". ")[0]
    assert text.index("catch-matched fit gives") < text.index("paper's fit gives")
    assert "is not likely to cut large crabs" in text
    assert f'"posterior": "{ADVISED}"' in text


def test_a_workbook_names_its_fit_and_has_the_others_chance(crabcast, tmp_path, forecaster, field):
    crabcast("report", *FLAGS, "--out", out := tmp_path / "report.xlsx")
    plan = pd.read_excel(out, "Plans", engine="openpyxl").iloc[0]
    assert plan["Fit"] == "Catch-matched fit"
    assert plan.filter(like="Chance").tolist() == [
        Target().chance(fit.run(PLAN)) for fit in (field, forecaster)
    ]


def test_the_slider_file_is_by_the_advised_fit(crabcast, tmp_path, monkeypatch):
    monkeypatch.setattr(slider, "STOPS", [0, 560])
    crabcast("report", *FLAGS, "--slider", "--out", out := tmp_path / "slider.html")
    view = text_of("html", out.read_bytes().partition(b"<script>")[0])
    assert view.index(BY_ADVISED) < view.index("paper's fit gives")


@pytest.mark.parametrize(("named", "first"), [([], BY_ADVISED), ([PAPER], BY_PAPER)])
def test_pythons_report_obeys_a_fit_that_was_named(tmp_path, named, first):
    forecaster = engine.Forecaster(engine.load_posterior(*named))
    compared = engine.compare_plans(forecaster, {"Ours": PLAN})
    assert compared["Ours"].posterior.name == PAPER
    write_report(compared, out := tmp_path / "report.html")
    assert fits_in_order(text_of("html", out.read_bytes()))[0] == first


def fits_of(state):
    return state.forecaster.posterior.name, state.deciding.posterior.name


def test_the_page_and_its_link_follow_our_advice_until_a_fit_is_picked():
    state, other = State(), State()
    unpicked = storage.to_link(state.plans)
    assert (fits_of(state), state.scenario) == ((PAPER, ADVISED), Scenario(shrimp=560))
    state.switch_fit(PAPER)
    other.restore(storage.from_link(storage.to_link(state.plans)))
    assert fits_of(state) == fits_of(other) == (PAPER, PAPER)
    other.restore(storage.from_link(unpicked))
    assert fits_of(other) == (PAPER, ADVISED)


def test_a_server_started_on_a_fit_obeys_it(monkeypatch):
    monkeypatch.setenv(settings.POSTERIOR, PAPER)
    assert fits_of(State()) == (PAPER, PAPER)
