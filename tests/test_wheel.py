import json
import os
import subprocess
import sys
import zipfile
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.browser.driver import ROOT, free_port, running


@pytest.mark.slow
def test_the_wheel_works_away_from_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    assert {path.name for path in site.iterdir() if "." not in path.name} == {
        "crabcast",
        "engine",
        "dashboard",
    }

    (site / "jax.py").write_text("raise ImportError")  # as without the fit extra
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    crabcast = [sys.executable, "-m", "crabcast"]
    assert (
        json.loads(subprocess.check_output([*crabcast, "forecast", "--format", "json"], **away))[
            "total"
        ]["mean"]
        > 0
    )
    fitting = "import dashboard.web.fits.worker, engine.fit.field.recipe as r; r.load_early_fit()"
    subprocess.run([sys.executable, "-c", fitting], check=True, **away)
    port = free_port()
    with running([*crabcast, "serve", "--port", str(port)], port, log := tmp_path / "log", **away):
        page = build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/").read()
    assert b"<title>Crabcast</title>" in page
    assert "Traceback" not in log.read_text()
