"""No command or function loses a user's file, and all that is saved opens again."""

import csv
import io
import json
import re
import shutil
from argparse import _SubParsersAction
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pypdf
import pytest

import engine
from dashboard import cli
from dashboard.cli.paths import Output
from dashboard.presentation import report
from dashboard.presentation.blocks import SavedFile, Table, Words
from dashboard.presentation.report.document import Report, as_cells
from dashboard.presentation.safe_text import csv_bytes
from engine import InputError
from engine.programme import storage
from engine.programme.fitted import Populations
from tests.conftest import ROOT
from tests.helpers.simulated_programmes import counts

LOG = counts(sites=4, years=2, seed=6, visited=1)[0]
SIMULATED = ROOT / "posteriors" / "programmes" / "simulated.nc"
FILES = ("FILE", "FOLDER", "PLANS", "P", "STOCK", "SITE=FILE")  # as the help calls them
# A flag that takes a file must be one of these, or else be an output.
TO_READ = set(
    re.findall(
        r"\w+",
        "traps catch answers plans posterior programme stock settings sites size_at_age "
        "mark_recapture own_mark_recapture cpue size_comps tagging",
    )
)
UPDATES = {("save_answers", "answers"), ("save_settings", "settings")}


def commands(parser=None, words=()):
    parser = parser or cli._parser(cli._COMMANDS)
    groups = [action for action in parser._actions if isinstance(action, _SubParsersAction)]
    if not groups:
        yield words, parser
    for name, command in groups[0].choices.items() if groups else ():
        yield from commands(command, (*words, name))


def written_by(action):
    """The files that a flag would write, if it were given as `x`."""
    made = action.type("x") if action.type else None
    return [o.path for o in (made if isinstance(made, list) else [made]) if isinstance(o, Output)]


def typed(parser, given):
    """A whole command line, with these arguments, and any others that it needs."""
    words = ["--budget", "1"] if parser.prog.endswith("optimize") else []
    for action in parser._actions:
        if action in given or action.required:
            value = given.get(action, f"{action.dest}.nc")
            is_pair = action.metavar == "SITE=FILE"
            words[:0] = [*action.option_strings[:1], f"A={value}" if is_pair else value]
    return words


def test_no_command_writes_over_a_file_that_it_was_given(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    whole = cli._parser(cli._COMMANDS)
    monkeypatch.setattr(cli, "_parser", lambda _: whole)
    tried = 0
    for words, parser in commands(whole):
        files = [action for action in parser._actions if action.metavar in FILES]
        outputs = [action for action in files if written_by(action)]
        assert {action.dest for action in files if action not in outputs} <= TO_READ
        assert all(action in files for action in parser._actions if action.type is Path)
        for output, other in ((a, b) for a in outputs for b in files if a is not b):
            if (output.dest, other.dest) in UPDATES or other.metavar == "FOLDER":
                continue
            mine = written_by(output)[0]
            mine.parent.mkdir(exist_ok=True)
            mine.write_text("mine")
            Path("link").symlink_to(mine)
            assert cli.main([*words, *typed(parser, {output: "x", other: "link"})]) == 2
            assert re.search("would overwrite|are the same file", capsys.readouterr().err)
            assert mine.read_text() == "mine"
            Path("link").unlink()
            shutil.rmtree("x") if Path("x").is_dir() else mine.unlink()
            tried += 1
    assert tried > 100


def test_commands_write_only_through_an_output():
    for module in (ROOT / "dashboard" / "cli").glob("*.py"):
        assert not re.search(r"write_bytes|write_text|to_csv\(|\.open\(", module.read_text("utf-8"))


def test_hard_links_and_paths_yet_to_be_made_are_seen_through(crabcast, tmp_path):
    LOG.to_csv(log := tmp_path / "log.csv", index=False)
    (twin := tmp_path / "twin.csv").hardlink_to(log)
    assert "would overwrite log.csv" in crabcast("check", "--traps", log, "--rows", twin)[2]
    both = "--rows", tmp_path / "a.csv", "--chart", tmp_path / ".." / tmp_path.name / "a.csv"
    assert "are the same file" in crabcast("check", "--traps", log, *both)[2]
    with pytest.raises(InputError, match=r"would overwrite log\.csv"):
        engine.fit_programme(log, rates_only=True, out=twin)
    assert {path.name for path in tmp_path.iterdir()} == {"log.csv", "twin.csv"}


def test_saved_answers_can_be_added_to(crabcast, tmp_path):
    LOG.to_csv(log := tmp_path / "log.csv", index=False)
    saved = tmp_path / "answers.json"
    crabcast("check", "--traps", log, "--site", "Site 0001", "--save-answers", saved)
    again = "--answers", saved, "--hemisphere", "north", "--save-answers", saved
    assert crabcast("check", "--traps", log, *again)[0] == 0
    assert json.loads(saved.read_text())["answers"] == {"site": "Site 0001", "hemisphere": "north"}


def test_a_file_that_would_be_lost_is_kept_and_named(crabcast, tmp_path):
    LOG.to_csv(log := tmp_path / "log.csv", index=False)
    fit = "programme", "fit", "--traps", log, "--rates-only", "--out"
    shutil.copy(SIMULATED, full := tmp_path / "full.nc")
    (notes := tmp_path / "notes.xlsx").write_text("a workbook")
    for out, kept in (full, "full.earlier.nc"), (notes, "notes.earlier.xlsx"):
        before = out.read_bytes()
        status, _, said = crabcast(*fit, out)
        assert (status, kept in said, (tmp_path / kept).read_bytes()) == (0, True, before)
        assert engine.load_programme(out).populations is None
    assert "kept" not in crabcast(*fit, full)[2]  # a refit
    said = crabcast("check", "--traps", log, "--site", "Site 0001", "--rows", full)[2]
    assert "full.earlier-2.nc" in said


@pytest.mark.slow
def test_python_keeps_fits_that_a_save_would_lose(simulated, tmp_path, caplog):
    def kept():
        return len(list(tmp_path.glob("*.earlier*")))

    out = tmp_path / "ours.nc"
    fewer = Populations(dict(list(simulated.populations.fits.items())[1:]))
    for programme in replace(simulated, populations=None), simulated, simulated:
        storage.save_programme(programme, out)
    assert kept() == 0
    storage.save_programme(replace(simulated, populations=fewer), out)
    assert (kept(), "a fit of “Simulated A”" in caplog.text) == (1, True)
    for site, expected in ("Simulated A", 2), ("Simulated A", 2), ("Simulated B", 3):
        simulated.posterior(site).save(out)
        assert kept() == expected


def test_a_file_that_would_not_open_replaces_nothing(simulated, tmp_path):
    shutil.copy(SIMULATED, out := tmp_path / "ours.nc")
    with pytest.raises(InputError, match="would not open again"):
        storage.save_programme(replace(simulated, name="x" * 999), out)
    assert (list(tmp_path.iterdir()), out.read_bytes()) == ([out], SIMULATED.read_bytes())


def test_a_large_programmes_sites_are_read_when_needed(simulated, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_READ_AT_ONCE_BYTES", 1000)
    storage.save_programme(simulated, out := tmp_path / "ours.nc")
    opened = engine.load_programme(out)
    assert not any(isinstance(fit.content, bytes) for fit in opened.populations.fits.values())
    ours, theirs = (each.posterior("Simulated B").fingerprint for each in (opened, simulated))
    assert ours == theirs
    storage.save_programme(replace(opened, credit="Ours"), out)
    with pytest.raises(InputError, match="has changed since it was opened"):
        opened.posterior("Simulated A")


@pytest.mark.parametrize("chunks", [2**16, 10**8])
def test_fits_that_swell_are_refused(tmp_path, chunks):
    shutil.copy(SIMULATED, path := tmp_path / "swelling.nc")
    with h5py.File(path, "a") as file:
        about = json.loads(file.attrs["about"])
        length = sum(fit[3] for fit in about["populations"]["fits"])
        del file["fits/content"]
        if chunks < length:
            about["populations"]["fits"][0][3] += 10**10
            length += 10**10
        file.create_dataset("fits/content", (length,), "u1", chunks=(chunks,), maxshape=(None,))
        file.attrs["about"] = json.dumps(about)
    with pytest.raises(InputError, match="too large"):
        engine.load_programme(path)


def test_csv_keeps_every_digit_and_holds_no_formula_under_any_separator():
    names = ["x;=1+1;", "a\t@b", 'q";"=2', "line\n+1", "=1", "plain; text"]
    numbers = [-122.773456789, 1e-12, 123456789.0, np.nan, 0.1 + 0.2, 3]
    text = csv_bytes(pd.DataFrame({"site": names, "at": numbers, "region": names}))
    text = text.decode("utf-8-sig")
    read = pd.read_csv(io.StringIO(text), converters={"at": lambda cell: float(cell or "nan")})
    np.testing.assert_array_equal(read["at"], numbers)
    assert read["site"].tolist() == [*names[:4], "'=1", names[5]]
    for separator in ",;\t":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        cells = [cell for row in rows for cell in row]
        assert not [cell for cell in cells if re.match(r"\s*[=+@]", cell)]


def report_of(*blocks):
    def sheets(written):
        return [("About", pd.DataFrame({"About": as_cells(written.blocks)}))]

    return Report.of("Title", "A test", blocks, sheets)


def test_settings_come_back_whole_from_a_pdf_and_a_workbook():
    settings = {f"The  long name of é site, number {n}": {"priority": n} for n in range(2000)}
    content = json.dumps(settings, indent=2, ensure_ascii=False).encode()
    written = report_of(SavedFile.of("settings.json", content))
    pdf = pypdf.PdfReader(io.BytesIO(report.set_in("pdf", written)))
    assert dict(pdf.attachments) == {"settings.json": [content]}
    assert "settings.json is attached" in pdf.pages[0].extract_text()
    sheet = openpyxl.load_workbook(io.BytesIO(report.set_in("xlsx", written)))["About"]
    assert json.loads("\n".join(cell.value for cell in sheet["A"][2:])) == settings


@pytest.mark.parametrize(("name", "is_said"), [("خليج الكويت", True), ("Baie d'Été", False)])
def test_a_pdf_says_when_it_reverses_a_name(name, is_said):
    written = report_of(Words("Sites"), Table("Sites", ["Site"], [[name]]))
    text = pypdf.PdfReader(io.BytesIO(report.set_in("pdf", written))).pages[0].extract_text()
    assert ("are reversed" in text) == is_said
