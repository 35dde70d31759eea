import base64
import html
import io
import json
import re
from dataclasses import replace

import docx
import openpyxl
import pandas as pd
import pytest
from pypdf import PdfReader

from dashboard.presentation import report
from dashboard.presentation.report.content import build
from dashboard.presentation.safe_text import csv_bytes, file_name
from engine import Scenario
from engine.decision import storage
from engine.decision.plans import Costs, Plan, PlanSet

NAMES = ["<b>Año 1</b>", "=1+1", "$5 a trap$", "../x", "{=A1}"]
PLANS = PlanSet(
    scenario=Scenario(shrimp=100, draws=100),
    pinned=tuple(Plan(name, shrimp=100 * n) for n, name in enumerate(NAMES, 1)),
    costs=Costs(unit="<$&$>"),
)


def text_of(suffix, content):
    if suffix == "pdf":
        return " ".join(
            " ".join(p.extract_text() for p in PdfReader(io.BytesIO(content)).pages).split()
        )
    if suffix == "docx":
        return " ".join(
            "".join(p.itertext("{*}t"))
            for p in docx.Document(io.BytesIO(content)).element.iter("{*}p")
        )
    return html.unescape(re.sub("<[^>]*>", "", content.decode()))


@pytest.mark.parametrize("suffix", ["pdf", "docx", "html"])
def test_a_report_is_complete_and_keeps_names_as_text(forecaster, suffix):
    text = text_of(suffix, report.write(suffix, forecaster, PLANS, [forecaster]))
    parts = "Summary", "Table 1.", "Figure 5.", "Assumptions", "Limits", "Keller", "<$&$>"
    for words in *NAMES, *parts, forecaster.posterior.fingerprint:
        assert words in text


def test_the_web_report_stands_alone_and_reproduces_itself(forecaster):
    page = report.write("html", forecaster, PLANS, [forecaster])
    sources = re.findall(r'(?:src|href)="([^"]*)"', page.decode())
    assert all(source.startswith("data:") for source in sources)
    chart = html.unescape(base64.b64decode(sources[0].partition(",")[2]).decode())
    assert all(f": {name}</text>" in chart for name in NAMES)
    saved = re.search(r'\{ "crabcast_plans".*', text_of("html", page))[0]
    assert storage.from_file(saved.encode(), "x") == replace(
        PLANS, fingerprint=forecaster.posterior.fingerprint
    )


def test_the_workbook_holds_the_engines_numbers_and_no_formula(forecaster):
    content = report.write("xlsx", forecaster, PLANS, [forecaster])
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert [cell.value for cell in book["Plans"]["A"][1:]] == [*NAMES, "Repeat 2023 every year"]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    means = pd.read_excel(io.BytesIO(content), "Long run", engine="openpyxl", index_col=[0, 1])[
        "Mean"
    ]
    expected = forecaster.run(Scenario(shrimp=200, draws=100)).long_run("total").mean()
    assert means["=1+1", "All crabs"] == pytest.approx(expected)


def test_names_are_safe_in_file_names_and_csv():
    assert [file_name(name, "png") for name in NAMES[:4]] == [
        f"crabcast-{stem}.png" for stem in ("b-año-1-b", "1-1", "5-a-trap", "x")
    ]
    assert csv_bytes(pd.DataFrame({"@a": ["=1+1"], "b": [-1]})).decode("utf-8-sig").split() == [
        "'@a,b",
        "'=1+1,-1",
    ]


@pytest.mark.slow
def test_the_commands_take_a_file_of_plans(crabcast, tmp_path):
    (saved := tmp_path / "plans.json").write_bytes(storage.to_file(PLANS))
    compared = json.loads(crabcast("compare", saved, "--cost-shrimp", 2, "--format", "json")[1])
    assert [(plan["name"], plan["cost"]) for plan in compared["plans"]][:2] == [
        (NAMES[0], 200),
        (NAMES[1], 400),
    ]
    assert "Head to head" in crabcast("compare", saved)[1]
    assert "2,800" in crabcast("compare", "--experiment", "--draws", 50)[1]
    assert crabcast("report", saved, "--out", tmp_path / "r.xlsx")[0] == 0
    assert crabcast("report", "--fukui", 28, "--draws", 50, "--out", tmp_path / "r.html")[0] == 0
    assert "28 Fukui trap-days" in (tmp_path / "r.html").read_text(encoding="utf-8")
    status, _, error = crabcast("report", "--out", tmp_path / "r.txt")
    assert (status, "pdf, docx" in error) == (2, True)


def test_optimize(crabcast, tmp_path):
    words = ["optimize", "--objective", "large", "--cap", 60, "--draws", 200]
    found = json.loads(
        crabcast(*words, "--budget", 1000, "--calendar", tmp_path / "c.csv", "--format", "json")[1]
    )
    calendar = pd.read_csv(tmp_path / "c.csv")
    assert 990 <= found["cost"] == calendar["Cost (effort units)"].sum() <= 1000
    assert found["trap_days"]["shrimp"] == calendar["Shrimp trap-days"].sum()
    assert found["total"]["mean"] > found["large"]["mean"]
    assert crabcast(*words, "--cut", 99.9)[1].startswith("No plan within these limits can")


def test_a_report_of_one_plan_leads_with_its_answer_and_compares_nothing(forecaster):
    plans = PlanSet(scenario=Scenario(shrimp=2800, draws=100))
    blocks = build(forecaster, plans, [forecaster], appendix=False).blocks
    blocks = blocks[[block.kind for block in blocks].index("page-break") + 1 :]
    kinds = [block.kind for block in blocks]
    assert kinds[:3] + kinds[-1:] == ["heading", "headline", "warning", "code"]
    assert "extrapolation" in blocks[2].text
    said = " ".join(getattr(block, "text", None) or getattr(block, "title", "") for block in blocks)
    assert "The plans compared" not in said
    assert said.count("size by size") == 1


@pytest.mark.slow
def test_names_in_chinese_reach_the_pdf(forecaster):
    plans = PlanSet(scenario=Scenario(shrimp=9, draws=20), pinned=(Plan("春季诱捕", shrimp=99),))
    assert "春季诱捕" in text_of("pdf", report.write("pdf", forecaster, plans, [forecaster]))
